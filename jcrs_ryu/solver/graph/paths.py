"""Shortest paths to every destination at once."""

from __future__ import annotations

import numpy as np

from jcrs_ryu.solver.arrays import Floats, Graph, Ints, SessionArrays
from jcrs_ryu.solver.compilation.jit import compiled
from jcrs_ryu.solver.compilation.simd import (
    SIMD_WIDTH,
    if_positive,
    load,
    smaller,
    splat,
    store,
    table,
    total,
)
from jcrs_ryu.solver.graph.routing import Routing, shortest_routing


def distances_to(graph: Graph, destinations: Ints, lengths: Floats) -> Floats:
    """Return distance[node, destination], infinite where there is no path."""
    distances = table(len(graph.out_start) - 1, len(destinations), np.float64)
    distances.fill(np.inf)
    distances[destinations, np.arange(len(destinations))] = 0
    _relax(graph, destinations, lengths, distances)
    return distances


def ecmp_routing(graph: Graph, demand: SessionArrays, lengths: Floats | None = None) -> Routing:
    """Return equal splits over the sessions' shortest paths, by IGP weight unless `lengths` is given."""
    lengths = graph.length if lengths is None else lengths
    distances = distances_to(graph, demand.destinations, lengths)
    return shortest_routing(graph, lengths, distances, demand.column_start, demand.source[demand.by_column])


def ecmp_routing_to(graph: Graph, destinations: Ints) -> Routing:
    """Return ECMP's splits at every node, for some destinations."""
    distances, count = distances_to(graph, destinations, graph.length), len(destinations)
    nodes = np.arange(len(distances))
    return shortest_routing(
        graph, graph.length, distances, len(nodes) * np.arange(count + 1), np.tile(nodes, count)
    )


def cheapest_prices(graph: Graph, demand: SessionArrays, link_prices: Floats) -> Floats:
    """Return the price of each session's cheapest path."""
    return distances_to(graph, demand.destinations, link_prices)[demand.source, demand.column]


@compiled
def _relax(graph: Graph, destinations: Ints, lengths: Floats, distances: Floats) -> None:
    """Lower `distances` in place to the shortest ones, by queue-based Bellman-Ford.

    Unlike Dijkstra's method, it can handle sixteen destinations in each SIMD step.
    """
    nodes = len(distances)
    queue, queued, one = np.empty(nodes, np.int64), np.zeros(nodes, np.bool_), splat(distances, 1)
    for d in range(0, len(destinations), SIMD_WIDTH):
        front, count = 0, min(SIMD_WIDTH, len(destinations) - d)
        for lane in range(count):
            queue[lane], queued[destinations[d + lane]] = destinations[d + lane], True
        while count:
            node = queue[front]
            front, count, queued[node] = front + 1 if front + 1 < nodes else 0, count - 1, False
            onward = load(distances, node, d)
            for k in range(graph.in_start[node], graph.in_start[node + 1]):
                link = graph.in_links[k]
                tail = graph.tail[link]
                old, offer = load(distances, tail, d), onward + splat(distances, lengths[link])
                store(distances, tail, d, smaller(offer, old))
                if not queued[tail] and total(if_positive(old - offer, one)) > 0:
                    queue[(front + count) % nodes], queued[tail] = tail, True
                    count += 1
