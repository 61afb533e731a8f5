"""Räcke's oblivious routing (STOC 2008), which needs no demands: a weighted mix of decomposition trees.

Each tree is one of Fakcharoenphol, Rao and Talwar (STOC 2003), for lengths that grow exponentially with
the load that the trees so far could put on each link. A pair's path in a tree runs through the centres of the
clusters that hold its ends, with loops cut out. The trees are drawn from a fixed seed.
"""

from __future__ import annotations

import math
import random
from collections import Counter
from functools import lru_cache

import networkx as nx

from jcrs_ryu.schemes.baselines.spf import paths_to
from jcrs_ryu.schemes.graphs import Demands, Pair, Path, Paths, edges_of, without_loops

# With each tree, the link that it loads most grows longer by e to the power of the step.
_TREES, _STEP = 32, 0.5


def route(graph: nx.DiGraph, demands: Demands) -> Paths:
    """Send each demand through the trees, in proportion to their weights."""
    return {pair: shares(graph, pair) for pair in demands}


@lru_cache(maxsize=2**16)
def shares(graph: nx.DiGraph, pair: Pair) -> dict[Path, float]:
    """Return a pair's paths. The trees need links both ways; without those, a pair takes its shortest."""
    found: dict[Path, float] = {}
    for tree, weight in _trees(graph):
        path = tree.path(*pair) or paths_to(graph, pair[1])[pair[0]]
        found[path] = found.get(path, 0.0) + weight
    return found


class _Tree:
    """Clusters within clusters. `_centres` has those of each node's clusters, from the largest down."""

    def __init__(self, cables: nx.Graph, rng: random.Random) -> None:
        found = dict(nx.all_pairs_dijkstra(cables, weight="length"))
        self._paths = {node: paths for node, (_, paths) in found.items()}
        self._centres: dict[str, list[str]] = {node: [] for node in cables}
        order, apart = (
            rng.sample(list(cables), len(cables)),
            [d for own, _ in found.values() for d in own.values() if d],
        )
        radius, least = max(apart, default=1) * 2 ** rng.random(), min(apart, default=1)
        while 2 * radius >= least:
            for node, (distance, _) in found.items():
                self._centres[node].append(next(c for c in order if distance.get(c, math.inf) <= radius))
            radius /= 2

    def climbs(self, source: str, destination: str) -> tuple[list[str], list[str]] | None:
        """Return the centres from each node up to that of the smallest cluster that holds both."""
        first, second = self._centres[source], self._centres[destination]
        common = next(level for level, (a, b) in enumerate(zip(first, second)) if a != b) - 1
        return (first[common:][::-1], second[common:][::-1]) if common >= 0 else None

    def walk(self, source: str, destination: str) -> list[str]:
        """Return the walk through the centres, which is empty if the two are not joined."""
        climbs, walk = self.climbs(source, destination), [source]
        for centre in climbs[0] + climbs[1][::-1] if climbs else ():
            walk += self._paths[walk[-1]][centre][1:]
        return walk if climbs else []

    def path(self, source: str, destination: str) -> Path:
        """Return the walk without its loops."""
        return without_loops(self.walk(source, destination))


@lru_cache(maxsize=4)
def _trees(graph: nx.DiGraph) -> list[tuple[_Tree, float]]:
    """A tree is judged by sending each cable's capacity between its ends, which no demands can outdo."""
    cables, rng, trees = nx.Graph(), random.Random(0), []
    cables.add_nodes_from(sorted(graph))
    for a, b in sorted(edge for edge in graph.edges if graph.has_edge(*edge[::-1])):
        bps = min(graph[a][b]["capacity_bps"], graph[b][a]["capacity_bps"])
        cables.add_edge(a, b, capacity_bps=bps, length=1 / bps)
    for _ in range(_TREES):
        tree, uses = _Tree(cables, rng), Counter[frozenset[str]]()
        for a, b, bps in cables.edges(data="capacity_bps"):
            for edge in edges_of(tree.path(a, b)):
                uses[frozenset(edge)] += bps / cables.edges[edge]["capacity_bps"]
        worst = max(uses.values(), default=1)
        for ends, use in uses.items():
            cables.edges[tuple(ends)]["length"] *= math.exp(_STEP * use / worst)
        trees.append((tree, 1 / worst))
    total = sum(weight for _, weight in trees)
    return [(tree, weight / total) for tree, weight in trees]
