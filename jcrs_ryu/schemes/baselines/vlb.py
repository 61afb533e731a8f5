"""Valiant load balancing (Valiant, SIAM J. Computing 1982; Zhang-Shen and McKeown, HotNets 2004).

Each demand goes in equal parts through every node, its own two ends included. Both legs are shortest paths,
and a loop that they make together is cut out.
"""

from __future__ import annotations

from collections import Counter
from functools import lru_cache

import networkx as nx

from jcrs_ryu.schemes.baselines.spf import paths_to
from jcrs_ryu.schemes.graphs import Demands, Path, Paths, without_loops


def route(graph: nx.DiGraph, demands: Demands) -> Paths:
    """Spread each demand over all the nodes that it can pass."""
    return {pair: _shares(graph, *pair) for pair in demands}


@lru_cache(maxsize=2**16)
def _shares(graph: nx.DiGraph, source: str, destination: str) -> dict[Path, float]:
    legs = (
        (paths_to(graph, middle).get(source), rest) for middle, rest in paths_to(graph, destination).items()
    )
    counts = Counter(without_loops(first + rest[1:]) for first, rest in legs if first)
    total = sum(counts.values())
    return {path: count / total for path, count in counts.items()}
