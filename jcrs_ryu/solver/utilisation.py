"""Routes for fixed demands, which may overload links: of the least maximum utilisation (MLU), or given."""

from __future__ import annotations

import contextlib

import numpy as np

from jcrs_ryu.model.errors import RunError
from jcrs_ryu.solver.arrays import ArrayProblem, Floats
from jcrs_ryu.solver.graph.fixed import FixedRoutes
from jcrs_ryu.solver.graph.paths import cheapest_prices
from jcrs_ryu.solver.graph.routing import Routing, propagate
from jcrs_ryu.solver.loop.iteration import Solution
from jcrs_ryu.solver.parametric.ascent import Ascent, RoundingError

_TOO_WIDE = "the capacities or the demands differ too widely to be solved exactly"
_EXACT_GAP, _MOST_SLOTS = 1e-6, 200_000
# A warm start aims this far inside what fits, since rounding could block a move along the very edge.
_INSIDE = 0.999


class LeastUtilisation:
    """The least MLU is one over the most that all demands can be multiplied by and still fit.

    For any link prices p, no routes do better than Σ demand × its cheapest path's price / Σ C p. The gap is
    the share of the utilisation by which it exceeds that bound.
    """

    def __init__(self, arrays: ArrayProblem) -> None:
        self.arrays, self._demands, self._ascent = arrays, _demands(arrays), Ascent(arrays)
        self._ascent.aim(self._demands, np.zeros_like(self._demands), np.full_like(self._demands, np.inf))
        self._link_prices: Floats | None = None

    @property
    def slots(self) -> int:
        """The work so far."""
        return self._ascent.slots

    def advance(self, count: int) -> Solution:
        """Return the routes. If the slots run out first, the gap is infinite."""
        last_slot = self.slots + count
        try:
            while self._link_prices is None and self.slots <= last_slot:
                self._link_prices = self._ascent.climb()
            routing = self._ascent.routing()
        except RoundingError:
            raise RunError(_TOO_WIDE) from None
        gap = (
            np.inf
            if self._link_prices is None
            else _gap(self.arrays, routing, self._demands, self._link_prices)
        )
        return Solution(routing, self._demands, gap, self.slots)


class UtilisationSeries:
    """The least MLU for one matrix of demands after another.

    The basis moves from the last optimum to as much of the new demands as its routes could carry, and climbs
    on from there. If that ends without a certificate, it starts again from no traffic.
    """

    def __init__(self, arrays: ArrayProblem) -> None:
        self.arrays = arrays
        self._last: tuple[Ascent, Routing] | None = None

    def routing(self, demands: Floats) -> Routing:
        """Return the best splits. Only the demands' proportions matter, and some may be zero."""
        graph, demands = self.arrays.graph, demands / demands.max()
        last, self._last = self._last, None
        if last:
            ascent, routing = last
            loads, _ = propagate(graph, self.arrays.demand, routing, demands)
            start, fitting = ascent.rates, _INSIDE * demands / (loads / graph.capacity).max()
            with contextlib.suppress(RoundingError):
                ascent.head(start, fitting - start, 1.0)
                if _run(ascent) is None:
                    return self._climb(ascent, fitting, demands)
        try:
            return self._climb(Ascent(self.arrays), np.zeros_like(demands), demands)
        except RoundingError:
            raise RunError(_TOO_WIDE) from None

    def _climb(self, ascent: Ascent, start: Floats, demands: Floats) -> Routing:
        ascent.head(start, demands, np.inf)
        link_prices, routing = _run(ascent), ascent.routing()
        if link_prices is None or _gap(self.arrays, routing, demands, link_prices) > _EXACT_GAP:
            raise RoundingError
        self._last = ascent, routing
        return routing


class FixedDemands:
    """The demands on given routes, which leaves nothing to choose."""

    def __init__(self, arrays: ArrayProblem, routes: FixedRoutes) -> None:
        self.arrays, self._routes = arrays, routes

    def advance(self, count: int) -> Solution:
        """Return the routes."""
        return Solution(self._routes.routing, _demands(self.arrays), 0.0, 0)


def _run(ascent: Ascent) -> Floats | None:
    """Climb to the end, or to a bottleneck, whose prices are returned."""
    link_prices, last_slot = None, ascent.slots + _MOST_SLOTS
    while link_prices is None and not ascent.is_ended:
        if ascent.slots > last_slot:
            raise RoundingError
        link_prices = ascent.climb()
    return link_prices


def _gap(arrays: ArrayProblem, routing: Routing, demands: Floats, link_prices: Floats) -> float:
    graph, demand = arrays.graph, arrays.demand
    utilisation = (propagate(graph, demand, routing, demands)[0] / graph.capacity).max()
    bound = demands @ cheapest_prices(graph, demand, link_prices) / (graph.capacity @ link_prices)
    return max(float(1 - bound / utilisation), 0.0)


def _demands(arrays: ArrayProblem) -> Floats:
    """The arrays' own maximum rates are capped by the capacities."""
    return np.array([session.max_rate_bps / arrays.unit_bps for session in arrays.problem.sessions])
