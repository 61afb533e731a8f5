"""Weighted max-min fairness, by progressive filling.

All sessions' rates rise together, as weight × level. Those that can rise no further are fixed, and the rest
go on to the next level.

A high level gets what thousands of lower rates leave, so a small error in those is a large one in it. The
slot updates cannot reach the precision that this takes, and `parametric` is exact.
"""

from __future__ import annotations

import math

import numpy as np

from jcrs_ryu.model.errors import InputError
from jcrs_ryu.solver.arrays import ArrayProblem, Floats, SessionArrays
from jcrs_ryu.solver.fixed_routes import FixedRouteIteration
from jcrs_ryu.solver.graph import feasible
from jcrs_ryu.solver.graph.paths import cheapest_prices
from jcrs_ryu.solver.loop import certificate
from jcrs_ryu.solver.loop.iteration import Solution
from jcrs_ryu.solver.parametric.ascent import Ascent, RoundingError
from jcrs_ryu.solver.paths.classes import ClassByClass

# In a dense network a rate may hang on the tenth digit of a capacity, which no bound in double precision can
# see. So the gap is for capacities that are smaller by up to this share.
_CAPACITY_SLACK = 1e-7


class ProgressiveFilling:
    """Max-min fair rates, and the routes of fewest hops that carry them.

    The gap is the largest share by which any rate could rise while none at its level or below fell.
    """

    def __init__(self, arrays: ArrayProblem) -> None:
        self.arrays = arrays
        self._ascent, self._gap = Ascent(arrays), 0.0
        self._answer: Solution | None = None
        self._has_minimums = False

    @property
    def slots(self) -> int:
        """The work so far."""
        return self._ascent.slots

    def advance(self, count: int) -> Solution:
        """Return the solution. If the slots run out first, it is feasible and has an infinite gap."""
        try:
            return self._answer or self._fill(self.slots + count)
        except RoundingError:
            self._answer = ClassByClass(self.arrays).advance(count)
            return self._answer

    def _fill(self, last_slot: int) -> Solution:
        graph, demand, ascent = self.arrays.graph, self.arrays.demand, self._ascent
        if not self._has_minimums:
            ascent.aim(demand.weight, self._minimums(), demand.max_rate)
            self._has_minimums = True
        while not ascent.is_ended and self.slots <= last_slot:
            if (link_prices := ascent.climb()) is not None:
                paid, rates = self._path_prices(link_prices), ascent.rates
                stopped, spare = (
                    ascent.stop_payers(paid),
                    (1 - _CAPACITY_SLACK) * self._value_of(link_prices) - paid @ rates,
                )
                self._gap = (spare / (paid[stopped] * rates[stopped])).max(initial=self._gap)
        routing, wanted = ascent.routing(), ascent.rates
        rates = feasible.shed_overload(graph, demand, routing, wanted)
        if not ascent.is_ended:
            return Solution(
                routing, feasible.scale_to_capacity(graph, demand, routing, rates), math.inf, self.slots
            )
        self._answer = Solution(routing, rates, float(self._gap + (1 - rates / wanted).max()), self.slots)
        return self._answer

    def _minimums(self) -> Floats:
        """Bring every session to its minimum rate, and return the rates, or raise InfeasibleError."""
        least, ascent = self.arrays.demand.min_rate, self._ascent
        ascent.aim(least, np.zeros_like(least), least)
        while not ascent.is_ended:
            if (link_prices := ascent.climb()) is not None:
                certificate.check_minimums(self.arrays, link_prices, self._path_prices, self._value_of)
                ascent.stop_payers(self._path_prices(link_prices))
        return ascent.rates

    def _path_prices(self, link_prices: Floats) -> Floats:
        return cheapest_prices(self.arrays.graph, self.arrays.demand, link_prices)

    def _value_of(self, link_prices: Floats) -> float:
        return float(self.arrays.graph.capacity @ link_prices)


class WaterFilling(FixedRouteIteration):
    """Max-min fair rates on given routes. With the routes fixed, this needs no prices."""

    def advance(self, count: int) -> Solution:
        """Return the exact solution: raise the level until a link is full, fix its sessions, and repeat."""
        if self._best:
            return self._best
        graph, demand = self.arrays.graph, self.arrays.demand
        overloaded = self._routes.loads(demand.min_rate) > graph.capacity
        certificate.check_minimums(
            self.arrays, overloaded.astype(float), self._path_prices, self._capacity_value
        )
        demand = demand._replace(min_rate=demand.min_rate.copy(), max_rate=demand.max_rate.copy())
        while (rising := demand.min_rate < demand.max_rate).any():
            low, high = 0.0, 2 * (demand.max_rate / demand.weight).max()
            while low < (middle := (low + high) / 2) < high:
                fits = (self._routes.loads(_at_level(demand, middle)) <= graph.capacity * (1 + 1e-12)).all()
                low, high = (middle, high) if fits else (low, middle)
            demand.min_rate[:] = _at_level(demand, low)
            room = 1 - self._routes.loads(demand.min_rate) / graph.capacity
            stopped = self._routes.smallest(room) < 1e-6
            if not (stopped | (demand.min_rate >= demand.max_rate))[rising].any():
                raise InputError("the weights are too far apart for max-min fairness; bring them closer")
            demand.max_rate[stopped] = demand.min_rate[stopped]
        self._best = Solution(self._routes.routing, demand.min_rate, 0.0, 0)
        return self._best


def _at_level(demand: SessionArrays, level: float) -> Floats:
    return np.clip(demand.weight * level, demand.min_rate, demand.max_rate)
