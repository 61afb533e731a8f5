"""A network as a scheme sees it: a networkx graph, in which parallel links are one edge."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any, Callable

import networkx as nx

from jcrs_ryu.model.network import Link, Network

Pair = tuple[str, str]
Path = tuple[str, ...]
Demands = Mapping[Pair, float]
Paths = Mapping[Pair, Mapping[Path, float]]
Function = Callable[[nx.DiGraph, Demands], Any]


class Topology:
    """A `network`, its `graph`, and the network of that graph's edges. `parallel` has each edge's links."""

    def __init__(self, network: Network) -> None:
        self.network, self.graph = network, nx.DiGraph()
        self.parallel: dict[Pair, list[Link]] = defaultdict(list)
        for link in network.links:
            self.parallel[link.source, link.target].append(link)
        self.graph.add_nodes_from(network.nodes)
        for edge, links in self.parallel.items():
            self.graph.add_edge(
                *edge,
                capacity_bps=sum(link.capacity_bps for link in links),
                delay_seconds=min(link.delay_seconds for link in links),
                weight=min(link.weight for link in links),
            )
        self.merged = network_of(self.graph)
        self.edge_numbers = {edge: number for number, edge in enumerate(self.graph.edges)}


@lru_cache(maxsize=4)
def topology_of(network: Network) -> Topology:
    """Return the same topology for equal networks, so that what schemes have cached by its graph is found."""
    return Topology(network)


@lru_cache(maxsize=4)
def network_of(graph: nx.DiGraph) -> Network:
    """Return the network that has a link for each of the graph's edges, in their order."""
    edges = enumerate(graph.edges(data=True))
    return Network(list(graph), [Link(str(number), a, b, **data) for number, (a, b, data) in edges])


def edges_of(path: Sequence[str]) -> list[Pair]:
    """Return a path's edges."""
    return list(zip(path, path[1:]))


def without_loops(walk: Sequence[str]) -> Path:
    """Return the walk without what lies between two visits to one node."""
    last, path, position = {node: position for position, node in enumerate(walk)}, [], 0
    while position < len(walk):
        path.append(walk[position])
        position = last[walk[position]] + 1
    return tuple(path)
