"""Convert the solver's splits to names, with shortest paths for the nodes that carry no traffic."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import groupby
from operator import itemgetter

import numpy as np

from jcrs_ryu.model.network import Link, Network
from jcrs_ryu.plan.plan import Share, Split
from jcrs_ryu.solver.arrays import Floats, Ints, to_graph
from jcrs_ryu.solver.compilation.simd import SIMD_WIDTH
from jcrs_ryu.solver.graph.paths import ecmp_routing_to

Hops = tuple[Ints, Floats]


class Splits(Mapping[str, Mapping[str, Split]]):
    """A lazy mapping from destination and node to the node's split.

    A destination's splits are built on first use, because a thousand nodes have a million in all. `busy`
    holds the links and shares that carry traffic. Nodes that carry traffic send only to each other, so
    shortest paths from the rest add no loop.
    """

    def __init__(self, network: Network, busy: Mapping[str, Hops]) -> None:
        self._network, self._busy = network, busy
        self._named: dict[str, Mapping[str, Split]] = {}
        self._carrying: dict[str, Mapping[str, Split]] = {}
        self._shortest: _Shortest | None = None

    def __getitem__(self, destination: str) -> Mapping[str, Split]:
        if destination not in self._named:
            named = self._shortest_paths().towards(destination)
            if destination in self._busy:
                named = {**named, **self.carrying(destination)}
            self._named[destination] = named
        return self._named[destination]

    def carrying(self, destination: str) -> Mapping[str, Split]:
        """Return the splits of the nodes that carry traffic. Each comes after all that it sends to."""
        if destination not in self._carrying and destination in self._busy:
            self._carrying[destination] = _named(self._network, self._busy[destination], {})
        return self._carrying.get(destination, {})

    def hops(self, destinations: Sequence[str]) -> Iterator[Hops]:
        """Yield each destination's splits as the hops of a `Routing`, with no names."""
        shortest = self._shortest_paths()
        tail = shortest.graph.tail
        for destination, (links, shares) in zip(destinations, shortest.hops(destinations)):
            busy_links, busy_shares = self._busy.get(destination, (links[:0], shares[:0]))
            is_idle = np.ones(len(self), bool)
            is_idle[tail[busy_links]] = False
            idle = is_idle[tail[links]]
            yield np.concatenate((busy_links, links[idle])), np.concatenate((busy_shares, shares[idle]))

    def _shortest_paths(self) -> _Shortest:
        # Capacities play no part, so that a change to one reuses the work.
        self._shortest = self._shortest or _shortest(
            tuple(self._network.nodes),
            tuple((k.id, k.source, k.target, k.weight) for k in self._network.links),
        )
        return self._shortest

    def __iter__(self) -> Iterator[str]:
        return iter(self._network.nodes)

    def __len__(self) -> int:
        return len(self._network.nodes)


class _Shortest:
    def __init__(self, network: Network) -> None:
        self._network, self.graph = network, to_graph(network)
        self._index = {node: position for position, node in enumerate(network.nodes)}
        self._named: dict[str, Mapping[str, Split]] = {}
        self._seen: dict[object, Split] = {}

    def hops(self, destinations: Sequence[str]) -> Iterator[Hops]:
        """One search serves as many destinations as a SIMD vector has lanes."""
        nodes = np.array([self._index[destination] for destination in destinations], np.int64)
        for first in range(0, len(nodes), SIMD_WIDTH):
            start, links, shares = ecmp_routing_to(self.graph, nodes[first : first + SIMD_WIDTH])
            yield from ((links[begin:end], shares[begin:end]) for begin, end in zip(start, start[1:]))

    def towards(self, destination: str) -> Mapping[str, Split]:
        if destination not in self._named:
            self._named[destination] = _named(self._network, next(self.hops([destination])), self._seen)
        return self._named[destination]


@lru_cache(maxsize=1)
def _shortest(nodes: tuple[str, ...], links: tuple[tuple[str, str, str, float], ...]) -> _Shortest:
    return _Shortest(
        Network(nodes, [Link(name, source, target, 1, weight) for name, source, target, weight in links])
    )


def _named(network: Network, hops: Hops, seen: dict[object, Split]) -> dict[str, Split]:
    """Return each node's split by name, reusing the objects in `seen`.

    A node has few distinct splits, however many destinations there are.
    """
    links, splits = network.links, {}
    rows = ((links[index].source, index, share) for index, share in zip(*(part.tolist() for part in hops)))
    for node, own in groupby(rows, itemgetter(0)):
        key = tuple(own)
        if key not in seen:
            seen[key] = tuple(Share(links[index].id, share) for _, index, share in key)
        splits[node] = seen[key]
    return splits
