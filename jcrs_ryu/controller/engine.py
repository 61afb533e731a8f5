"""Run a graph of stages: each when one of its inputs has changed, or its timer is due."""

from __future__ import annotations

import logging
import math
import time
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Callable, NamedTuple

logger = logging.getLogger(__name__)


class Stage(NamedTuple):
    """One step of the loop. Its output is a frozen value, which other stages know by its `name`.

    Attributes:
        run: It is given the values that `on` names, and then those that `reads` names.
        on: The inputs whose change makes it run.
        reads: The inputs that it takes as they are when it runs. "now" is the time.
        every: The seconds after which it runs again, unless it has inputs and they are all as they were.
        due: Returns the time at which it wants to run again.
        first: Its output until it has run.
    """

    name: str
    run: Callable[..., object]
    on: str = ""
    reads: str = ""
    every: float | None = None
    due: Callable[[], float] | None = None
    first: object = None

    @property
    def inputs(self) -> list[str]:
        """The names of its arguments."""
        return [*self.on.split(), *self.reads.split()]


class Timing(NamedTuple):
    """How often a stage has run, and for how long in all."""

    runs: int = 0
    seconds: float = 0.0


class Engine:
    """Always runs the earliest stage that is out of date, so an input may also come from a later one.

    `facts` are the inputs that are `set` from outside, and `events` those that are `post`ed. A stage gets a
    list of the events since its last run. An output that equals the last is no change. A stage that raises
    keeps its last output, and is in `failures` until it succeeds.
    """

    def __init__(self, stages: Sequence[Stage], facts: Mapping[str, object], events: Iterable[str]) -> None:
        self.stages = stages
        self.timings = {stage.name: Timing() for stage in stages}
        self.failures: dict[str, str] = {}
        self._values: dict[str, Any] = {"now": 0.0, **facts, **{stage.name: stage.first for stage in stages}}
        self._inputs = [stage.inputs for stage in stages]
        self._mailboxes: dict[str, dict[int, list[object]]] = {name: {} for name in events}
        self._triggered: dict[str, list[int]] = defaultdict(list)
        self._readers: dict[str, list[int]] = defaultdict(list)
        for index, stage in enumerate(stages):
            for name in stage.inputs:
                self._readers[name].append(index)
                if name in self._mailboxes:
                    self._mailboxes[name][index] = []
                elif name not in self._values:
                    raise ValueError(f"stage {stage.name} has the unknown input {name}")
            for name in stage.on.split():
                self._triggered[name].append(index)
        self._timed = [(n, stage) for n, stage in enumerate(stages) if stage.due or stage.every is not None]
        self._ran_at = [-math.inf] * len(stages)
        self._stale = set(range(len(stages)))
        self._has_nothing_new: set[int] = set()

    def __getitem__(self, name: str) -> Any:
        return self._values[name]

    @property
    def is_current(self) -> bool:
        """Whether no input has changed since the last run."""
        return not self._stale

    def set(self, name: str, value: object) -> None:
        """Replace a fact. Any other object counts as a change."""
        if value is not self._values[name]:
            self._values[name] = value
            self._note_change(name)

    def post(self, name: str, event: object) -> None:
        """Leave an event for each stage that takes this kind."""
        for mailbox in self._mailboxes[name].values():
            mailbox.append(event)
        self._note_change(name)

    def run(self, now: float) -> None:
        """Run stages until none is out of date. Timers are looked at once, so that this ends."""
        self._values["now"] = now
        self._note_change("now")
        for index, stage in self._timed:
            if stage.due and now >= stage.due():
                self._stale.add(index)
            elif stage.every is not None and now >= self._ran_at[index] + stage.every:
                self._ran_at[index] = now
                if index not in self._has_nothing_new:
                    self._stale.add(index)
        while self._stale:
            index = min(self._stale)
            self._stale.remove(index)
            self._ran_at[index] = now
            self._run(index)

    def _note_change(self, name: str) -> None:
        self._stale.update(self._triggered[name])
        self._has_nothing_new.difference_update(self._readers[name])

    def _run(self, index: int) -> None:
        stage, started = self.stages[index], time.perf_counter()
        if self._inputs[index]:
            self._has_nothing_new.add(index)
        try:
            output, last = stage.run(*self._arguments(index)), self._values[stage.name]
            if output is not last and output != last:
                self.set(stage.name, output)
            self.failures.pop(stage.name, None)
        except Exception as error:
            if stage.name not in self.failures:
                logger.exception("the stage `%s` failed, and its last result stays", stage.name)
            self.failures[stage.name] = repr(error)
            self._has_nothing_new.discard(index)
        runs, seconds = self.timings[stage.name]
        self.timings[stage.name] = Timing(runs + 1, seconds + time.perf_counter() - started)

    def _arguments(self, index: int) -> list[object]:
        arguments = []
        for name in self._inputs[index]:
            if name in self._values:
                arguments.append(self._values[name])
            else:
                arguments.append(self._mailboxes[name][index])
                self._mailboxes[name][index] = []
        return arguments
