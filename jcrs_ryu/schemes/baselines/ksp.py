"""K shortest paths (Yen, Management Science 1971), with an equal share on each."""

from __future__ import annotations

from functools import lru_cache
from itertools import islice

import networkx as nx

from jcrs_ryu.schemes.graphs import Demands, Pair, Path, Paths


def route(graph: nx.DiGraph, demands: Demands, count: int) -> Paths:
    """Split each demand over its `count` shortest paths that have no loop, or over all if it has fewer."""
    return {pair: _shares(graph, pair, count) for pair in demands}


@lru_cache(maxsize=2**16)
def _shares(graph: nx.DiGraph, pair: Pair, count: int) -> dict[Path, float]:
    paths = list(islice(nx.shortest_simple_paths(graph, *pair, weight="weight"), count))
    return {tuple(path): 1 / len(paths) for path in paths}
