"""The solver's side of the slot loop. It shares only frozen values, so it can have its own thread."""

from __future__ import annotations

import traceback
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import repeat

from jcrs_ryu.controller.planning.placing import PlacementOutcome, PlacementRequest, Placer
from jcrs_ryu.controller.topology.fabric import Fabric
from jcrs_ryu.model.errors import InfeasibleError, InputError, SchemeError
from jcrs_ryu.model.problem import Problem
from jcrs_ryu.model.settings import Settings
from jcrs_ryu.plan.plan import Plan
from jcrs_ryu.plan.planner import Planner
from jcrs_ryu.plan.planners import best_plan, planner_for

# Two seconds at the default slot. A failure may pass by itself, as a lack of memory does.
RETRY_SLOTS = 20
# A warm start that has no certificate after this many updates is no better than a cold one.
WARM_UPDATES = 10_000
# The time that a user's scheme has for one call, unless the settings say otherwise.
SCHEME_SECONDS = 10.0


@dataclass(frozen=True)
class Request:
    """Two problems to solve: `nominal`, in which every session is backlogged, and `live`, as measured.

    The nominal plan says what each session is entitled to, so that an idle one can start at once. Virtual
    queues carry over from one request to the next while `epoch` is the same. `placement` has the live
    problem's heavy flows. Under another scheme than jcrs, the optimum is found for the problem `to_score`.
    """

    nominal: Problem
    live: Problem | None
    fabric: Fabric
    settings: Settings
    epoch: int
    placement: PlacementRequest | None = None
    to_score: Problem | None = None


@dataclass(frozen=True)
class Outcome:
    """The best plans so far for a request. The caller logs the warnings and failures."""

    request: Request
    nominal: Plan
    live: Plan | None
    warnings: tuple[str, ...] = ()
    failures: tuple[str, ...] = ()
    placement: PlacementOutcome | None = None
    optimum: Plan | None = None

    @property
    def is_certified(self) -> bool:
        """Whether further slots can only refine the virtual queues."""
        return self.nominal.converged and (self.live is None or self.live.converged)


class SlotLoop:
    """Keeps the solver's state for both problems from one slot to the next."""

    def __init__(self) -> None:
        self._last: Outcome | None = None
        self._nominal: _Track | None = None
        self._live: _Track | None = None
        self._cold: _Track | None = None
        self._optimum: _Track | None = None
        self._placer = Placer()

    def run_slot(self, request: Request) -> Outcome:
        """Run one slot's updates. Return the best plans so far: the same object, if they are unchanged."""
        last, settings, network = self._last, request.settings, request.fabric.network
        if not (
            self._nominal
            and last
            and (last.request.epoch, last.request.settings) == (request.epoch, settings)
        ):
            self._nominal, self._live, self._cold = _Track(_planner(settings)), None, None
        elif network.targets.keys() - last.request.fabric.network.targets.keys():
            # Of equally good plans, a warm start keeps the one with a detour round the repaired link. So a
            # cold one runs while there is nothing else to do, and takes over once it is certified.
            self._cold = _Track(_planner(settings))
        is_idle = last and last.request is request and last.is_certified
        if self._cold and is_idle and self._cold.advance(request.nominal, request).converged:
            self._nominal, self._live, self._cold = self._cold, None, None
        nominal, live = self._nominal.advance(request.nominal, request), None
        if request.live is None:
            self._live = None
        else:
            # Starting from the nominal state keeps the two plans' routes alike.
            self._live = self._live or _Track(self._nominal.planner.fork())
            live = self._live.advance(request.live, request)
        placement = None
        if request.placement:
            placement = self._placer.advance(
                request.placement, live or nominal, network, settings.scheme_kind
            )
        optimum = self._scored(request)
        is_same = last and last.request is request and last.nominal is nominal and last.live is live
        if not (last and is_same and last.placement is placement and last.optimum is optimum):
            warnings = tuple(self._nominal.warnings)
            last = self._last = Outcome(request, nominal, live, warnings, (), placement, optimum)
        return last

    def _scored(self, request: Request) -> Plan | None:
        if request.to_score is None:
            self._optimum = None
            return None
        settings = Settings(interference=request.settings.interference)
        self._optimum = self._optimum or _Track(_planner(settings))
        return self._optimum.advance(request.to_score, replace(request, settings=settings))


class GuardedSlots:
    """A slot loop that gives routes even when the solver fails, and tries again."""

    def __init__(self) -> None:
        self._slots = SlotLoop()
        self._good: Outcome | None = None
        self._failed: Request | None = None
        self._stand_ins: Iterator[Outcome] = iter(())

    def run_slot(self, request: Request) -> Outcome:
        """Run one slot. If the solver raises, return the last good plan or else shortest paths.

        That answer stands until the request changes, or for `RETRY_SLOTS`.
        """
        if request is self._failed and (stand_in := next(self._stand_ins, None)):
            return stand_in
        try:
            self._good = self._slots.run_slot(request)
            return self._good
        except SchemeError as error:
            culprit, cause = "scheme", str(error)
        except Exception as error:
            culprit = "solver"
            cause = str(error) if isinstance(error, InputError) else f"{error}\n{traceback.format_exc()}"
            cause = "it ran out of memory" if isinstance(error, MemoryError) else cause
        self._slots = SlotLoop()
        stand_in = self._fallback(request, culprit, cause)
        self._failed, self._stand_ins = request, repeat(stand_in, RETRY_SLOTS)
        return stand_in

    def _fallback(self, request: Request, culprit: str, cause: str) -> Outcome:
        """A scheme's last routes stay on a changed network too. Routing drops those that have lost a link."""
        has_paths = culprit == "scheme" and self._good and self._good.nominal.rates_bps
        if self._good and (
            has_paths or (culprit == "solver" and self._good.request.fabric == request.fabric)
        ):
            outcome, remedy = self._good, "the last good plan stays"
        else:
            idle = best_plan(Problem(request.nominal.network, ()), Settings())
            outcome, remedy = Outcome(request, idle, None), "traffic takes shortest paths, unmetered"
            self._good = None
        return replace(outcome, failures=(f"the {culprit} failed; {remedy}: {cause}",))


def _planner(settings: Settings) -> Planner:
    return planner_for(
        replace(settings, scheme_timeout_seconds=settings.scheme_timeout_seconds or SCHEME_SECONDS)
    )


class _Track:
    """One problem's planner. It drops minimum rates that cannot be met, and a warm start that misleads."""

    def __init__(self, planner: Planner) -> None:
        self.planner = planner
        self.warnings: list[str] = []
        self._asked: Problem | None = None
        self._relaxed: Problem | None = None
        self._is_warm = False

    def advance(self, problem: Problem, request: Request) -> Plan:
        settings = request.settings
        if problem != self._asked:
            self._asked, self._relaxed, self.warnings = problem, None, []
            self._is_warm = self.planner.has_state
        plan = self._solve(problem, request)
        if self._is_warm and not (plan.is_finite and (plan.converged or plan.slots < WARM_UPDATES)):
            self.planner, self._is_warm = _planner(settings), False
            plan = self._solve(problem, request)
        if not plan.is_finite:
            raise InputError(
                "its plan is not finite; bring the weights, rates and capacities closer together"
            )
        for session in problem.sessions:  # Name them here, not on the thread that answers switches.
            plan.splits.carrying(session.destination)
        return plan

    def _solve(self, problem: Problem, request: Request) -> Plan:
        settings = request.settings
        while True:
            problem = self._relaxed or problem
            try:
                return self.planner.advance(problem, settings.updates_per_slot, request.fabric.network)
            except InfeasibleError as error:
                # A failed link can do this, and the network must still be routed.
                self.warnings.append(f"{error}. Until then they are planned without their minimums")
                self._relaxed = problem.without_minimums(error.sessions)
                self.planner, self._is_warm = _planner(settings), False
