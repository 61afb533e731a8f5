"""Exact answers from HiGHS, by linear programs over links. Release 0.1.0 found max-min fair rates so."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import highspy
import numpy as np

from jcrs_ryu.model.network import Network
from jcrs_ryu.solver.arrays import ArrayProblem, Floats, Ints

# Fixing a rate exactly at its level could make the next program infeasible by rounding.
_SLACK = 1e-8


def max_min_rates(arrays: ArrayProblem) -> Floats:
    """Return the rates. The program's columns are r[link, destination], x[session] and the level."""
    links, _, destinations, sessions = arrays.shape
    pairs, program, demand = links * destinations, level_program(arrays), arrays.demand
    rising = np.ones(sessions, bool)
    while rising.any():
        solved = run(program)
        rates = np.array(solved.col_value[pairs:-1])
        # If the row x ≥ weight × level has a nonzero dual, the session is at the level in every optimum.
        prices = np.abs(solved.row_dual[:sessions]) * demand.weight * rising
        stopped = np.flatnonzero(prices > 1e-6 * prices.max())
        fixed = np.maximum(rates[stopped] * (1 - _SLACK), demand.min_rate[stopped])
        program.changeColsBounds(len(stopped), pairs + stopped, fixed, fixed)
        for session in stopped:
            program.changeRowBounds(session, -np.inf, np.inf)
        rising[stopped] = False
    return rates


def level_program(arrays: ArrayProblem) -> Any:
    """Return the linear program that maximises the level.

    Its rows are x ≥ weight × level for each session, each link's capacity, and flow conservation for each
    node and destination.
    """
    graph, demand = arrays.graph, arrays.demand
    links, nodes, destinations, sessions = arrays.shape
    link, column = np.divmod(np.arange(links * destinations), destinations)
    queues = sessions + links
    low = np.concatenate((np.zeros(sessions), np.full(links, -np.inf), np.zeros(nodes * destinations)))
    high = np.concatenate((np.full(sessions, np.inf), graph.capacity, np.zeros(nodes * destinations)))
    high[queues + demand.destinations * destinations + np.arange(destinations)] = np.inf
    program = highspy.Highs()
    program.setOptionValue("output_flag", False)
    program.addRows(len(low), low, high, 0, np.zeros(len(low)), [], [])

    def add(rows: list[Ints], values: list[int], lows: Floats, highs: Floats) -> None:
        count, indices = len(lows), np.column_stack(rows).ravel()
        starts = len(rows) * np.arange(count)
        program.addCols(
            count, np.zeros(count), lows, highs, len(indices), starts, indices, np.tile(values, count)
        )

    leaves, enters = (queues + end[link] * destinations + column for end in (graph.tail, graph.head))
    add([sessions + link, leaves, enters], [1, -1, 1], np.zeros(len(link)), np.full(len(link), np.inf))
    own_queue = queues + demand.source * destinations + demand.column
    add([np.arange(sessions), own_queue], [1, 1], demand.min_rate, demand.max_rate)
    program.addCol(-1.0, 0.0, np.inf, sessions, np.arange(sessions), -demand.weight)
    return program


def run(program: Any) -> Any:
    program.run()
    status = program.modelStatusToString(program.getModelStatus())
    if status != "Optimal":
        raise ArithmeticError(status)
    return program.getSolution()


def least_utilisation(arrays: ArrayProblem, solver: str = "choose") -> float:
    """Return the least maximum link utilisation for the sessions' maximum rates: one over the first level."""
    demands = np.array([session.max_rate_bps for session in arrays.problem.sessions]) / arrays.unit_bps
    limits = {"min_rate": np.zeros_like(demands), "max_rate": np.full_like(demands, np.inf)}
    program = level_program(replace(arrays, demand=arrays.demand._replace(weight=demands, **limits)))
    program.setOptionValue("solver", solver)
    return 1 / run(program).col_value[-1]


class UtilisationProgram:
    """The textbook program for the least utilisation: a flow for each link and destination, and U.

    It is built once, and shares no code with the solver. Each matrix is solved from the start.
    """

    def __init__(self, network: Network) -> None:
        index = {node: number for number, node in enumerate(network.nodes)}
        nodes, links = len(index), len(network.links)
        capacities_bps = np.array([link.capacity_bps for link in network.links])
        self._unit_bps, self._program = capacities_bps.max(), highspy.Highs()
        self._program.setOptionValue("output_flag", False)
        rows = nodes**2 + links
        self._program.addRows(rows, np.full(rows, -np.inf), np.zeros(rows), 0, np.zeros(rows), [], [])
        for number, link in enumerate(network.links):
            for to in range(nodes):
                own = [index[link.source] * nodes + to, index[link.target] * nodes + to, nodes**2 + number]
                self._program.addCol(0.0, 0.0, np.inf, 3, own, [1.0, -1.0, 1.0])
        self._program.addCol(
            1.0, 0.0, np.inf, links, nodes**2 + np.arange(links), -capacities_bps / self._unit_bps
        )

    def least(self, demands_bps: Floats) -> float:
        """Return the least maximum utilisation for demands[source, destination]."""
        supplies = demands_bps / self._unit_bps
        np.fill_diagonal(supplies, 0)
        np.fill_diagonal(supplies, -supplies.sum(axis=0))
        self._program.changeRowsBounds(
            supplies.size, np.arange(supplies.size), supplies.ravel(), supplies.ravel()
        )
        self._program.clearSolver()
        return run(self._program).col_value[-1]
