"""Dual certificates: link prices bound the distance to the optimum, or prove the minimum rates infeasible."""

from __future__ import annotations

import math
from typing import Callable

import numpy as np

from jcrs_ryu.model.errors import InfeasibleError, listing
from jcrs_ryu.solver.arrays import ArrayProblem, Floats, Ints
from jcrs_ryu.solver.updates.congestion import best_surplus, total_utility

# Minimums that fill a link exactly are reached only in the limit, so this relative shortfall counts as met.
MIN_RATE_TOLERANCE = 1e-6


def utility_bound(arrays: ArrayProblem, capacity_value: float, path_prices: Floats) -> float:
    """Return Σ_f max_x (U(x) − q_f x) + `capacity_value`, an upper bound on any feasible total utility.

    It holds for any link prices p ≥ 0. q_f is `path_prices`, the least that session f could pay for a unit of
    rate. `capacity_value` is the largest Σ_l r_l p_l of any feasible link rates: Σ_l C_l p_l on wired links.
    """
    return best_surplus(arrays, path_prices) + capacity_value


def gap(arrays: ArrayProblem, rates: Floats, bound: float) -> float:
    """Return (bound − Σ U(x)) / Σ x U'(x), or infinity if a minimum rate is missed."""
    value, spend = total_utility(arrays, rates)
    if not math.isfinite(value) or (rates < arrays.demand.min_rate * (1 - MIN_RATE_TOLERANCE)).any():
        return math.inf
    # Saturated utilities make the sum zero; 1 is a typical session's term.
    return max(bound - value, 0.0) / max(spend, 1e-6 if arrays.custom else 1e-300)


def check_minimums(
    arrays: ArrayProblem,
    link_prices: Floats,
    path_prices: Callable[[Floats], Floats],
    capacity_value: Callable[[Floats], float],
) -> None:
    """Raise InfeasibleError, naming the sessions, if these prices prove that the minimums cannot be met.

    They do if sending the minimum rates on the cheapest paths costs more than the value of all the capacity.
    """

    def blamed(prices: Floats) -> Ints:
        costs = arrays.demand.min_rate * path_prices(prices)
        proved = costs.sum() > capacity_value(prices) * (1 + MIN_RATE_TOLERANCE)
        return np.flatnonzero(proved & (costs > 0))

    if not len(blamed(link_prices)):
        return
    # Try the highest-priced links alone first, so that the error names as few uninvolved sessions as it can.
    proofs = (
        blamed(link_prices * (link_prices >= cut * link_prices.max())) for cut in (0.9, 0.5, 0.2, 0.05, 0)
    )
    names = [arrays.problem.sessions[f].name for f in next(proof for proof in proofs if len(proof))]
    raise InfeasibleError(
        f"the minimum rates of session {listing(map(repr, names))} cannot all be met: the links that they "
        "need have too little capacity; lower a min_rate or add capacity",
        names,
    )


def check_room(
    arrays: ArrayProblem,
    link_prices: Floats,
    path_prices: Callable[[Floats], Floats],
    capacity_value: Callable[[Floats], float],
) -> None:
    """Raise InfeasibleError if the minimums fill links that another session cannot do without.

    From alpha 1 on, no rate is infinitely bad. So such a problem has no optimum, and its gap never closes.
    """
    demand, names = arrays.demand, arrays.problem.table.names
    for cut in (0.5, 0.1):
        dearest = 1.0 * (link_prices > cut * link_prices.max())
        crossings = path_prices(dearest)
        starved = np.flatnonzero((crossings > 0) & (demand.min_rate == 0) & (demand.alpha >= 1)).tolist()
        room = capacity_value(dearest)
        # Minimums that exceed the room are infeasible, which has an error of its own.
        if len(starved) and abs(demand.min_rate @ crossings - room) < MIN_RATE_TOLERANCE * room:
            filling = [names[f] for f in np.flatnonzero(crossings * demand.min_rate).tolist()]
            raise InfeasibleError(
                f"the minimum rates of session {listing(map(repr, filling))} fill the links that session "
                f"{listing(repr(names[f]) for f in starved)} must cross, and leave it nothing; "
                "lower a min_rate or add capacity",
                filling,
            )
