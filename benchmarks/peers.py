"""General solvers on our problems, each at the loosest tolerance that gives the same true gap."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from typing import Any

import cvxpy
import numpy as np
from scipy import sparse

from jcrs_ryu.solver.adaptive.method import AdaptiveIteration
from jcrs_ryu.solver.arrays import ArrayProblem
from jcrs_ryu.solver.graph import feasible
from jcrs_ryu.solver.graph.paths import ecmp_routing
from jcrs_ryu.solver.graph.routing import routing_from_rates
from jcrs_ryu.solver.updates.congestion import total_utility

GAP = 1e-3


def peer_seconds(peer: str, arrays: ArrayProblem, limit_seconds: float) -> float:
    """Return the peer's own solve time: infinity if it passed the limit, and NaN if it failed.

    Its flows are made feasible just as ours are, and that is not counted against it.
    """
    graph, demand = arrays.graph, arrays.demand
    best = total_utility(arrays, AdaptiveIteration(arrays, 1e-5).advance(50_000).source_rates)[0]
    program, link_rates, source_rates = _program(arrays)
    shortest = ecmp_routing(graph, demand)
    for options in _ever_tighter(peer, limit_seconds):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                program.solve(solver=peer.upper(), warm_start=False, **options)
        except cvxpy.SolverError:
            continue
        seconds = float(program.solver_stats.solve_time + (program.solver_stats.setup_time or 0))
        if seconds >= 0.98 * limit_seconds:
            return math.inf
        if source_rates.value is not None:
            flows = np.ascontiguousarray(link_rates.value)
            routing = routing_from_rates(graph, demand, flows, shortest, GAP / 100)
            rates = feasible.shed_overload(graph, demand, routing, np.maximum(source_rates.value, 1e-12))
            value, spend = total_utility(arrays, feasible.scale_to_capacity(graph, demand, routing, rates))
            if best - value <= GAP * spend:
                return seconds
    return math.nan


def _ever_tighter(peer: str, limit_seconds: float) -> Iterator[dict[str, Any]]:
    for tolerance in (1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-8):
        if peer == "Clarabel":
            tolerances = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), tolerance)
            yield {**tolerances, "accept_unknown": True, "time_limit": limit_seconds}
        elif peer == "SCS":
            yield {"eps_abs": tolerance, "eps_rel": tolerance, "time_limit_secs": limit_seconds}


def _program(arrays: ArrayProblem) -> tuple[Any, Any, Any]:
    graph, demand = arrays.graph, arrays.demand
    links, nodes, destinations, sessions = arrays.shape
    link_rates, rates = (
        cvxpy.Variable((links, destinations), nonneg=True),
        cvxpy.Variable(sessions, nonneg=True),
    )

    def ones_at(rows: Any, height: int) -> Any:
        return sparse.csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))), (height, len(rows)))

    outflow = cvxpy.vec((ones_at(graph.tail, nodes) - ones_at(graph.head, nodes)) @ link_rates, order="C")
    injected = ones_at(demand.source * destinations + demand.column, nodes * destinations) @ rates
    queues = np.setdiff1d(
        np.arange(nodes * destinations), demand.destinations * destinations + np.arange(destinations)
    )
    utility = demand.weight @ cvxpy.log(rates)
    constraints = [(outflow - injected)[queues] == 0, cvxpy.sum(link_rates, axis=1) <= graph.capacity]
    return cvxpy.Problem(cvxpy.Maximize(utility), constraints), link_rates, rates
