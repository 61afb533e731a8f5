"""The solver's side of the slot loop. It shares only frozen values with the rest, so it can have a thread."""

from __future__ import annotations

from dataclasses import dataclass, replace

from jcrs_ryu.controller.fabric import Fabric
from jcrs_ryu.model.errors import InfeasibleError
from jcrs_ryu.model.network import Link, Network
from jcrs_ryu.model.problem import Problem
from jcrs_ryu.model.session import Session
from jcrs_ryu.model.settings import SCHEMES, Settings
from jcrs_ryu.plan.plan import Plan
from jcrs_ryu.plan.planners import Planner, best_plan, planner_for


@dataclass(frozen=True)
class Request:
    """What to plan for. Virtual queues carry over from one request to the next while `epoch` is the same."""

    problem: Problem
    fabric: Fabric
    settings: Settings
    epoch: int


@dataclass(frozen=True)
class Outcome:
    """`warnings` are for the caller to log: under eventlet a real thread must not take logging's locks."""

    request: Request
    plan: Plan
    warnings: tuple[str, ...] = ()


class SlotLoop:
    def __init__(self) -> None:
        self._current: tuple[Request, Planner, Problem] | None = None
        self._warnings: tuple[str, ...] = ()

    def run_slot(self, request: Request) -> Outcome:
        """Run one slot's updates, and return the best plan so far."""
        planner, problem = self._take_up(request)
        while True:
            self._current = request, planner, problem
            try:
                plan = planner.advance(problem, request.settings.updates_per_slot)
            except InfeasibleError as error:
                # A failed link can do this, and the network must still be routed.
                self._warnings += (f"{error}. Until then they are planned without their minimums",)
                relaxed = (
                    replace(s, min_rate_bps=0.0) if s.name in error.sessions else s for s in problem.sessions
                )
                planner, problem = _new_planner(request), Problem(problem.network, tuple(relaxed))
            else:
                return Outcome(request, plan, self._warnings)

    def _take_up(self, request: Request) -> tuple[Planner, Problem]:
        if self._current:
            previous, planner, problem = self._current
            if previous is request:
                return planner, problem
            self._warnings = ()
            if (previous.epoch, previous.settings) == (request.epoch, request.settings):
                return planner, request.problem
        return _new_planner(request), request.problem


def _new_planner(request: Request) -> Planner:
    return planner_for(request.settings.scheme, request.settings.gap)


def compile_solver() -> None:
    """Compile or load every kernel now, so that the first switch does not wait for it."""
    problem = Problem(Network("ab", [Link("ab", "a", "b", 2e6)]), (Session("x", "a", "b", min_rate_bps=1e6),))
    for scheme in SCHEMES:
        best_plan(problem, 0.01, scheme)
