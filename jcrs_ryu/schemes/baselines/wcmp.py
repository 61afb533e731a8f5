"""Weighted-cost multipath (Zhou et al., EuroSys 2014): ECMP's next hops, weighted by what each can carry.

A next hop's weight is the maximum flow to the destination through it, over shortest paths. The paper's
reduction of weights to fit a switch's table is left to the buckets.
"""

from __future__ import annotations

import math
from functools import cache, lru_cache, partial

import networkx as nx

from jcrs_ryu.schemes.graphs import Demands, Paths, network_of
from jcrs_ryu.schemes.splits import NodeSplits, along_splits


def route(graph: nx.DiGraph, demands: Demands) -> Paths:
    """Split each demand at every node by the weights of its next hops."""
    return along_splits(network_of(graph), list(demands), partial(_splits_to, graph))


@lru_cache(maxsize=1024)
def _splits_to(graph: nx.DiGraph, destination: str) -> NodeSplits:
    distance = nx.shortest_path_length(graph, target=destination, weight="weight")
    shortest = nx.DiGraph()
    for k in network_of(graph).links:
        here, there = distance.get(k.source, -math.inf), distance.get(k.target, math.inf)
        if there < here and there + k.weight <= here * (1 + 1e-12):
            # networkx's maximum flow is exact only in whole numbers.
            shortest.add_edge(k.source, k.target, id=k.id, capacity=math.ceil(k.capacity_bps))

    @cache
    def onward_bps(node: str) -> float:
        return math.inf if node == destination else nx.maximum_flow_value(shortest, node, destination)

    splits = {}
    for node, hops in shortest.adjacency():
        weights = {
            k["id"]: min(k["capacity"], onward_bps(hop)) if len(hops) > 1 else 1 for hop, k in hops.items()
        }
        splits[node] = [(link, weight / sum(weights.values())) for link, weight in weights.items()]
    return splits
