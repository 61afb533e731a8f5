"""One sweep of gradient projection: each destination in turn shifts traffic onto its cheapest paths."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from jcrs_ryu.solver.arrays import Floats, Graph, Ints
from jcrs_ryu.solver.compilation.jit import compiled

# A link counts as on a cheapest path if it adds no more than this share to the path's price.
_EQUAL_PRICE = 1e-4


class Penalty(NamedTuple):
    """A link's price is (exp(exponent) + floor) / capacity. Its exponent rises by `slope` × utilisation."""

    exponents: Floats
    weights: Floats
    prices: Floats
    slope: float
    floor: float


class _Tree(NamedTuple):
    """Each node's cheapest price to the root, and that path's first link. `order` is nearest first."""

    distance: Floats
    up: Ints
    order: Ints


@compiled
def sweep(graph: Graph, destinations: Ints, columns: Ints, flows: Floats, penalty: Penalty) -> Floats:
    """Improve flows[destination, link] in the order of `columns`. Return the weights' sum over those."""
    nodes, sums = len(graph.out_start) - 1, np.zeros(len(graph.tail))
    tree = _Tree(np.empty(nodes), np.empty(nodes, np.int64), np.empty(nodes, np.int64))
    marks, cycle, visit = np.zeros((nodes, 3), np.int64), np.empty(2 * nodes, np.int64), 0
    prices, distance = penalty.prices, tree.distance
    for d in columns:
        rates = flows[d]
        for node in tree.order[1 : _grow(graph, prices, destinations[d], tree)]:
            for k in range(graph.out_start[node], graph.out_start[node + 1]):
                link = graph.out_links[k]
                if (
                    rates[link] > 0
                    and prices[link] + distance[graph.head[link]] > (1 + _EQUAL_PRICE) * distance[node]
                ):
                    visit += 1
                    first, middle, end = _trace(graph, tree, rates, link, marks, visit, cycle)
                    _shift(graph.capacity, penalty, rates, cycle[first:middle], cycle[middle:end])
        for link in range(len(sums)):
            sums[link] += penalty.weights[link]
    return sums


@compiled
def _grow(graph: Graph, prices: Floats, root: int, tree: _Tree) -> int:
    """Fill in the tree by Dijkstra's method, and return the number of nodes that reach the root."""
    distance, up, order = tree
    keys, heap = np.empty(len(prices) + 1), np.empty(len(prices) + 1, np.int64)
    distance.fill(np.inf)
    distance[root], up[root], keys[0], heap[0], size, count = 0.0, -1, 0.0, root, 1, 0
    while size:
        price, node, size, hole = keys[0], heap[0], size - 1, 0
        while 2 * hole + 1 < size:
            child = 2 * hole + 1
            if child + 1 < size and keys[child + 1] < keys[child]:
                child += 1
            if keys[child] >= keys[size]:
                break
            keys[hole], heap[hole], hole = keys[child], heap[child], child
        keys[hole], heap[hole] = keys[size], heap[size]
        if price > distance[node]:
            continue
        order[count] = node
        count += 1
        for k in range(graph.in_start[node], graph.in_start[node + 1]):
            link = graph.in_links[k]
            tail, offer = graph.tail[link], price + prices[link]
            if offer < distance[tail]:
                distance[tail], up[tail], hole, size = offer, link, size, size + 1
                while hole and keys[(hole - 1) // 2] > offer:
                    parent = (hole - 1) // 2
                    keys[hole], heap[hole], hole = keys[parent], heap[parent], parent
                keys[hole], heap[hole] = offer, tail
    return count


@compiled
def _trace(
    graph: Graph, tree: _Tree, rates: Floats, link: int, marks: Ints, visit: int, cycle: Ints
) -> tuple[int, int, int]:
    """Follow the heaviest traffic from a link until it meets the cheapest path from that link's tail.

    Return where in `cycle` that stretch starts and ends, and where the cheapest path's stretch after it ends.
    Traffic that comes back to itself is a stretch with no other.
    """
    on_cheapest, on_heaviest, place = 0, 1, 2
    start = ahead = node = graph.tail[link]
    length = 0
    while True:
        marks[node, on_heaviest], marks[node, place], cycle[length] = visit, length, link
        node, length = graph.head[link], length + 1
        if marks[node, on_heaviest] == visit:
            return marks[node, place], length, length
        while tree.distance[ahead] >= tree.distance[node] and tree.up[ahead] >= 0:
            ahead = graph.head[tree.up[ahead]]
            marks[ahead, on_cheapest] = visit
        if marks[node, on_cheapest] == visit:
            break
        link = tree.up[node]
        for k in range(graph.out_start[node], graph.out_start[node + 1]):
            if rates[graph.out_links[k]] > rates[link]:
                link = graph.out_links[k]
    end = length
    while start != node:
        cycle[end], start, end = tree.up[start], graph.head[tree.up[start]], end + 1
    return 0, length, end


@compiled
def _shift(capacity: Floats, penalty: Penalty, rates: Floats, losing: Ints, gaining: Ints) -> None:
    """Move traffic between two stretches, by one Newton step towards equal logarithms of their prices."""
    exponents, weights, prices, slope, floor = penalty
    amount, saved, paid, falls, rises = np.inf, 0.0, 0.0, 0.0, 0.0
    for link in losing:
        amount, saved = min(amount, rates[link]), saved + prices[link]
        falls += weights[link] / capacity[link] ** 2
    for link in gaining:
        paid, rises = paid + prices[link], rises + weights[link] / capacity[link] ** 2
    if saved <= paid:
        return
    if len(gaining):
        amount = min(amount, math.log(saved / paid) / (slope * (falls / saved + rises / paid) + 1e-300))
    for link in gaining:
        # A cheap link hardly counts in that step, and must not end dearer than all that is saved.
        if slope * amount > 0.5 * capacity[link]:
            amount = min(
                amount, (math.log(saved * capacity[link]) - exponents[link]) * capacity[link] / slope
            )
    for links, change in ((losing, -amount), (gaining, amount)):
        for link in links:
            rates[link] += change
            exponents[link] += slope * change / capacity[link]
            weights[link] = math.exp(max(exponents[link], -600.0))
            prices[link] = (weights[link] + floor) / capacity[link]
