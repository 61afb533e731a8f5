"""The configuration store, where the web's threads and the controller's meet without waiting."""

from __future__ import annotations

import itertools
import logging
import math
import time
from _thread import RLock
from collections import deque
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Callable, Protocol, Union

from jcrs_ryu.controller.ids import Endpoint, FlowId, Pair
from jcrs_ryu.controller.intent import Shape
from jcrs_ryu.controller.reports import Hop, HostReport, Mandate
from jcrs_ryu.controller.snapshot import Snapshot
from jcrs_ryu.formats import changes as state
from jcrs_ryu.formats.changes import Changes
from jcrs_ryu.model.errors import InputError, RunError, located
from jcrs_ryu.model.scenario import Scenario
from jcrs_ryu.web.admission import check_sessions
from jcrs_ryu.web.history import History

logger = logging.getLogger(__name__)

MAX_CHANGED_SESSIONS = 10_000
MAX_WAITING_REPORTS = 4096

# `openflow.trace.trace`, with the switches' rules filled in.
Tracer = Callable[
    [Endpoint, Union[FlowId, Pair], Mapping[Endpoint, Endpoint], Mapping[int, int], bool, int], list[Hop]
]


class Group(Protocol):
    """The group of controllers that this one is a member of, as `cluster.member.Member` has it."""

    url: str | None
    leader_url: str | None
    trouble: str

    def save(self, changes: Changes) -> None:
        """Store the changes for the whole group, or raise UnavailableError."""


class ConfigStore:
    """The scenario with the API's changes on top, and the controller's latest snapshot.

    The controller leaves its `snapshot` here, and takes up `scenario` whenever that is a new object. It
    takes the agents' `reports`, and leaves their `shapes`, which cannot wait for a snapshot. With each
    snapshot it leaves a `tracer`, which has the switches' rules. It leads while there is a `mandate`.
    `openflow` is the address that switches connect to. `base` is the scenario without the changes, and
    `reload_error` says why the last reload did not replace it.

    In a `group` the state file is only read, at the start.
    """

    def __init__(self, base: Scenario, state_file: Path | None, group: Group | None = None) -> None:
        self.group, self.mandate = group, Mandate(None if group else time.time_ns())
        self.ticked_at, self.reload_error = -math.inf, ""
        self.openflow: tuple[str, int] | None = None
        self.snapshot: Snapshot | None = None
        self.tracer: Tracer = lambda *_: []
        self.reports: deque[HostReport] = deque(maxlen=MAX_WAITING_REPORTS)
        self.shapes: Mapping[str, tuple[Shape, ...]] = {}
        self.events, self.history = EventLog(), History()
        self.base, self._file = base, state_file
        self._lock = RLock()  # Native threads take it, and under eventlet one of `threading` would be green.
        self.changes = state.load(state_file) if state_file else Changes()
        self.scenario = self._merged(base)
        if self.changes != Changes() and not group:
            logger.info(
                "changes made through the API apply on top of the scenario; they are in %s", state_file
            )

    def rebase(self, base: Scenario) -> None:
        """Put the same changes on top of a reloaded scenario."""
        with self._lock:
            self.scenario, self.base = self._merged(base), base

    def change(self, edit: Callable[[Changes], Changes], what: str) -> None:
        """Check a change and store it, and only then let it take effect."""
        with self._lock:
            changes = edit(self.changes).without_needless_deletions(self.base)
            if len(changes.sessions) > MAX_CHANGED_SESSIONS:
                raise InputError(
                    f"the API keeps up to {MAX_CHANGED_SESSIONS:,} sessions; put them in the scenario"
                )
            scenario = changes.applied_to(self.base)
            if changes.sessions != self.changes.sessions:
                check_sessions(self.scenario, scenario, self.snapshot.view if self.snapshot else None)
            try:
                if self.group:
                    self.group.save(changes)
                elif self._file:
                    state.save(self._file, changes)
            except InputError as error:
                raise RunError(f"nothing was changed: {error}") from None
            self.changes, self.scenario = changes, scenario
        logger.info("API: %s", what)

    def while_unchanged(self, work: Callable[[], None]) -> bool:
        """Do some work during which nobody changes the store. Return False, at once, if somebody is."""
        if not self._lock.acquire(blocking=False):
            return False
        try:
            work()
        finally:
            self._lock.release()
        return True

    def adopt(self, changes: Changes) -> None:
        """Take the group's changes in place of these. Call it from `while_unchanged`."""
        self.scenario, self.changes = changes.applied_to(self.base), changes

    def _merged(self, base: Scenario) -> Scenario:
        where = "made through the API" if self.group else f"in {self._file}"
        with located(f"the changes {where} do not fit the scenario"):
            return self.changes.applied_to(base)


class EventLog(logging.Handler):
    """The latest log messages, for the API."""

    def __init__(self) -> None:
        super().__init__(logging.INFO)
        self.entries: deque[dict[str, Any]] = deque(maxlen=200)
        self._numbers = itertools.count(1)

    def emit(self, record: logging.LogRecord) -> None:
        """Keep one message."""
        entry = {"time": record.created, "level": record.levelname.lower(), "message": record.getMessage()}
        self.entries.append({"id": next(self._numbers), **entry})
