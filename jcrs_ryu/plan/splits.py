"""Name the solver's splits, and fill in shortest paths wherever it sends nothing."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from jcrs_ryu.model.network import Link, Network
from jcrs_ryu.plan.plan import Share, Split
from jcrs_ryu.solver.arrays import Floats, to_graph
from jcrs_ryu.solver.routing import shortest_routing

Splits = Mapping[str, Mapping[str, Split]]


def shortest_splits(network: Network) -> Splits:
    """Return ECMP's splits to every node. Capacities play no part, so a change to one reuses them."""
    return _shortest_splits(tuple(network.nodes), tuple((k.id, k.source, k.target) for k in network.links))


@lru_cache(maxsize=1)
def _shortest_splits(nodes: tuple[str, ...], links: tuple[tuple[str, str, str], ...]) -> Splits:
    network = Network(nodes, [Link(*link, capacity_bps=1) for link in links])
    graph = to_graph(network)
    routing = shortest_routing(graph, np.arange(len(nodes)))
    # A node has few distinct splits, however many destinations there are.
    splits: dict[str, dict[str, Split]] = {node: {} for node in nodes}
    for position, node in enumerate(nodes):
        own = graph.out_links[graph.out_start[position] : graph.out_start[position + 1]]
        known: dict[bytes, Split] = {}
        for destination, row in zip(nodes, routing.shares[:, own]):
            key = row.tobytes()
            if key not in known:
                known[key] = tuple(Share(links[k][0], share) for k, share in zip(own, row.tolist()) if share)
            if known[key]:
                splits[destination][node] = known[key]
    return splits


def named_splits(network: Network, shares: Floats) -> dict[str, Split]:
    """Group one destination's shares, given by link, under the nodes that they leave."""
    splits: dict[str, Split] = {}
    used = np.flatnonzero(shares)
    for index, share in zip(used.tolist(), shares[used].tolist()):
        link = network.links[index]
        splits[link.source] = (*splits.get(link.source, ()), Share(link.id, share))
    return splits
