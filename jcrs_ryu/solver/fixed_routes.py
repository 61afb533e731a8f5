"""Congestion control alone: the best rates that given routes can carry."""

from __future__ import annotations

import numpy as np

from jcrs_ryu.solver.arrays import ArrayProblem, Floats, Graph, SessionArrays
from jcrs_ryu.solver.compilation.jit import compiled
from jcrs_ryu.solver.graph.fixed import FixedRoutes
from jcrs_ryu.solver.graph.routing import Routing, along_routes, propagate
from jcrs_ryu.solver.loop.iteration import Iteration, Method
from jcrs_ryu.solver.loop.rho_tuner import RhoTuner
from jcrs_ryu.solver.loop.warm_start import WarmStart
from jcrs_ryu.solver.updates.congestion import update_alpha_fair_rates, update_rates


class FixedRouteIteration(Iteration):
    """A primal-dual method for the source rates x under A x ≤ C, with the routes held fixed.

    A[link, session] is the share of the session's traffic that crosses the link. Steps are scaled by A's
    column and row sums, which makes the method converge at any ρ.
    """

    def __init__(
        self, arrays: ArrayProblem, routes: FixedRoutes, target_gap: float, warm: Method | None = None
    ) -> None:
        super().__init__(arrays, target_gap)
        self._routes = routes
        self._rates = np.zeros(len(arrays.demand.source))
        self._prices = np.zeros(len(arrays.graph.tail))
        self._hops = self._path_prices(np.ones_like(self._prices))
        self._row_sums = np.maximum(routes.loads(np.ones_like(self._rates)), 1e-9)
        self._rho = 0.5
        if isinstance(warm, FixedRouteIteration):
            start = WarmStart(warm.arrays, arrays)
            self._rates[start.sessions[1]] = warm._rates[start.sessions[0]] * start.rate_scale
            self._prices[start.links[1]] = warm._prices[start.links[0]] * start.price_scale
            self._rho = warm._rho * start.price_scale / start.rate_scale
        self._rho_tuner = RhoTuner(*self._scaled_iterate())

    def _run(self, count: int) -> None:
        arrays, stiffness, sizes = self.arrays, self._rho * self._hops, self._rho / self._row_sums
        if type(self._routes) is FixedRoutes and not arrays.custom:
            routing = self._routes.routing
            _run_slots(
                arrays.graph, arrays.demand, routing, stiffness, sizes, self._rates, self._prices, count
            )
            return
        for _ in range(count):
            before = self._rates.copy()
            update_rates(arrays, self._path_prices(self._prices), stiffness, self._rates)
            _update_prices(arrays.graph, self._routes.loads(2 * self._rates - before), sizes, self._prices)

    def _feasible(self) -> tuple[Routing, Floats]:
        return self._routes.routing, self._routes.scaled_to_capacity(self._rates)

    def _link_prices(self) -> Floats:
        return self._prices.copy()

    def _path_prices(self, link_prices: Floats) -> Floats:
        return self._routes.sums(link_prices)

    def _retune(self) -> bool:
        self._rho *= self._rho_tuner.factor(self.slots, self._rho, *self._scaled_iterate())
        return True

    def _scaled_iterate(self) -> tuple[Floats, Floats]:
        return self._rates * np.sqrt(self._hops), self._prices * np.sqrt(self._row_sums)


@compiled
def _run_slots(
    graph: Graph,
    demand: SessionArrays,
    routing: Routing,
    stiffness: Floats,
    sizes: Floats,
    rates: Floats,
    prices: Floats,
    count: int,
) -> None:
    for _ in range(count):
        before = rates.copy()
        update_alpha_fair_rates(demand, along_routes(graph, demand, routing, prices, False), stiffness, rates)
        for f in range(len(rates)):
            before[f] = 2 * rates[f] - before[f]
        _update_prices(graph, propagate(graph, demand, routing, before)[0], sizes, prices)


@compiled
def _update_prices(graph: Graph, loads: Floats, sizes: Floats, prices: Floats) -> None:
    """Move each price by its link's excess load. The loads are those of the rates 2x' − x."""
    for link in range(len(prices)):
        prices[link] = max(prices[link] + sizes[link] * (loads[link] - graph.capacity[link]), 0.0)
