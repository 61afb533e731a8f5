"""The iterate and the step sizes of the adaptive method.

Tables have a column for each destination, and padding columns that stay 0.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from jcrs_ryu.solver.arrays import CUSTOM, ArrayProblem, Floats
from jcrs_ryu.solver.compilation.simd import Table, table

# Of the Jacobi sweeps that move λ. At 1, prices that alternate along a path would never settle.
DAMPING = 0.9


class State(NamedTuple):
    """The iterate: r[link, destination], x[session] and λ[node, destination].

    `link_prices` are the projections' thresholds θ, and `price_sums` accumulates them for their mean.
    `imbalance` is the inflow − outflow + x that last moved λ. `moves` and `pulls` are working space for that
    move, and `spare` holds the second thread's part of a sum.
    """

    link_rates: Table
    source_rates: Floats
    virtual_queues: Table
    link_prices: Floats
    price_sums: Floats
    imbalance: Table
    moves: Table
    pulls: Table
    spare: Table


class Steps(NamedTuple):
    """A step size for each r, x and λ. The first two are multiplied by a destination's `balance`, 1/ρ.

    `hop_cost[0, destination]` is charged on every link, so that a free detour or cycle is not optimal.
    `cell` is the place of each session's λ in the flattened table. `common_alpha[0]` is the sessions' alpha
    if they have the same.
    """

    link: Table
    source: Floats
    queue: Table
    hop_cost: Table
    balance: Floats
    cell: NDArray[np.uint64]
    common_alpha: Floats


def empty_state(arrays: ArrayProblem, dtype: DTypeLike) -> State:
    """Return a state of zeros, with tables of this precision."""
    links, nodes, columns, sessions = arrays.shape
    queues, *others = (table(nodes, columns, dtype) for _ in range(5))
    rates = table(links, columns, dtype)
    return State(rates, np.zeros(sessions), queues, np.zeros(links), np.zeros(links), *others)


def empty_steps(arrays: ArrayProblem, dtype: DTypeLike) -> Steps:
    """Return steps of zero and a balance of 1, for `scaling.rescale` to fill in."""
    links, nodes, columns, sessions = arrays.shape
    link, queue, hop_cost = (table(rows, columns, dtype) for rows in (links, nodes, 1))
    cell, alpha = arrays.demand.source * queue.shape[1] + arrays.demand.column, arrays.demand.alpha
    common_alpha = alpha[:1] if (alpha == alpha[0]).all() else np.array([CUSTOM])
    return Steps(
        link, np.zeros(sessions), queue, hop_cost, np.ones(columns), cell.astype(np.uint64), common_alpha
    )
