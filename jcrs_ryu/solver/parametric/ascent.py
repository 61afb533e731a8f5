"""Raise the level from one bottleneck to the next. A session's rate is weight × level, within its limits."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from jcrs_ryu.solver.arrays import ArrayProblem, Floats, Graph, Ints, SessionArrays
from jcrs_ryu.solver.compilation.jit import compiled
from jcrs_ryu.solver.graph.paths import ecmp_routing
from jcrs_ryu.solver.graph.routing import Routing, routing_from_rates
from jcrs_ryu.solver.parametric.pivots import (
    NOTHING,
    ROOM,
    TREE,
    add_full_link,
    cheapest_relief,
    exchange,
    express,
    first_to_run_out,
    swap_with_tree,
)
from jcrs_ryu.solver.parametric.state import FIXED, SLOPE, Detours, Duals, Trees, empty_basis
from jcrs_ryu.solver.parametric.trees import add_flows, regrow, regrow_all

# How a run of pivots ends.
_PAUSED, _BLOCKED, _ENDED, _LOOPED = range(4)
_PIVOTS_A_RUN, _PIVOTS_AN_INVERSION = 100, 400
# An ascent that is cut short has no useful rates, so a controller's slots must be enough for most.
_PIVOTS_A_SLOT = 200
# Slopes below this share of the steepest are taken for rounding. The share grows if that proves too little.
_TOLERANCE, _MOST_TOLERANCE = 1e-10, 1e-5
# Nor is a session stopped by a path price below this share of the highest link price.
_LEAST_PAID = 2e-8


class RoundingError(ArithmeticError):
    """The basis has become too ill-conditioned to go on from."""


class _Ramps(NamedTuple):
    """The sessions' rates, as fixed + level × slope, and the levels at which those change.

    At `levels[n]`, the session `sessions[n]` starts to rise if `starts[n]`, and else stops. `cursor[0]` is
    the next such n, and `level[0]` the level.
    """

    rates: Floats
    weight: Floats
    is_open: Ints
    levels: Floats
    sessions: Ints
    starts: Ints
    cursor: Ints
    level: Floats


class Ascent:
    """A basis that carries the rates at `level`, with the fewest hops."""

    def __init__(self, arrays: ArrayProblem) -> None:
        self._arrays = arrays
        self._trees, self._detours, self._duals = empty_basis(arrays)
        links, _, columns, _ = arrays.shape
        self._scratch = np.zeros((columns, links, 2))
        self._tolerance, self.pivots, self._inverted_at = _TOLERANCE, 0, 0

    def aim(self, weight: Floats, low: Floats, high: Floats) -> None:
        """Go on from level 0 with these limits. The basis must carry `low`, as a new one does zeros."""
        sessions = np.flatnonzero(low < high)
        levels = np.concatenate([limit[sessions] / weight[sessions] for limit in (low, high)])
        order = np.argsort(levels, kind="stable")
        starts = (order < len(sessions)).astype(np.int64)
        rates, is_open = np.column_stack((low, np.zeros_like(low))), (low < high).astype(np.int64)
        self._ramps = _Ramps(
            rates,
            weight,
            is_open,
            levels[order],
            np.tile(sessions, 2)[order],
            starts,
            np.zeros(1, int),
            np.zeros(1),
        )
        self.is_ended = not len(sessions)
        self._resupply()

    def head(self, start: Floats, slope: Floats, last_level: float) -> None:
        """Go on from level 0 along start + level × slope, which may fall. The basis must carry `start`."""
        # The only event is the end: the stop of a session, with a weight that changes nothing.
        first, rates = np.zeros(1, int), np.column_stack((start, slope))
        self._ramps = _Ramps(
            rates, np.zeros(1), first + 1, np.array([last_level]), first, first, first.copy(), np.zeros(1)
        )
        self.is_ended = False
        self._resupply()

    @property
    def slots(self) -> int:
        """The work so far, in the unit that the settings limit."""
        return -(-self.pivots // _PIVOTS_A_SLOT)

    @property
    def level(self) -> float:
        """How far the ascent has come."""
        return float(self._ramps.level[0])

    @property
    def rates(self) -> Floats:
        """The sessions' rates at this level."""
        rates: Floats = self._ramps.rates[:, FIXED] + self.level * self._ramps.rates[:, SLOPE]
        return rates

    def climb(self) -> Floats | None:
        """Pivot for a while. At a bottleneck, return the link prices that prove it; `stop_payers` goes on."""
        if self.pivots - self._inverted_at >= _PIVOTS_AN_INVERSION:
            self._invert()
        arrays, basis = self._arrays, (self._trees, self._detours, self._duals)
        end, pivots = _pivot(
            arrays.graph, arrays.demand, *basis, self._ramps, self._tolerance, self._scratch, _PIVOTS_A_RUN
        )
        self.pivots, self.is_ended = self.pivots + pivots, end == _ENDED
        if end == _LOOPED:
            raise RoundingError
        return np.maximum(self._duals.price_rises, 0) if end == _BLOCKED else None

    def stop_payers(self, path_prices: Floats) -> Ints:
        """Fix the rates of the sessions that have no path round a bottleneck, and return those sessions."""
        ramps = self._ramps
        rises = self._duals.price_rises
        # No price can truly fall, so one that seems to shows how large the rounding errors are.
        noise = max(-30 * rises.min(), _LEAST_PAID * rises.max())
        payers = np.flatnonzero((path_prices > noise) & (ramps.is_open > 0))
        if ramps.rates[payers, SLOPE].any():
            self._tolerance = _TOLERANCE
        elif self._tolerance < _MOST_TOLERANCE:
            self._tolerance *= 10
            if self.pivots - self._inverted_at > 10:
                self._invert()
        else:
            raise RoundingError
        ramps.rates[payers, FIXED] += self.level * ramps.rates[payers, SLOPE]
        ramps.rates[payers, SLOPE] = ramps.is_open[payers] = 0
        self._resupply()
        return payers

    def routing(self, inverts: bool = True) -> Routing:
        """Return the splits that carry the rates. Unless it `inverts`, they have the pivots' rounding."""
        graph, demand = self._arrays.graph, self._arrays.demand
        if inverts:
            self._invert()
        first_to_run_out(graph, self._trees, self._detours, self.level, 0.0, self._scratch)
        link_rates = np.zeros((len(graph.tail), len(demand.destinations)))
        add_flows(graph, self._trees, self._detours, self.level, link_rates)
        return routing_from_rates(graph, demand, link_rates, self._shortest, 1e-12)

    @cached_property
    def _shortest(self) -> Routing:
        return ecmp_routing(self._arrays.graph, self._arrays.demand)

    def _resupply(self) -> None:
        _resupply(self._arrays.graph, self._arrays.demand, self._trees, self._ramps.rates)

    def _invert(self) -> None:
        """Compute the inverse afresh, since each pivot adds rounding errors to it."""
        detours, count = self._detours, self._detours.size[0]
        detour, position = np.nonzero(np.arange(detours.cycles.shape[1]) < detours.lengths[:count, None])
        matrix = np.zeros((count, count + 1))  # The last column takes the links that are not full.
        matrix[detour, detours.place[detours.cycles[detour, position]]] = detours.signs[detour, position]
        try:
            inverse = np.linalg.inv(matrix[:, :count])
        except np.linalg.LinAlgError:
            raise RoundingError from None
        detours.inverse[:count, :count] = inverse * (np.abs(inverse) > 1e-13)
        self._inverted_at = self.pivots


@compiled
def _resupply(graph: Graph, demand: SessionArrays, trees: Trees, rates: Floats) -> None:
    trees.supply.fill(0)
    for f in range(len(rates)):
        for part in range(2):
            trees.supply[demand.column[f], demand.source[f], part] += rates[f, part]
    regrow_all(graph, trees, demand.destinations)


@compiled
def _turn(graph: Graph, demand: SessionArrays, trees: Trees, ramps: _Ramps) -> float:
    """Start and stop the sessions whose level it is. Return the next such level, or −1 at the end."""
    level, turned, d = ramps.level[0], 0, 0
    while ramps.cursor[0] < len(ramps.levels):
        n = ramps.cursor[0]
        f = ramps.sessions[n]
        if ramps.is_open[f]:
            if ramps.levels[n] > level:
                break
            change, d = ramps.weight[f] if ramps.starts[n] else -ramps.weight[f], demand.column[f]
            for part, amount in ((FIXED, -change * ramps.levels[n]), (SLOPE, change)):
                ramps.rates[f, part] += amount
                trees.supply[d, demand.source[f], part] += amount
            ramps.is_open[f] = ramps.starts[n]
            turned += 1
        ramps.cursor[0] += 1
    if turned == 1:
        regrow(graph, trees, demand.destinations[d], d)
    elif turned:
        _resupply(graph, demand, trees, ramps.rates)
    return float(ramps.levels[ramps.cursor[0]]) if ramps.cursor[0] < len(ramps.levels) else -1.0


@compiled
def _pivot(
    graph: Graph,
    demand: SessionArrays,
    trees: Trees,
    detours: Detours,
    duals: Duals,
    ramps: _Ramps,
    tolerance: float,
    scratch: Floats,
    most: int,
) -> tuple[int, int]:
    """Return how the run ended, and its number of steps."""
    row, rises = np.empty(len(detours.full)), duals.price_rises
    for steps in range(1, most + 1):
        turns_at = _turn(graph, demand, trees, ramps)
        if turns_at < 0:
            return _ENDED, steps
        kind, index, rise = first_to_run_out(graph, trees, detours, ramps.level[0], tolerance, scratch)
        if kind == NOTHING or ramps.level[0] + rise >= turns_at:
            ramps.level[0] = turns_at
            continue
        ramps.level[0] += rise
        if kind == TREE:
            root = demand.destinations[detours.column[index]]
            if not swap_with_tree(graph, trees, detours, index, root, row):
                return _LOOPED, steps
        rises.fill(0)
        if kind == ROOM:
            express(detours, index, -1, row)
            rises[index] = 1
        for s in range(detours.size[0]):
            rises[detours.full[s]] = -row[s] if kind == ROOM else detours.inverse[s, index]
        link, column = cheapest_relief(graph, trees, detours, duals)
        if link < 0:
            return _BLOCKED, steps
        old = add_full_link(detours, index, rises) if kind == ROOM else index
        exchange(graph, trees, detours, old, link, column, row)
    return _PAUSED, most
