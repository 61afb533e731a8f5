"""The sessions' part of the adaptive slot, compiled. `reference` gives the equations."""

from __future__ import annotations

import math

import numpy as np

from jcrs_ryu.solver.adaptive.state import State, Steps
from jcrs_ryu.solver.arrays import CUSTOM, Floats, SessionArrays
from jcrs_ryu.solver.compilation.jit import compiled
from jcrs_ryu.solver.compilation.simd import Table
from jcrs_ryu.solver.updates.congestion import alpha_fair_rate

# So many sessions' arrays stay in the fastest cache between the passes over them.
_BLOCK = 512


@compiled
def send(
    demand: SessionArrays,
    steps: Steps,
    state: State,
    sessions: range,
    wanted: Floats,
    imbalance: Table,
    relaxation: float,
) -> None:
    """Update some sessions' rates, and add them to the imbalance. `wanted` has Python utilities' rates."""
    queues, excesses, block = state.virtual_queues.ravel(), imbalance.ravel(), np.empty(_BLOCK)
    for start in range(sessions.start, sessions.stop, _BLOCK):
        own = slice(start, min(start + _BLOCK, sessions.stop))
        cells, sizes, rates = steps.cell[own], steps.source[own], state.source_rates[own]
        for f in range(len(rates)):
            block[f] = rates[f] - sizes[f] * queues[cells[f]]
        _respond(demand, steps.common_alpha[0], own, sizes, block, wanted[own])
        for f in range(len(rates)):
            excesses[cells[f]] += 2 * block[f] - rates[f]
            rates[f] = block[f] + (relaxation - 1) * (block[f] - rates[f]) + 1e-100


@compiled
def _respond(
    demand: SessionArrays, alpha: float, own: slice, sizes: Floats, points: Floats, last: Floats
) -> None:
    """Turn each point x − s λ into its new rate. The usual utilities are free of branches, and vectorise."""
    weight, alphas, low, high = (
        demand.weight[own],
        demand.alpha[own],
        demand.min_rate[own],
        demand.max_rate[own],
    )
    if alpha == 0:
        for f in range(len(sizes)):
            points[f] += sizes[f] * weight[f]
    elif alpha == 1:
        for f in range(len(sizes)):
            pull = sizes[f] * weight[f]
            half_sum = (abs(points[f]) + math.sqrt(points[f] * points[f] + 4 * pull)) / 2
            points[f] = half_sum if points[f] > 0 else pull / half_sum
    else:
        for f in range(len(sizes)):
            if alphas[f] != CUSTOM:
                last[f] = alpha_fair_rate(weight[f], alphas[f], -points[f] / sizes[f], 1 / sizes[f], last[f])
            points[f] = last[f]
    for f in range(len(sizes)):
        points[f] = min(max(points[f], low[f]), high[f])
