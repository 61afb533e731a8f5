"""Joint congestion control and routing: Algorithm 1, with ρ and the hop cost chosen as it runs."""

from __future__ import annotations

import numpy as np

from jcrs_ryu.solver import feasible, kernel
from jcrs_ryu.solver.arrays import ArrayProblem, Floats
from jcrs_ryu.solver.balance import Balance
from jcrs_ryu.solver.iteration import Iteration, Solution
from jcrs_ryu.solver.paths import cheapest_prices
from jcrs_ryu.solver.routing import Routing, routing_from_rates, shortest_routing
from jcrs_ryu.solver.state import State, Steps, carried_over, empty_state, paper_steps

_FIRST_RHO = 0.5
_FIRST_HOP_COST = 0.006
# What hops cost in all, as a share of the present gap. Below 1, so that it never holds the gap open.
_HOP_SHARE_OF_GAP = 0.3


class JointIteration(Iteration):
    def __init__(self, arrays: ArrayProblem, target_gap: float, warm: JointIteration | None = None) -> None:
        super().__init__(arrays, target_gap)
        self.state: State = carried_over(warm.state, warm.arrays, arrays) if warm else empty_state(arrays)
        self._steps: Steps = paper_steps(arrays, warm._steps.rho if warm else _FIRST_RHO)
        self._steps.hop_cost[:] = 0.0 if warm else _FIRST_HOP_COST
        self._shortest = shortest_routing(arrays.graph, arrays.demand.destinations)
        self._balance = Balance(*self._position())

    def _run(self, count: int) -> None:
        kernel.run_slots(self.arrays, self._steps, self.state, count)

    def _feasible(self) -> tuple[Routing, Floats]:
        graph, demand = self.arrays.graph, self.arrays.demand
        routing = routing_from_rates(graph, self.state.link_rates, self._shortest, self.target_gap / 100)
        rates = feasible.relieve(graph, demand, routing, self.state.source_rates)
        rates = feasible.fit(graph, demand, routing, rates)
        feasible.straighten(graph, demand, routing, self._shortest, rates)
        return routing, rates

    def _link_prices(self) -> Floats:
        graph, queues = self.arrays.graph, self.state.virtual_queues
        pressure = queues[graph.tail] - queues[graph.head] - self._steps.hop_cost
        prices: Floats = np.maximum(pressure.max(axis=1), 0)
        return prices

    def _path_prices(self, link_prices: Floats) -> Floats:
        return cheapest_prices(self.arrays.graph, self.arrays.demand, link_prices)

    def _retune(self, best: Solution) -> None:
        state, demand = self.state, self.arrays.demand
        prices = np.maximum(state.virtual_queues[demand.source, demand.column], 0)
        paid = np.bincount(demand.column, state.source_rates * prices)
        carried = np.maximum(state.link_rates.sum(axis=0), 1e-12)
        self._steps.hop_cost[:] = _HOP_SHARE_OF_GAP * min(best.gap, 0.1) * paid / carried

        factor = self._balance.factor(self.slots, self._steps.rho, *self._position())
        self._steps = self._steps._replace(rho=self._steps.rho * factor)
        # λ[t−1] − λ[t−2] stands for ρ τ times the imbalance of flow, so it scales with ρ.
        state.previous_queues[:] += (1 - factor) * (state.virtual_queues - state.previous_queues)

    def _position(self) -> tuple[Floats, Floats]:
        link_rates = self.state.link_rates * np.sqrt(self._steps.beta)[:, None]
        source_rates = self.state.source_rates * np.sqrt(self._steps.sharing)
        return np.concatenate((link_rates.ravel(), source_rates)), self.state.virtual_queues.flatten()
