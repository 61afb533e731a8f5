"""The planners. Each takes a problem, and returns a plan that improves the longer it runs."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, cast

from jcrs_ryu.model.delays import check_delays
from jcrs_ryu.model.errors import InputError
from jcrs_ryu.model.network import Link, Network
from jcrs_ryu.model.problem import Problem
from jcrs_ryu.model.session import Session, has_classes
from jcrs_ryu.model.settings import Settings
from jcrs_ryu.plan.plan import Plan, Tunnels
from jcrs_ryu.plan.planner import Planner
from jcrs_ryu.plan.scheme_paths import fixed_paths, scheme_tunnels
from jcrs_ryu.solver.adaptive.method import AdaptiveIteration
from jcrs_ryu.solver.admm.method import AdmmIteration
from jcrs_ryu.solver.admm.wireless import WirelessIteration
from jcrs_ryu.solver.arrays import ArrayProblem, Floats
from jcrs_ryu.solver.compilation import cache
from jcrs_ryu.solver.fixed_routes import FixedRouteIteration
from jcrs_ryu.solver.graph.fixed import FixedRoutes
from jcrs_ryu.solver.graph.paths import ecmp_routing
from jcrs_ryu.solver.graph.routing import Routing
from jcrs_ryu.solver.loop.iteration import Method, Solution
from jcrs_ryu.solver.max_min import ProgressiveFilling, WaterFilling
from jcrs_ryu.solver.paths.classes import ClassByClass
from jcrs_ryu.solver.paths.quickest import quickest
from jcrs_ryu.solver.regions.region import region_of
from jcrs_ryu.solver.utilisation import FixedDemands, least_utilisation

if TYPE_CHECKING:
    from jcrs_ryu.schemes.loading import Scheme

# Solving this calls every kernel that a method has.
TINY_PROBLEM = Problem(
    Network("ab", [Link("ab", "a", "b", 2e6)]), (Session("x", "a", "b", min_rate_bps=1e6),)
)


class JointPlanner(Planner):
    """Optimises source rates and routes together: the scheme jcrs."""

    def _start(self, problem: Problem, arrays: ArrayProblem, previous: Method | None) -> Method:
        settings, problem = self._settings, arrays.problem
        if self._has_demands:
            return least_utilisation(arrays, settings.gap)
        if problem.interference:
            if has_classes(problem.sessions):
                raise InputError("priority and max_delay are for wired links only")
            if arrays.is_max_min:
                raise InputError("max-min fairness (alpha inf) is for wired links only; use alpha 8")
            tuning = settings.algorithm == "adaptive"
            return WirelessIteration(arrays, settings.gap, settings.rho, region_of(arrays), tuning, previous)
        if has_classes(problem.table.kinds) or problem.sessions[0].priority in problem.queued:
            check_delays(problem.network, problem.sessions)
            return ClassByClass(arrays)
        if settings.algorithm == "adaptive":
            if arrays.is_max_min:
                return ProgressiveFilling(arrays)
            return AdaptiveIteration(arrays, settings.gap, previous)
        if arrays.is_max_min:
            raise InputError("admm needs a utility, and max-min fairness (alpha inf) has none; use adaptive")
        return AdmmIteration(arrays, settings.gap, settings.rho, previous)

    def _polished(self, arrays: ArrayProblem, solution: Solution) -> Solution:
        is_final = solution.gap <= self._settings.gap and not (
            solution.classes or solution.mix or self._has_demands
        )
        return quickest(arrays, solution) if is_final and arrays.problem.network.delays_seconds else solution


class EcmpPlanner(Planner):
    """Equal splits over shortest paths, and the best rates that those routes can carry."""

    def _start(self, problem: Problem, arrays: ArrayProblem, previous: Method | None) -> Method:
        if problem.interference:
            raise InputError(
                "the rates on given routes are planned for wired links only; use the scheme jcrs"
            )
        routes = self._fixed_routes(problem, arrays)
        if self._has_demands:
            return FixedDemands(arrays, routes)
        if len({session.priority for session in problem.table.kinds}) > 1:
            return ClassByClass(arrays, routes)
        if arrays.is_max_min:
            return WaterFilling(arrays, routes, self._settings.gap)
        return FixedRouteIteration(arrays, routes, self._settings.gap, previous)

    def _fixed_routes(self, problem: Problem, arrays: ArrayProblem) -> FixedRoutes:
        return FixedRoutes(arrays.graph, arrays.demand, ecmp_routing(arrays.graph, arrays.demand))


class SchemePlanner(EcmpPlanner):
    """A scheme's paths as tunnels, and the best rates on them. Other traffic takes ECMP's routes."""

    def __init__(self, settings: Settings, objective: str, scheme: Scheme) -> None:
        super().__init__(settings, objective)
        self._scheme, self._router = scheme, scheme.start()
        self._fair: Planner = JointPlanner(Settings())
        self._tunnels: Tunnels = {}

    def fork(self, polishes: bool = True) -> Planner:
        """Return a planner that has an instance of the scheme of its own."""
        twin = cast(SchemePlanner, super().fork(polishes))
        twin._router, twin._fair = self._scheme.start(), self._fair.fork(polishes=False)
        return twin

    def _fixed_routes(self, problem: Problem, arrays: ArrayProblem) -> FixedRoutes:
        wanted_bps = {session.name: session.max_rate_bps for session in problem.sessions}
        if math.inf in wanted_bps.values():
            fair_bps = self._fair.advance(problem, Settings().max_slots).rates_bps
            wanted_bps = {name: bps if bps < math.inf else fair_bps[name] for name, bps in wanted_bps.items()}
        self._tunnels = scheme_tunnels(self._router, self._network or problem.network, problem, wanted_bps)
        return fixed_paths(problem, arrays, self._tunnels)

    def _routes(self, arrays: ArrayProblem, solution: Solution) -> tuple[Routing, Floats | None, Tunnels]:
        problem = replace(arrays.problem, access_links=())
        return (
            solution.routing,
            fixed_paths(problem, arrays, self._tunnels).loads(solution.source_rates),
            self._tunnels,
        )


def planner_for(settings: Settings, objective: str = "utility", scheme: Scheme | None = None) -> Planner:
    """Return a new planner for the scheme in the settings, unless another is given."""
    routes = settings.scheme_kind.routes
    if scheme or routes == "paths":
        from jcrs_ryu.schemes.loading import Scheme  # It loads networkx, which most commands do without.

        return SchemePlanner(
            settings, objective, scheme or Scheme(settings.scheme, settings.scheme_timeout_seconds)
        )
    return (JointPlanner if routes == "joint" else EcmpPlanner)(settings, objective)


def best_plan(problem: Problem, settings: Settings) -> Plan:
    """Return the plan once its gap is certified, or after the most slots allowed.

    Headroom is not applied here: the caller takes it off the problem's capacities first.
    """
    return planner_for(settings).advance(problem, settings.max_slots)


def load_kernels(settings: Settings) -> None:
    """Load the kernels that these settings need, if they have been compiled."""
    if cache.holds():
        is_foreign = settings.scheme_kind.routes == "paths"
        best_plan(TINY_PROBLEM, replace(settings, scheme="jcrs") if is_foreign else settings)


def check_minimums(problem: Problem) -> None:
    """Raise InfeasibleError if the minimum rates cannot all be met.

    A loose gap is enough, because any plan with a finite gap meets them.
    """
    if any(session.min_rate_bps for session in problem.table.kinds):
        best_plan(problem, Settings(gap=0.05))
