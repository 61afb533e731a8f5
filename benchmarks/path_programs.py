"""The linear programs over four edge-disjoint paths a pair, as Teal's and NCFlow's authors pose them.

HiGHS and OR-Tools each bring a HiGHS of their own, so each solve has a process to itself.
"""

from __future__ import annotations

import math
import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numba
import numpy as np
from scipy import sparse

PATHS_A_PAIR = 4
# Each peer's settings, from the loosest on. The simplex method has no tolerance to loosen.
PEERS = {
    "HiGHS, simplex": (0.0,),
    "HiGHS, interior point": (1e-3, 1e-5, 1e-8),
    "PDLP": (1e-2, 1e-3, 1e-4, 1e-5, 1e-6),
}


class Paths(NamedTuple):
    """`links[link, path]` is 1 where a path takes a link, and `pair` is each path's pair."""

    links: Any
    pair: Any
    capacities: Any
    demands: Any


def disjoint_paths(graph: Any, sources: Any, destinations: Any, demands: Any) -> Paths:
    """Take each pair's path of fewest hops, remove its links, and repeat."""
    lists = graph.tail, graph.head, graph.out_start, graph.out_links
    links, starts, pair = (np.array(own) for own in _search(*lists, sources, destinations))
    matrix = sparse.csc_array((np.ones(len(links)), links, starts), (len(graph.tail), len(pair)))
    return Paths(matrix, pair, graph.capacity, demands)


@numba.njit
def _search(tail, head, out_start, out_links, sources, destinations):
    links, starts, pair = [0][:0], [0], [0][:0]
    removed_for, queue = np.full(len(tail), -1), np.empty(len(out_start), np.int64)
    for f in range(len(sources)):
        for _ in range(PATHS_A_PAIR):
            reached_by, done, found = np.full(len(out_start), -1), 0, 1
            queue[0], reached_by[sources[f]] = sources[f], len(tail)
            while done < found and reached_by[destinations[f]] < 0:
                for link in out_links[out_start[queue[done]] : out_start[queue[done] + 1]]:
                    if removed_for[link] != f and reached_by[head[link]] < 0:
                        queue[found], reached_by[head[link]] = head[link], link
                        found += 1
                done += 1
            node = destinations[f]
            if reached_by[node] < 0:
                break
            while node != sources[f]:
                links.append(reached_by[node])
                removed_for[reached_by[node]], node = f, tail[reached_by[node]]
            starts.append(len(links))
            pair.append(f)
    return links, starts, pair


def solve(peer: str, paths: Paths, objective: str, tolerance: float, limit: float) -> tuple[float, float]:
    """Return the value of a peer's answer, made feasible, and its own time: infinity past the limit."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        flows, seconds = pool.submit(_solve, peer, paths, objective, tolerance, limit).result()
    return _value(paths, objective, flows), seconds if seconds < 0.98 * limit else math.inf


def _solve(peer: str, paths: Paths, objective: str, tolerance: float, limit: float) -> tuple[Any, float]:
    count, unit = len(paths.pair), paths.capacities.mean()
    served = sparse.csc_array((np.ones(count), (paths.pair, np.arange(count))))
    capacities, demands = paths.capacities / unit, paths.demands / unit
    none = np.full(len(capacities), -np.inf)
    if objective == "mlu":
        matrix = sparse.bmat([[paths.links, -capacities[:, None]], [served, None]], "csc")
        costs, low, high = np.append(np.zeros(count), 1), (none, demands), (0 * capacities, demands)
    else:
        matrix = sparse.vstack([paths.links, served], "csc")
        costs, low, high = -np.ones(count), (none, -np.inf * demands), (capacities, demands)
    run = _pdlp if peer == "PDLP" else _highs
    values, seconds = run(matrix, costs, np.concatenate(low), np.concatenate(high), tolerance, limit)
    return unit * np.resize(values, len(costs))[:count], seconds


def _highs(matrix: Any, costs: Any, low: Any, high: Any, tolerance: float, limit: float) -> tuple[Any, float]:
    import highspy

    solver, options = highspy.Highs(), {"output_flag": False, "time_limit": limit, "solver": "simplex"}
    if tolerance:
        options.update(solver="ipm", run_crossover="off", ipm_optimality_tolerance=tolerance)
    for name, value in options.items():
        solver.setOptionValue(name, value)
    solver.addRows(len(low), low, high, 0, np.zeros(len(low)), [], [])
    bounds = np.zeros(len(costs)), np.full(len(costs), np.inf)
    solver.addCols(len(costs), costs, *bounds, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
    started = time.perf_counter()
    solver.run()
    seconds = time.perf_counter() - started
    return np.array(solver.getSolution().col_value), seconds


def _pdlp(matrix: Any, costs: Any, low: Any, high: Any, tolerance: float, limit: float) -> tuple[Any, float]:
    from ortools.pdlp import solvers_pb2
    from ortools.pdlp.python import pdlp

    program, options = pdlp.QuadraticProgram(), solvers_pb2.PrimalDualHybridGradientParams(num_threads=2)
    program.objective_vector, program.constraint_matrix = costs, sparse.csc_matrix(matrix)
    program.constraint_lower_bounds, program.constraint_upper_bounds = low, high
    program.variable_lower_bounds = np.zeros(len(costs))
    program.variable_upper_bounds = np.full(len(costs), np.inf)
    ending = options.termination_criteria
    ending.time_sec_limit = limit
    ending.simple_optimality_criteria.eps_optimal_relative = tolerance
    ending.simple_optimality_criteria.eps_optimal_absolute = 1e-9
    started = time.perf_counter()
    result = pdlp.primal_dual_hybrid_gradient(program, options)
    return np.array(result.primal_solution), time.perf_counter() - started


def _value(paths: Paths, objective: str, flows: Any) -> float:
    """Return the utilisation with every demand met, or the share of all demand that fits."""
    flows = np.maximum(flows, 1e-12 * paths.demands[paths.pair])
    scale = (paths.demands / np.bincount(paths.pair, flows))[paths.pair]
    if objective == "mlu":
        return float((paths.links @ (flows * scale) / paths.capacities).max())
    flows *= np.minimum(scale, 1)
    use = np.maximum(paths.links @ flows / paths.capacities, 1)
    flows /= np.maximum.reduceat(use[paths.links.indices], paths.links.indptr[:-1])
    return float(flows.sum() / paths.demands.sum())
