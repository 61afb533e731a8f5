"""Every switch's shortest paths to every other, and its loop-free alternates, as arrays.

A thousand switches have a million routes. So they are compared as arrays, and only those that differ from
the last fabric's become Python objects.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jcrs_ryu.controller.topology.fabric import Fabric
from jcrs_ryu.solver.arrays import Floats, Ints, to_graph
from jcrs_ryu.solver.graph.paths import distances_to

# So many cells' arrays stay in the processor's cache.
_CELLS_AT_ONCE = 2**15


class NextHops(NamedTuple):
    """A switch's ports for one destination, with their shares. With only one, it may have an `alternate`."""

    shares: tuple[tuple[int, float], ...] = ()
    alternate: int | None = None
    is_planned: bool = False


class ShortestPaths:
    """ECMP's next hops, by dpid. An alternate is nearer the destination, or as near with a lower dpid.

    Every step then lowers that rank, so no number of failures can make a loop.
    """

    def __init__(self, fabric: Fabric, before: ShortestPaths | None = None) -> None:
        """Only the routes that may differ from those `before` are worked out anew."""
        graph = self._graph = to_graph(fabric.network)
        self._dpids = [fabric.dpids[node] for node in fabric.network.nodes]
        self._index = {dpid: n for n, dpid in enumerate(self._dpids)}
        count, dpids = len(self._dpids), np.array(self._dpids, np.uint64)
        self._ports = np.array([fabric.wires[link.id].port.port for link in fabric.network.links], np.uint64)
        self._hashes = _mixed(self._ports)
        self._descends = dpids[graph.head] < dpids[graph.tail]
        self._distances = distances_to(graph, np.arange(count), graph.length)[:, :count]
        # Each switch's links, as their ports, far ends and weights.
        self._links: list[list[tuple[int, int, float]]] = [[] for _ in range(count)]
        columns = graph.tail, self._ports, dpids[graph.head], graph.length
        for node, *link in zip(*(column[graph.out_links].tolist() for column in columns)):
            self._links[node].append(tuple(link))
        # Each (switch, destination) has a digest of its next hops, which is 0 if there are none.
        self._digests = np.zeros((count, count), np.uint64)
        self._hops: list[dict[int, NextHops]] = [{} for _ in range(count)]
        cells = np.flatnonzero(self._inherit(before)) if before and before._dpids else np.arange(count**2)
        for start in range(0, len(cells), _CELLS_AT_ONCE):
            nodes, destinations = np.divmod(cells[start : start + _CELLS_AT_ONCE], count)
            self._digests[nodes, destinations] = self._digested(nodes, destinations)

    def next_hops(self, dpid: int, destination: int) -> NextHops:
        """Return one route's next hops."""
        node, column = self._index[dpid], self._index[destination]
        return self._decoded(node, column, int(self._digests[node, column]))

    def changes(self, before: ShortestPaths | None) -> Iterator[tuple[int, dict[int, NextHops]]]:
        """Yield each switch that has routes which differ from `before`, with those by destination."""
        is_changed = np.ones(self._digests.shape, bool)
        if before and before._dpids:
            is_changed = (self._digests != self._aligned(before, before._digests)) | self._is_new(before)
        for node in np.flatnonzero(is_changed.any(axis=1)).tolist():
            columns, known = is_changed[node].nonzero()[0], self._hops[node]
            cells = zip(columns.tolist(), self._digests[node][columns].tolist())
            own = {self._dpids[c]: known.get(digest) or self._decoded(node, c, digest) for c, digest in cells}
            yield self._dpids[node], own

    def _aligned(self, other: ShortestPaths, table: NDArray[Any]) -> NDArray[Any]:
        """Return another's table in the order of our switches. The cells of new ones mean nothing."""
        if other._dpids == self._dpids:
            return table
        at = [other._index.get(dpid, 0) for dpid in self._dpids]
        return table[np.ix_(at, at)]

    def _is_new(self, other: ShortestPaths) -> NDArray[np.bool_]:
        is_new = np.array([dpid not in other._index for dpid in self._dpids], bool)
        return np.asarray(is_new[:, None] | is_new)

    def _inherit(self, before: ShortestPaths) -> NDArray[np.bool_]:
        """Take over its digests. Return the cells whose links, distance or neighbours' distances differ."""
        self._digests[:] = self._aligned(before, before._digests)
        has_moved = (self._distances != self._aligned(before, before._distances)) | self._is_new(before)
        is_doubtful: NDArray[np.bool_] = has_moved.copy()
        for tail, head in zip(self._graph.tail.tolist(), self._graph.head.tolist()):
            is_doubtful[tail] |= has_moved[head]
        for node, dpid in enumerate(self._dpids):
            if dpid in before._index and before._links[before._index[dpid]] == self._links[node]:
                self._hops[node] = before._hops[before._index[dpid]]
            else:
                is_doubtful[node] = True
        return is_doubtful

    def _digested(self, nodes: Ints, columns: Ints) -> NDArray[np.uint64]:
        """Return some cells' digests. It takes the first link of every switch, then the second, and so on."""
        graph, count = self._graph, len(nodes)
        first, last = graph.out_start[nodes].astype(int), graph.out_start[nodes + 1].astype(int)
        digests, alternates, uses = np.zeros(count, np.uint64), np.zeros(count, np.uint64), np.zeros(count)
        distances, nearest, at = self._distances[nodes, columns], np.full(count, np.inf), np.arange(count)
        for step in range((last - first).max()):
            at = at[first[at] + step < last[at]]
            links = graph.out_links[first[at] + step]
            here, there = distances[at], self._distances[graph.head[links], columns[at]]
            is_used = _is_shortest(here, there, graph.length[links])
            digests[at] += self._hashes[links] * is_used
            uses[at] += is_used
            is_lower = (there < here) | ((there == here) & self._descends[links])
            is_best = is_lower & ~is_used & (there < nearest[at])
            nearest[at[is_best]], alternates[at[is_best]] = there[is_best], self._ports[links[is_best]]
        digests += alternates * (uses == 1)
        return digests

    def _decoded(self, node: int, column: int, digest: int) -> NextHops:
        if digest not in self._hops[node]:
            graph, distances = self._graph, self._distances[:, column]
            links = graph.out_links[graph.out_start[node] : graph.out_start[node + 1]]
            used = links[_is_shortest(distances[node], distances[graph.head[links]], graph.length[links])]
            alternate = (digest - sum(self._hashes[used].tolist())) % 2**64
            shares = tuple((port, 1 / len(used)) for port in self._ports[used].tolist())
            self._hops[node][digest] = NextHops(shares, alternate or None)
        return self._hops[node][digest]


def _is_shortest(here: Floats, there: Floats, lengths: Floats) -> NDArray[np.bool_]:
    """Say of links whether they are on a shortest path, given the distances at their two ends."""
    return (there < here) & (there + lengths <= here * (1 + 1e-12))


def _mixed(numbers: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """Return a 64-bit hash of each number, so that different sets of them have different sums."""
    for factor in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
        numbers = numbers * np.uint64(factor)
        numbers ^= numbers >> np.uint64(29)
    return numbers
