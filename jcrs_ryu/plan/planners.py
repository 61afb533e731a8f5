"""The planners. Each takes a problem and gives an ever better plan as it runs."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import lru_cache

from jcrs_ryu.model.problem import Problem
from jcrs_ryu.model.settings import check_gap
from jcrs_ryu.plan.access import with_hosts, without_hosts
from jcrs_ryu.plan.plan import Plan
from jcrs_ryu.plan.splits import named_splits, shortest_splits
from jcrs_ryu.solver.arrays import ArrayProblem, to_arrays
from jcrs_ryu.solver.fixed_routes import FixedRouteIteration
from jcrs_ryu.solver.iteration import Iteration, Solution
from jcrs_ryu.solver.joint import JointIteration
from jcrs_ryu.solver.routing import push

MAX_SLOTS = 200_000


class Planner(ABC):
    def __init__(self, gap: float) -> None:
        check_gap(gap)
        self._gap = gap
        self._problem: Problem | None = None
        self._iteration: Iteration | None = None
        self._latest: tuple[Solution, Plan] | None = None

    def advance(self, problem: Problem, slots: int) -> Plan:
        """Run up to this many more slots. A changed problem starts from the state that the last one left."""
        if not problem.sessions:
            return _idle_plan(problem)
        if self._iteration is None or problem != self._problem:
            self._problem, self._iteration = (
                problem,
                self._start(to_arrays(with_hosts(problem)), self._iteration),
            )
        solution = self._iteration.advance(slots)
        if self._latest is None or self._latest[0] is not solution:
            self._latest = solution, self._named(*without_hosts(problem, self._iteration.arrays, solution))
        return self._latest[1]

    def fork(self) -> Planner:
        """Return a planner that starts from this one's state and leaves it alone."""
        twin = type(self)(self._gap)
        twin._iteration = self._iteration
        return twin

    @abstractmethod
    def _start(self, arrays: ArrayProblem, previous: Iteration | None) -> Iteration:
        """Begin work on a new problem."""

    def _named(self, arrays: ArrayProblem, solution: Solution) -> Plan:
        problem, graph = arrays.problem, arrays.graph
        network = problem.network
        loads, traffic = push(graph, arrays.demand, solution.routing, solution.source_rates)
        splits = dict(shortest_splits(network))
        for d, node in enumerate(arrays.demand.destinations):
            # Nodes that carry traffic send only to each other, so shortest paths from the rest add no loop.
            busy = named_splits(network, solution.routing.shares[d] * (traffic[d, graph.tail] > 0))
            splits[network.nodes[node]] = {**splits[network.nodes[node]], **busy}
        rates_bps = (solution.source_rates * arrays.unit_bps).tolist()
        # The caps only undo rounding in the change of units.
        return Plan(
            problem,
            {s.name: min(rate_bps, s.max_rate_bps) for s, rate_bps in zip(problem.sessions, rates_bps)},
            {
                k.id: min(bps, k.capacity_bps)
                for k, bps in zip(network.links, (loads * arrays.unit_bps).tolist())
            },
            splits,
            solution.gap,
            solution.gap <= self._gap,
            solution.slots,
        )


class JointPlanner(Planner):
    """Rates and routes together, by Algorithm 1."""

    def _start(self, arrays: ArrayProblem, previous: Iteration | None) -> Iteration:
        return JointIteration(arrays, self._gap, previous if isinstance(previous, JointIteration) else None)


class EcmpPlanner(Planner):
    """Equal splits over shortest paths, and the best rates that those routes can carry."""

    def _start(self, arrays: ArrayProblem, previous: Iteration | None) -> Iteration:
        return FixedRouteIteration(arrays, self._gap)


@lru_cache(maxsize=1)
def _idle_plan(problem: Problem) -> Plan:
    loads_bps = dict.fromkeys((link.id for link in problem.network.links), 0.0)
    return Plan(problem, {}, loads_bps, shortest_splits(problem.network), 0.0, True, 0)


def planner_for(scheme: str, gap: float) -> Planner:
    return JointPlanner(gap) if scheme == "jcrs" else EcmpPlanner(gap)


def best_plan(problem: Problem, gap: float, scheme: str = "jcrs") -> Plan:
    """Run until the gap is certified, or for MAX_SLOTS."""
    return planner_for(scheme, gap).advance(problem, MAX_SLOTS)


def check_minimums(problem: Problem) -> None:
    """Raise if the minimum rates cannot all be met. Any plan with a finite gap meets them."""
    if any(session.min_rate_bps for session in problem.sessions):
        best_plan(problem, gap=0.5)
