"""Max-min fairness: raise every session's rate for each unit of weight together, and fix those that stop."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from jcrs_ryu.solver import certificate, feasible
from jcrs_ryu.solver.adaptive.method import AdaptiveIteration
from jcrs_ryu.solver.arrays import ArrayProblem, Demand, Floats
from jcrs_ryu.solver.fixed_routes import FixedRouteIteration
from jcrs_ryu.solver.iteration import Solution
from jcrs_ryu.solver.routing import along_routes

# A session whose path costs this share of the dearest is taken to be at a bottleneck.
_STOPPED_PRICE = 0.02


class MaxMinIteration(AdaptiveIteration):
    """One level after another, each certified against the most that prices allow given the levels below.

    The gap is the most by which a session falls short of its level's bound, and 1 until all have one.
    """

    def __init__(self, arrays: ArrayProblem, target_gap: float) -> None:
        demand = self._asked = arrays.demand
        # Fixed rates lie a little above what must be reached, since an iterate only approaches them.
        low = demand.min_rate * (1 + target_gap / 4)
        own = demand._replace(min_rate=low, max_rate=np.maximum(demand.max_rate, low))
        super().__init__(replace(arrays, demand=own), target_gap)
        self._least, self._bounds = demand.min_rate.copy(), demand.min_rate.copy()
        self.state.level[0] = (self.state.source_rates / demand.weight).min()
        self._begin_level()

    def _begin_level(self) -> None:
        demand, state = self.arrays.demand, self.state
        self._bound, self._began_at = np.inf, self.slots
        state.source_rates[:] = _at_level(demand, state.level[0])
        self._marginals[:] = len(demand.weight) / state.source_rates.sum()
        for stale in (state.virtual_queues, state.link_prices):
            stale.fill(0)
        self._restart()
        self._next_check = self.slots + self._interval()

    def _interval(self) -> int:
        return max(20, (self.slots - self._began_at) // 8)

    def _retune(self) -> bool:
        self._marginals[:] = len(self._marginals) / self.state.source_rates.sum()
        super()._retune()
        return True

    def _certify(self) -> Solution:
        graph, demand, gap = self.arrays.graph, self.arrays.demand, self.target_gap
        link_prices = self._link_prices()
        prices = self._path_prices(link_prices)
        if self._asked.min_rate.any():
            self._check_minimums(replace(self.arrays, demand=self._asked), link_prices)
        self._bound = min(self._bound, _highest_level(demand, prices, graph.capacity @ link_prices))
        routing, bounds = self._routing(), _at_level(demand, self._bound)
        rates = feasible.relieve(graph, demand, routing, bounds)

        rising = bounds > demand.min_rate
        needed = np.where(rising, (1 - gap / 2) * bounds, (3 * bounds + self._least) / 4)
        free = demand.min_rate < demand.max_rate
        if (rates >= needed).all() and free.any():
            stopped = free & (
                (bounds >= demand.max_rate) | (prices > _STOPPED_PRICE * prices[rising].max(initial=0))
            )
            fresh = stopped & rising
            self._bounds[fresh] = bounds[fresh]
            self._least[fresh] = np.maximum(self._least[fresh], (1 - gap) * bounds[fresh])
            demand.min_rate[:] = np.minimum(demand.min_rate, rates)
            demand.min_rate[fresh] = np.maximum((1 - 0.7 * gap) * bounds[fresh], demand.min_rate[fresh])
            demand.max_rate[stopped | ~free] = demand.min_rate[stopped | ~free]
            self.state.level[0] = self._bound
            self._begin_level()
        rates = np.minimum(rates, self._asked.max_rate)
        if (demand.min_rate < demand.max_rate).any() or (rates < self._least).any():
            return Solution(routing, rates, 1.0, self.slots)
        short = 1 - rates / np.maximum(self._bounds, rates)
        return Solution(self._polish(routing, rates), rates, float(short.max()), self.slots)


class WaterFilling(FixedRouteIteration):
    """On fixed routes the answer needs no prices: raise the level until a link is full, and repeat."""

    def advance(self, count: int) -> Solution:
        if self._best:
            return self._best
        graph, demand = self.arrays.graph, self.arrays.demand
        overloaded = self._loads(demand.min_rate) > graph.capacity
        certificate.check_minimums(self.arrays, overloaded.astype(float), self._path_prices)
        demand = demand._replace(min_rate=demand.min_rate.copy(), max_rate=demand.max_rate.copy())
        while (demand.min_rate < demand.max_rate).any():
            low, high = 0.0, 2 * (demand.max_rate / demand.weight).max()
            for _ in range(60):
                middle = (low + high) / 2
                fits = (self._loads(_at_level(demand, middle)) <= graph.capacity * (1 + 1e-12)).all()
                low, high = (middle, high) if fits else (low, middle)
            demand.min_rate[:] = _at_level(demand, low)
            room = 1 - self._loads(demand.min_rate) / graph.capacity
            stopped = along_routes(graph, demand, self._routing, room, True) < 1e-6
            demand.max_rate[stopped] = demand.min_rate[stopped]
        self._best = Solution(self._routing, demand.min_rate, 0.0, 0)
        return self._best


def _at_level(demand: Demand, level: float) -> Floats:
    return np.clip(demand.weight * level, demand.min_rate, demand.max_rate)


def _highest_level(demand: Demand, prices: Floats, worth: float) -> float:
    """Return the level at which the sessions, on their cheapest paths, would pay all the network is worth."""
    kinks = np.concatenate((demand.min_rate, demand.max_rate)) / np.tile(demand.weight, 2)
    order = np.argsort(kinks, kind="stable")
    slopes = np.concatenate((demand.weight * prices, -demand.weight * prices))[order].cumsum()
    paid = prices @ demand.min_rate + np.append(0, (slopes[:-1] * np.diff(kinks[order])).cumsum())
    beyond = np.flatnonzero(paid > worth * (1 + 1e-9))
    if not len(beyond) or not beyond[0]:
        return float(kinks.max())
    last = beyond[0] - 1
    return float(kinks[order[last]] + max(worth - paid[last], 0) / slopes[last])
