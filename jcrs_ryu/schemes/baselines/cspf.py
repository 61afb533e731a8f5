"""Constrained shortest path first, as MPLS traffic engineering places its paths (RFC 2702).

Each demand, the largest first, reserves the shortest path on which it fits. A router would refuse one that
fits nowhere, and leave it to the IGP, so such a demand takes its shortest path.
"""

from __future__ import annotations

import networkx as nx

from jcrs_ryu.schemes.baselines.spf import paths_to
from jcrs_ryu.schemes.graphs import Demands, Pair, Path, Paths, edges_of


def route(graph: nx.DiGraph, demands: Demands) -> Paths:
    """Give each demand one path."""
    free_bps = {(a, b): bps for a, b, bps in graph.edges(data="capacity_bps")}
    routes = {}
    for pair in sorted(demands, key=lambda pair: (-demands[pair], pair)):
        path = _fitting_path(graph, pair, demands[pair] * (1 - 1e-9), free_bps)
        for edge in edges_of(path):
            free_bps[edge] -= demands[pair]
        routes[pair] = {path: 1.0}
    return routes


def _fitting_path(graph: nx.DiGraph, pair: Pair, bps: float, free_bps: dict[Pair, float]) -> Path:
    shortest = paths_to(graph, pair[1])[pair[0]]
    if all(free_bps[edge] >= bps for edge in edges_of(shortest)):
        return shortest
    try:
        return tuple(
            nx.dijkstra_path(graph, *pair, lambda a, b, k: k["weight"] if free_bps[a, b] >= bps else None)
        )
    except nx.NetworkXNoPath:
        return shortest
