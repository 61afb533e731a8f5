"""Shortest path first: one path of least IGP weight, as OSPF gives with no ECMP."""

from __future__ import annotations

from functools import lru_cache

import networkx as nx

from jcrs_ryu.schemes.graphs import Demands, Path, Paths


def route(graph: nx.DiGraph, demands: Demands) -> Paths:
    """Send each demand by its shortest path."""
    return {(source, to): {paths_to(graph, to)[source]: 1.0} for source, to in demands}


@lru_cache(maxsize=1024)
def paths_to(graph: nx.DiGraph, destination: str) -> dict[str, Path]:
    """Return the path of each node that has one. They form a tree, as a router's one next hop does."""
    backwards = nx.single_source_dijkstra_path(graph.reverse(copy=False), destination)
    return {node: tuple(reversed(path)) for node, path in backwards.items()}
