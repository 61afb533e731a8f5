"""Turn splits into paths that load every link as the splits do."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jcrs_ryu.solver.arrays import Floats, Graph, Ints
from jcrs_ryu.solver.compilation.jit import compiled
from jcrs_ryu.solver.graph.routing import Routing

# What is left of a pair's traffic below this share is rounding.
_NEGLIGIBLE = 1e-10


class PathArrays(NamedTuple):
    """Paths, in the order of their pairs. Path p has the `links` from starts[p] to starts[p + 1]."""

    pair: Ints
    share: Floats
    starts: Ints
    links: Ints


def paths_along(graph: Graph, routing: Routing, sources: Ints, columns: Ints) -> PathArrays:
    """Return the paths of each pair, which is a source and a destination's column.

    Splits in series make exponentially many paths, of which these are at most one for each link.
    """
    paths, links = 2 * len(sources), 16 * len(sources)
    while True:
        found = PathArrays(
            np.empty(paths, np.int64),
            np.empty(paths),
            np.zeros(paths + 1, np.int64),
            np.empty(links, np.int64),
        )
        paths, links = _decompose(graph, routing, sources, columns, found)
        if paths <= len(found.pair) and links <= len(found.links):
            return PathArrays(
                found.pair[:paths], found.share[:paths], found.starts[: paths + 1], found.links[:links]
            )


@compiled
def _decompose(
    graph: Graph, routing: Routing, sources: Ints, columns: Ints, into: PathArrays
) -> tuple[int, int]:
    """Fill `into` as far as it has room, and return the numbers of paths and links that there are."""
    start, links, shares = routing
    nodes, paths, size = len(graph.out_start) - 1, 0, 0
    first_hops, arriving, taken = (
        np.full((len(start) - 1, nodes), -1),
        np.empty(nodes),
        np.empty(nodes, np.int64),
    )
    tail, head, left = graph.tail[links], graph.head[links], shares.copy()
    for d in range(len(start) - 1):
        for hop in range(start[d + 1] - 1, start[d] - 1, -1):
            first_hops[d, tail[hop]] = hop
    for pair in range(len(sources)):
        d = columns[pair]
        # Up to its first split, a pair has one path. Most never meet one.
        fork, trunk = sources[pair], 0
        while first_hops[d, fork] >= 0 and shares[first_hops[d, fork]] == 1:
            taken[trunk], fork = first_hops[d, fork], head[first_hops[d, fork]]
            trunk += 1
        if first_hops[d, fork] >= 0:
            arriving.fill(0)
            arriving[fork] = 1
            for hop in range(start[d + 1] - 1, start[d] - 1, -1):
                left[hop] = arriving[tail[hop]] * shares[hop]
                arriving[head[hop]] += left[hop]
        while True:  # Take off the path that follows the fullest hops, which empties one of them.
            node, length, share = fork, trunk, 1.0
            while first_hops[d, node] >= 0:
                best = hop = first_hops[d, node]
                while hop < start[d + 1] and tail[hop] == node:
                    best = hop if left[hop] > left[best] else best
                    hop += 1
                taken[length], share, node = best, min(share, left[best]), head[best]
                length += 1
            if share < _NEGLIGIBLE:
                break
            for position in range(length):
                left[taken[position]] -= share
                if size < len(into.links):
                    into.links[size] = links[taken[position]]
                size += 1
            if paths < len(into.pair):
                into.pair[paths], into.share[paths], into.starts[paths + 1] = pair, share, size
            paths += 1
            if length == trunk:
                break
    return paths, size
