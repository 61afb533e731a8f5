"""Routes for fixed demands, which may overload links: of the least maximum utilisation (MLU), or given."""

from __future__ import annotations

import contextlib

import numpy as np

from jcrs_ryu.model.errors import RunError
from jcrs_ryu.solver.arrays import ArrayProblem, Floats
from jcrs_ryu.solver.graph.fixed import FixedRoutes
from jcrs_ryu.solver.graph.paths import cheapest_prices
from jcrs_ryu.solver.graph.routing import Routing, propagate
from jcrs_ryu.solver.loop.iteration import Method, Solution
from jcrs_ryu.solver.parametric.ascent import Ascent, RoundingError
from jcrs_ryu.solver.shifting.method import GradientProjection

_TOO_WIDE = "the capacities or the demands differ too widely to be solved exactly"
_EXACT_GAP, _MOST_SLOTS = 1e-6, 200_000
# The basis heads this far inside a bound, since rounding could block a move along the very edge.
_INSIDE = 1 - 1e-10
# Beyond this many links × destinations, the pivots take longer than gradient projection does.
_MOST_EXACT_PAIRS = 30_000


def least_utilisation(arrays: ArrayProblem, target_gap: float) -> Method:
    """Return the quicker method that can certify the gap."""
    links, _, destinations, _ = arrays.shape
    if links * destinations > _MOST_EXACT_PAIRS and target_gap > _EXACT_GAP:
        return GradientProjection(arrays, _demands(arrays), target_gap)
    return LeastUtilisation(arrays)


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
        graph, demand, gap, prices = self.arrays.graph, self.arrays.demand, np.inf, self._link_prices
        if prices is not None:
            utilisation = (propagate(graph, demand, routing, self._demands)[0] / graph.capacity).max()
            bound = self._demands @ cheapest_prices(graph, demand, prices) / (graph.capacity @ prices)
            gap = max(float(1 - bound / utilisation), 0.0)
        return Solution(routing, self._demands, gap, self.slots)


class UtilisationSeries:
    """The least MLU for one matrix of demands after another.

    The last bottleneck's prices bound the multiple of the new demands that fits, and the basis heads straight
    for that. If it arrives, those prices are its certificate. If another bottleneck stops it, that gives a
    tighter bound to head for. Where rounding spoils this, it starts again from no traffic.
    """

    def __init__(self, arrays: ArrayProblem) -> None:
        self.arrays = arrays
        self._last: tuple[Ascent, Floats] | None = None

    def routing(self, demands: Floats) -> Routing:
        """Return the best splits. Only the demands' proportions matter, and some may be zero."""
        demands, last, self._last = demands / demands.max(), self._last, None
        if last:
            with contextlib.suppress(RoundingError):
                return self._follow(*last, demands, inverts=False)
        try:
            ascent = Ascent(self.arrays)
            ascent.head(np.zeros_like(demands), demands, np.inf)
            return self._follow(ascent, self._costs(_run(ascent)), demands, inverts=True)
        except RoundingError:
            raise RunError(_TOO_WIDE) from None

    def _follow(self, ascent: Ascent, costs: Floats, demands: Floats, inverts: bool) -> Routing:
        bound = demands @ costs
        while True:
            start = ascent.rates
            ascent.head(start, *((demands * (_INSIDE / bound) - start, 1.0) if bound else (demands, np.inf)))
            if (link_prices := _run(ascent)) is None:
                break
            costs, before = self._costs(link_prices), bound
            if not (bound := demands @ costs) > before:
                raise RoundingError
        graph, routing = self.arrays.graph, ascent.routing(inverts)
        loads, _ = propagate(graph, self.arrays.demand, routing, demands)
        if not (loads / graph.capacity).max() <= bound * (1 + _EXACT_GAP):
            raise RoundingError
        self._last = ascent, costs
        return routing

    def _costs(self, link_prices: Floats | None) -> Floats:
        """Return what a unit of each session adds to the bound on the utilisation that these prices give."""
        graph, demand = self.arrays.graph, self.arrays.demand
        if link_prices is None:
            raise RoundingError
        return cheapest_prices(graph, demand, link_prices / (graph.capacity @ link_prices))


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


def _demands(arrays: ArrayProblem) -> Floats:
    """The arrays' own maximum rates are capped by the capacities."""
    return np.asarray(arrays.problem.table.max_rates_bps / arrays.unit_bps)
