"""B4's water-filling (Jain et al., SIGCOMM 2013, section 4.3).

All demands rise at the same rate, each on its shortest path, until they are met. When a link fills, the paths
over it are frozen, and their demands go on rising on the shortest path with no full link. A demand's shares
are what each path got. B4's rounding of shares to quarters is left to the buckets.
"""

from __future__ import annotations

import contextlib
from collections import defaultdict

import networkx as nx

from jcrs_ryu.schemes.baselines.spf import paths_to
from jcrs_ryu.schemes.graphs import Demands, Pair, Path, Paths, edges_of


def route(graph: nx.DiGraph, demands: Demands) -> Paths:
    """Split each demand as the water-filling leaves it."""
    free_bps = {(a, b): bps for a, b, bps in graph.edges(data="capacity_bps")}
    rising: dict[Pair, tuple[Path, float]] = {}  # Each one's path, and the level at which it took that.
    users: dict[Pair, set[Pair]] = defaultdict(set)
    got_bps: dict[Pair, dict[Path, float]] = {pair: defaultdict(float) for pair in demands}
    full: set[Pair] = set()

    def start(pair: Pair, path: Path, level_bps: float) -> None:
        rising[pair] = path, level_bps
        for edge in edges_of(path):
            users[edge].add(pair)
            free_bps[edge] += level_bps  # So an edge is full at the level free_bps / its users.

    def freeze(pair: Pair, level_bps: float) -> None:
        path, since_bps = rising.pop(pair)
        got_bps[pair][path] += max(level_bps - since_bps, 0)
        for edge in edges_of(path):
            users[edge].remove(pair)
            free_bps[edge] -= level_bps

    for pair in demands:
        start(pair, paths_to(graph, pair[1])[pair[0]], 0.0)
    for smallest in sorted(demands, key=demands.__getitem__):
        while smallest in rising:
            level_bps, edge = min((free_bps[edge] / len(own), edge) for edge, own in users.items() if own)
            if level_bps >= demands[smallest]:
                freeze(smallest, demands[smallest])
                break
            full.add(edge)
            for pair in sorted(users[edge]):
                freeze(pair, level_bps)
                with contextlib.suppress(nx.NetworkXNoPath):
                    path = nx.dijkstra_path(
                        graph, *pair, lambda a, b, k: None if (a, b) in full else k["weight"]
                    )
                    start(pair, tuple(path), level_bps)
    return {
        pair: {path: bps / sum(own.values()) for path, bps in own.items()} for pair, own in got_bps.items()
    }
