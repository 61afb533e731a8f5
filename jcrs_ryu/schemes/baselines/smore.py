"""SMORE (Kumar et al., NSDI 2018): Räcke's likeliest paths, with the shares of least maximum utilisation."""

from __future__ import annotations

from typing import Any

import highspy
import networkx as nx
import numpy as np

from jcrs_ryu.model.errors import RunError
from jcrs_ryu.schemes.baselines import raecke
from jcrs_ryu.schemes.graphs import Demands, Pair, Path, Paths, edges_of

# Of equally good shares, those on fewer hops win. This is the most utilisation that may be paid for that.
_TIE_BREAK = 1e-6


def route(graph: nx.DiGraph, demands: Demands, count: int) -> Paths:
    """Solve the linear program over each pair's `count` paths."""
    columns = [(pair, path) for pair in demands for path in likeliest(graph, pair, count)]
    pair_rows = {pair: row for row, pair in enumerate(demands)}
    edge_rows = {edge: row for row, edge in enumerate(graph.edges, len(demands))}
    starts, values = [], []
    rows: list[int] = []
    for pair, path in columns:
        starts.append(len(rows))
        rows += [pair_rows[pair], *(edge_rows[edge] for edge in edges_of(path))]
        values += [1.0, *(demands[pair] / graph.edges[edge]["capacity_bps"] for edge in edges_of(path))]
    is_load = np.array(rows) >= len(demands)
    scaled = np.where(is_load, values / np.array(values)[is_load].max(), 1.0)
    hops = np.array([len(path) for _, path in columns])

    model: Any = highspy.Highs()
    model.setOptionValue("output_flag", False)
    ones, edges = np.ones(len(demands)), len(edge_rows)
    low, high = np.concatenate((ones, np.full(edges, -np.inf))), np.concatenate((ones, np.zeros(edges)))
    model.addRows(len(low), low, high, 0, np.zeros(len(low)), [], [])
    zeros = np.zeros(len(columns))
    # The objective is scaled up, or the solver would take the ties' small costs for rounding.
    model.addCols(len(columns), hops / hops.sum(), zeros, zeros + 1, len(rows), starts, rows, scaled)
    model.addCol(1 / _TIE_BREAK, 0.0, np.inf, edges, list(edge_rows.values()), np.full(edges, -1.0))
    model.run()
    if (status := model.modelStatusToString(model.getModelStatus())) != "Optimal":
        raise RunError(f"the linear program could not be solved ({status})")
    routes: dict[Pair, dict[Path, float]] = {pair: {} for pair in demands}
    for (pair, path), share in zip(columns, model.getSolution().col_value):
        routes[pair][path] = max(share, 0.0)
    return routes


def likeliest(graph: nx.DiGraph, pair: Pair, count: int) -> list[Path]:
    """Return the paths to which oblivious routing gives the largest shares."""
    shares = raecke.shares(graph, pair)
    return sorted(shares, key=lambda path: -shares[path])[:count]
