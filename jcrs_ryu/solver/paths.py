"""Shortest paths to a destination, by hops and by link prices."""

from __future__ import annotations

import heapq

import numpy as np

from jcrs_ryu.solver.arrays import Demand, Floats, Graph, Ints
from jcrs_ryu.solver.jit import compiled


@compiled
def shortest_shares(graph: Graph, destination: int, shares: Floats, order: Ints) -> int:
    """Split each node's traffic equally over its links on shortest paths, as ECMP does.

    Fill `order` with the nodes that reach the destination, nearest first, and return their number.
    """
    hops = np.full(len(order), -1)
    ways = np.zeros(len(order))
    shares[:] = 0.0
    hops[destination], order[0] = 0, destination
    done, count = 0, 1
    while done < count:
        node = order[done]
        done += 1
        for link in graph.in_links[graph.in_start[node] : graph.in_start[node + 1]]:
            tail = graph.tail[link]
            if hops[tail] < 0:
                hops[tail], order[count] = hops[node] + 1, tail
                count += 1
            if hops[tail] == hops[node] + 1:
                shares[link] = 1.0
                ways[tail] += 1
    for link in range(len(shares)):
        if shares[link] > 0:
            shares[link] /= ways[graph.tail[link]]
    return count


@compiled
def cheapest_prices(graph: Graph, demand: Demand, link_prices: Floats) -> Floats:
    """Return the price of each session's cheapest path."""
    prices = np.empty(len(demand.source))
    distance = np.empty(len(graph.in_start) - 1)
    for d in range(len(demand.destinations)):
        distance[:] = np.inf
        distance[demand.destinations[d]] = 0.0
        heap = [(0.0, demand.destinations[d])]
        while heap:
            reached, node = heapq.heappop(heap)
            if reached > distance[node]:
                continue
            for link in graph.in_links[graph.in_start[node] : graph.in_start[node + 1]]:
                tail = graph.tail[link]
                if reached + link_prices[link] < distance[tail]:
                    distance[tail] = reached + link_prices[link]
                    heapq.heappush(heap, (distance[tail], tail))
        for f in demand.by_column[demand.column_start[d] : demand.column_start[d + 1]]:
            prices[f] = distance[demand.source[f]]
    return prices
