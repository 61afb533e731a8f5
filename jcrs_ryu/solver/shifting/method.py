"""Run the sweeps, sharpen the penalty, and certify the result."""

from __future__ import annotations

import math

import numpy as np

from jcrs_ryu.solver.arrays import ArrayProblem, Floats
from jcrs_ryu.solver.graph.paths import cheapest_prices, ecmp_routing
from jcrs_ryu.solver.graph.routing import columns_of, propagate, routing_from_rates
from jcrs_ryu.solver.loop.iteration import Solution
from jcrs_ryu.solver.shifting.kernel import Penalty, sweep

# The sharpness: at first, its most growth in a sweep, and the most that it may be times the gap.
_FIRST_SHARPNESS, _GROWTH, _SHARPNESS_BY_GAP = 8.0, 1.5, 2.0
# The multipliers take this share of their full step, and their logarithms stay within this range.
_MULTIPLIER_STEP, _MULTIPLIER_RANGE = 0.5, 8.0
# Every link costs this share of the gap, so that no detour is free.
_FLOOR_SHARE = 1e-3
_MOST_SWEEPS = 1000


class GradientProjection:
    """Minimises Σ multiplier × exp(sharpness × utilisation / the largest utilisation) over the links.

    That is the exponential method of multipliers. Its gradient is a set of link prices, which bound the least
    utilisation from below. A slot is one sweep over the destinations.
    """

    def __init__(self, arrays: ArrayProblem, demands: Floats, target_gap: float) -> None:
        graph, demand = arrays.graph, arrays.demand
        self.arrays, self._demands, self._target_gap = arrays, demands, target_gap
        self._shortest = ecmp_routing(graph, demand, 1 / graph.capacity)
        self._flows = np.zeros((len(demand.destinations), len(graph.tail)))
        self._flows[columns_of(self._shortest), self._shortest.link] = propagate(
            graph, demand, self._shortest, demands
        )[1]
        self._used = self._flows.sum(axis=0) / graph.capacity
        self._multipliers, self._sharpness = np.zeros(len(graph.tail)), _FIRST_SHARPNESS
        self._random, self._bound = np.random.default_rng(0), 0.0
        self.slots, self.best_gap = 0, math.inf

    def advance(self, count: int) -> Solution:
        """Sweep until the gap is certified, or the slots run out, and return the routes."""
        graph, demand = self.arrays.graph, self.arrays.demand
        last_slot = min(self.slots + count, _MOST_SWEEPS)
        while self.slots < last_slot and self.best_gap > 0.99 * self._target_gap:
            self._sweep()
        routing = routing_from_rates(graph, demand, np.ascontiguousarray(self._flows.T), self._shortest, 1e-9)
        used = propagate(graph, demand, routing, self._demands)[0] / graph.capacity
        return Solution(routing, self._demands, max(float(1 - self._bound / used.max()), 0.0), self.slots)

    def _sweep(self) -> None:
        graph, demand = self.arrays.graph, self.arrays.demand
        slope, floor = self._sharpness / self._used.max(), _FLOOR_SHARE * self._target_gap
        exponents = self._multipliers + slope * self._used
        exponents -= exponents.max()
        weights = np.exp(np.maximum(exponents, -600))
        penalty = Penalty(exponents, weights, (weights + floor) / graph.capacity, slope, floor)
        sums = sweep(
            graph, demand.destinations, self._random.permutation(len(self._flows)), self._flows, penalty
        )
        self._used, self.slots = self._flows.sum(axis=0) / graph.capacity, self.slots + 1
        paid = self._demands @ cheapest_prices(graph, demand, sums / graph.capacity)
        self._bound = max(self._bound, paid / sums.sum())
        self.best_gap = float(1 - self._bound / self._used.max())
        self._multipliers += _MULTIPLIER_STEP * slope * self._used
        self._multipliers = np.maximum(self._multipliers - self._multipliers.max(), -_MULTIPLIER_RANGE)
        sharpest = _SHARPNESS_BY_GAP / max(self.best_gap, self._target_gap)
        self._sharpness = max(self._sharpness, min(_GROWTH * self._sharpness, sharpest))
