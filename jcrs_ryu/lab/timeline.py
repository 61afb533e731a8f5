"""The problem that holds between each two of a scenario's events."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from jcrs_ryu.lab.habits import Habit
from jcrs_ryu.model.cabling import Cabling
from jcrs_ryu.model.errors import InputError
from jcrs_ryu.model.event import SESSION_ACTIONS
from jcrs_ryu.model.network import Network
from jcrs_ryu.model.problem import Problem, unreachable
from jcrs_ryu.model.scenario import Scenario


class Phase(NamedTuple):
    """An interval without events, and the sessions and links that are up in it."""

    start_seconds: float
    end_seconds: float
    problem: Problem


def late_starters(scenario: Scenario) -> set[str]:
    """Return the sessions whose first event is their start."""
    first = {e.target: e.action for e in reversed(scenario.events) if e.action in SESSION_ACTIONS}
    return {name for name, action in first.items() if action == "start"}


def phases(scenario: Scenario, seconds: float) -> Iterator[Phase]:
    """Yield the phases of a run that lasts `seconds`, in order."""
    if scenario.events and scenario.events[-1].at_seconds >= seconds:
        last = scenario.events[-1].at_seconds
        raise InputError(
            f"the last event is at {last:g} s, but the run lasts {seconds:g} s; raise --duration"
        )
    whole, stopped, start = scenario.problem(), late_starters(scenario), 0.0
    cables = {link.id: {c.forward.id, c.backward.id} for c in Cabling(scenario).cables for link in c[:2]}
    failed: set[str] = set()
    for event in (*scenario.events, None):
        end = event.at_seconds if event else seconds
        if end > start:
            network = Network(whole.network.nodes, [k for k in whole.network.links if k.id not in failed])
            silent = stopped | {session.name for session in unreachable(network, whole.sessions)}
            sessions = tuple(session for session in whole.sessions if session.name not in silent)
            yield Phase(start, end, replace(whole, network=network, sessions=sessions))
        start = end
        if event and event.action in SESSION_ACTIONS:
            stopped = stopped | {event.target} if event.action == "stop" else stopped - {event.target}
        elif event:
            failed = (
                failed | cables[event.target] if event.action == "fail" else failed - cables[event.target]
            )


def between_pauses(phase: Phase, habits: Mapping[str, Habit]) -> Iterator[Phase]:
    """Split a phase wherever a habit turns on or off. Each part lacks the sessions that are off."""
    first, last, problem = phase
    pausing = [habit for habit in habits.values() if habit.on_share < 1]
    turns = (at for habit in pausing for interval in habit.on_times(first, last) for at in interval)
    times = sorted({first, last, *turns})
    for start, end in zip(times, times[1:]):
        sessions = tuple(s for s in problem.sessions if habits[s.name].is_on((start + end) / 2))
        yield Phase(start, end, replace(problem, sessions=sessions))
