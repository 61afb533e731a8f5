"""What all planners share. A planner takes a problem, and returns a plan that improves the longer it runs."""

from __future__ import annotations

import copy
import math
from abc import ABC, abstractmethod
from dataclasses import replace
from functools import lru_cache

import numpy as np

from jcrs_ryu.model.errors import InputError, listing, unknown
from jcrs_ryu.model.network import Network
from jcrs_ryu.model.problem import Problem
from jcrs_ryu.model.settings import Settings
from jcrs_ryu.model.utility import AlphaFair
from jcrs_ryu.plan.access import with_hosts, without_hosts
from jcrs_ryu.plan.plan import Plan, Schedule, Tunnels
from jcrs_ryu.plan.prices import Prices
from jcrs_ryu.plan.splits import Splits
from jcrs_ryu.plan.tunnels import apart
from jcrs_ryu.solver.arrays import ArrayProblem, Floats, to_arrays
from jcrs_ryu.solver.compilation import cache
from jcrs_ryu.solver.graph.routing import Routing, propagate
from jcrs_ryu.solver.loop.iteration import Method, Solution
from jcrs_ryu.solver.memory import check_fits
from jcrs_ryu.solver.paths.classes import ClassByClass
from jcrs_ryu.solver.regions.mixes import ScheduleMix, fewest_schedules

OBJECTIVES = ("utility", "throughput", "mlu")


class Planner(ABC):
    """Runs a solver method, and keeps its state between calls. A subclass chooses the method.

    Under the objective "mlu" every session's maximum rate is a fixed demand, which may overload links.
    Under "throughput" every session has alpha 0.
    """

    def __init__(self, settings: Settings, objective: str = "utility") -> None:
        if objective not in OBJECTIVES:
            raise unknown("objective", objective, OBJECTIVES)
        self._settings, self._has_demands, self._polishes = settings, objective == "mlu", True
        self._posed = {"mlu": _as_demands, "throughput": _as_throughput}.get(
            objective, lambda problem: problem
        )
        self._network: Network | None = None
        self._problem: Problem | None = None
        self._method: Method | None = None
        self._latest: tuple[Solution, Plan] | None = None

    def advance(self, problem: Problem, slots: int, network: Network | None = None) -> Plan:
        """Run up to this many more slots, and return the best plan so far.

        A changed problem is warm-started from the state that the last one left. `network` has the links at
        their full capacities, where the problem's are less.
        """
        problem, self._network = self._posed(problem), network
        if not problem.sessions:
            return _idle_plan(problem)
        if self._method is None or problem != self._problem:
            arrays = to_arrays(with_hosts(problem))
            check_fits(arrays)
            previous = None if isinstance(self._method, ClassByClass) else self._method
            self._problem, self._method = problem, self._start(problem, arrays, previous)
        solution = self._method.advance(slots)
        if self._latest is None or self._latest[0] is not solution:
            arrays = self._method.arrays
            plain = without_hosts(
                problem, arrays, self._polished(arrays, solution) if self._polishes else solution
            )
            self._latest = solution, self._named(*plain, Prices(arrays, solution))
        return self._latest[1]

    @property
    def has_state(self) -> bool:
        """Whether an earlier problem has left something to warm-start from."""
        return self._method is not None

    @property
    def progress(self) -> str:
        """How far the present call of `advance` has come, in words. Another thread may ask."""
        slots, gap = getattr(self._method, "slots", 0), getattr(self._method, "best_gap", math.inf)
        if slots:
            return f"slot {slots:,}" + f", gap {gap:.2g}" * (gap < math.inf)
        return "solving" if cache.holds() else "waiting for the compiler"

    def fork(self, polishes: bool = True) -> Planner:
        """Return a planner that warm-starts from this one's state without changing it.

        Unless it `polishes`, it does not look for the quickest routes that carry its rates.
        """
        twin = copy.copy(self)
        twin._problem, twin._latest, twin._polishes = None, None, polishes
        return twin

    @abstractmethod
    def _start(self, problem: Problem, arrays: ArrayProblem, previous: Method | None) -> Method:
        """Return the method for a problem, whose arrays include its hosts' links. `previous` was the last."""

    def _polished(self, arrays: ArrayProblem, solution: Solution) -> Solution:
        """Return the solution, improved in ways that leave its gap as it is."""
        return solution

    def _routes(self, arrays: ArrayProblem, solution: Solution) -> tuple[Routing, Floats | None, Tunnels]:
        """Return the splits, the links' loads unless the splits give them, and the sessions' own paths."""
        return apart(arrays, solution.flows) if solution.flows else (solution.routing, None, {})

    def _named(self, arrays: ArrayProblem, solution: Solution, prices: Prices) -> Plan:
        problem, network = arrays.problem, arrays.problem.network
        routing, loads, tunnels = self._routes(arrays, solution)
        start, links, shares = routing
        gap = float(solution.gap)
        split_loads, hop_rates = propagate(arrays.graph, arrays.demand, routing, solution.source_rates)
        loads = split_loads if loads is None else loads
        used = np.flatnonzero(hop_rates > 0)
        links, shares, ends = links[used], shares[used], np.searchsorted(used, start).tolist()
        busy = {
            network.nodes[node]: (links[first:end], shares[first:end])
            for node, first, end in zip(arrays.demand.destinations.tolist(), ends, ends[1:])
        }
        # The caps only undo rounding in the change of units.
        rates_bps = np.minimum(solution.source_rates * arrays.unit_bps, problem.table.max_rates_bps)
        most_bps = math.inf if self._has_demands else [link.capacity_bps for link in network.links]
        loads_bps = np.minimum(loads * arrays.unit_bps, most_bps)
        return Plan(
            problem,
            dict(zip(problem.table.names, rates_bps.tolist())),
            dict(zip([link.id for link in network.links], loads_bps.tolist())),
            Splits(network, busy),
            gap,
            gap <= self._settings.gap,
            int(solution.slots),
            _schedules(network, solution.mix) if solution.mix else (),
            prices,
            tunnels,
            {priority: float(own.gap) for priority, own in solution.classes.items()}
            or {problem.sessions[0].priority: gap},
        )


def _as_demands(problem: Problem) -> Problem:
    """No choice of routes changes the load of a host's link, so those are left out."""
    table = problem.table
    if lacking := [repr(table.names[f]) for f in np.flatnonzero(table.max_rates_bps == math.inf).tolist()]:
        raise InputError(
            f"the objective mlu needs a demand, and session {listing(lacking, 3)} has no max_rate; "
            "give one, or pass --sessions with a traffic matrix or gravity"
        )
    if problem.interference or any(s.max_delay_seconds < math.inf for s in table.kinds):
        raise InputError("the objective mlu is for wired links, and for sessions with no max_delay")
    return replace(problem, access_links=()) if problem.access_links else problem


def _as_throughput(problem: Problem) -> Problem:
    table = problem.table
    kinds = [
        replace(kind, utility=AlphaFair(getattr(kind.utility, "weight", 1.0), 0)) for kind in table.kinds
    ]
    return problem if kinds == list(table.kinds) else replace(problem, sessions=replace(table, kinds=kinds))


def _schedules(network: Network, mix: ScheduleMix) -> tuple[Schedule, ...]:
    rates, shares = fewest_schedules(ScheduleMix(mix.rates[:, : len(network.links)], mix.shares))
    named = (tuple(link.id for link, rate in zip(network.links, row) if rate) for row in rates)
    return tuple(sorted(map(Schedule, shares.tolist(), named), reverse=True))


@lru_cache(maxsize=1)
def _idle_plan(problem: Problem) -> Plan:
    loads_bps = dict.fromkeys((link.id for link in problem.network.links), 0.0)
    return Plan(problem, {}, loads_bps, Splits(problem.network, {}), 0.0, True, 0)
