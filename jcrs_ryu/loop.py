"""The control loop, apart from any thread or socket: what happens on each tick, flush and slot.

`app.py` runs it on the framework's threads and the real clock. The tests run it on a clock of their own.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, Callable

from jcrs_ryu.controller.core import Controller
from jcrs_ryu.controller.notices import Finding
from jcrs_ryu.controller.planning.slots import Outcome, Request
from jcrs_ryu.journal import Journal
from jcrs_ryu.model.errors import listing
from jcrs_ryu.model.scenario import Scenario
from jcrs_ryu.openflow.connection.roles import Roles
from jcrs_ryu.openflow.driver import Driver, Status
from jcrs_ryu.openflow.trace import trace
from jcrs_ryu.web.store import ConfigStore

# Probes, echoes and polls are all timed in these steps.
TICK_SECONDS = 0.05
# The oldest that the API's answers may be.
SNAPSHOT_SECONDS = 0.25


class ControlLoop:
    """Joins the configuration store, the controller and the driver. One thread makes all calls.

    If it `publishes`, it leaves snapshots in the store for the web's threads. The driver has the connections
    only while this controller leads. Each time that begins, a new controller adopts what the switches hold.
    """

    controller: Controller
    driver: Driver
    _scenario: Scenario
    _request: Request | None

    def __init__(self, store: ConfigStore, clock: Callable[[], float], publishes: bool) -> None:
        self._store, self._clock, self._publishes = store, clock, publishes
        self._roles, self._journal = Roles(store.mandate), Journal()
        self._flush_after = self._backlog_until = self._slot_seconds = 0.0
        self._port_changes = 0
        self._start_afresh()

    def connected(self, datapath: Any) -> None:
        """Take a connection that has finished its handshake."""
        if self.driver.admits(datapath):
            self._roles.connected(datapath)
            if self._is_leading:
                self.driver.connected(datapath, self._clock())

    def disconnected(self, datapath: Any) -> None:
        """Take the end of a connection."""
        self._roles.disconnected(datapath)
        self.driver.disconnected(datapath, self._clock())

    def receive(self, message: Any) -> None:
        """Take one message from a switch."""
        now = self._clock()
        if self._roles.receive(message, now):
            self._follow_role()
        else:
            self.driver.receive(message, now)

    def tick(self) -> Status:
        """Take up a changed scenario and agents' reports, send what is due, and log and publish the state."""
        now = self._clock()
        self._roles.tick(self._store.mandate, now)
        self._follow_role()
        if (scenario := self._store.scenario) is not self._scenario:
            self._scenario = scenario
            self.driver.reconfigure(scenario, now)
        if reports := [self._store.reports.popleft() for _ in range(len(self._store.reports))]:
            self.controller.agents_heard(reports)
        self.driver.tick(now)
        status = self.driver.status()
        self._journal.note(status, self.controller.view.fabric, self.controller.dropped, now)
        last, self._store.ticked_at = self._store.snapshot, now
        if self._publishes and (last is None or now - last.taken_at > SNAPSHOT_SECONDS):
            self._publish(status, now)
        return status

    def flush(self) -> Request | None:
        """Act on all events so far, and return the solver's work.

        The controller rests after a long flush, so that a storm of changes is taken in batches. It rests for
        longer while changes wait for their turn. It does not rest after a short flush, because what comes
        meanwhile may have to wait for the next tick. A port's change ends a rest. The solver gets its new
        work only after the rest, so that it does not slow down the changes that mend a failure.
        """
        started, before = self._clock(), self.controller.request
        is_resting = started < self._flush_after or (
            started < self._backlog_until and self.driver.is_rolling_out
        )
        is_resting &= self._port_changes == self.driver.port_changes
        self._port_changes = self.driver.port_changes
        self.driver.flush(started, is_resting)
        self._store.shapes = self.controller.shapes
        if not is_resting and (seconds := self._clock() - started) > TICK_SECONDS:
            self._flush_after, self._backlog_until = started + 2 * seconds, started + 4 * seconds
            self._request = before
        elif not is_resting:
            self._request = self.controller.request
        return self._request

    def slot_done(self, outcome: Outcome, seconds: float) -> None:
        """Take the result of one of the solver's slots, and the time that it took."""
        self._slot_seconds = seconds
        if self._is_leading:
            self.controller.plan_ready(outcome)

    def _follow_role(self) -> None:
        if self._roles.is_leading != self._is_leading:
            self._start_afresh()
            if self._publishes:
                self._publish(self.driver.status(), self._clock())

    def _start_afresh(self) -> None:
        self._scenario, self._is_leading = self._store.scenario, self._roles.is_leading
        self.controller = Controller(self._scenario)
        self.driver = Driver(self.controller)
        self._request = None
        for datapath in self._roles.datapaths if self._is_leading else ():
            self.driver.connected(datapath, self._clock())

    def _publish(self, status: Status, now: float) -> None:
        driver, store = self.driver, self._store
        store.tracer = partial(trace, driver.holdings())
        snapshot = self.controller.snapshot(
            status.settled, driver.counts, self._slot_seconds, now, driver.findings
        )
        findings = (*self._own_findings(), *(snapshot.findings if self._is_leading else ()))
        store.snapshot = replace(
            snapshot, findings=findings, is_leading=self._is_leading, connections=len(self._roles.datapaths)
        )
        store.history.note(snapshot)

    def _own_findings(self) -> Iterator[Finding]:
        """Yield what is wrong with this controller's scenario or its role, which a standby reports too."""
        group = self._store.group
        if error := self._store.reload_error:
            problem = f"the scenario was not reloaded, and the old one stays: {error}"
            yield Finding(problem, "mend the file, try it with `jcrs check --against`, and reload again")
        if group and group.trouble:
            yield Finding(group.trouble, "until that is mended the switches forward, but nobody new can lead")
        if self._roles.rival is not None:
            yield Finding(
                f"another controller has taken switch {self._roles.rival:x}, so this one stands by",
                "stop one of the two, or start both with the same --etcd",
            )
        if unfenced := self._roles.unfenced:
            names, other = (
                listing(map("{:x}".format, unfenced)),
                "an old leader" if group else "another controller",
            )
            yield Finding(
                f"switch {names} has no roles that work, and obeys {other} too",
                "only another switch or firmware has them",
                is_fault=bool(group),
            )
