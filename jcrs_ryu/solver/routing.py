"""Loop-free split ratios for the sessions' destinations, and what they do to traffic."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jcrs_ryu.solver.arrays import Demand, Floats, Graph, Ints
from jcrs_ryu.solver.cycles import cancel_cycles
from jcrs_ryu.solver.jit import compiled
from jcrs_ryu.solver.paths import shortest_shares


class Routing(NamedTuple):
    """shares[d, link] is the part of its tail's traffic for destination d that a link takes.

    order[d, :reach[d]] lists the nodes that have a route: the destination first, and each of the
    others after all of its next hops. Such an order exists only because there is no loop.
    """

    shares: Floats
    order: Ints
    reach: Ints


@compiled
def shortest_routing(graph: Graph, destinations: Ints) -> Routing:
    shares = np.empty((len(destinations), len(graph.tail)))
    order = np.zeros((len(destinations), len(graph.out_start) - 1), np.int64)
    reach = np.empty(len(destinations), np.int64)
    for d in range(len(destinations)):
        reach[d] = shortest_shares(graph, destinations[d], shares[d], order[d])
    return Routing(shares, order, reach)


@compiled
def routing_from_rates(graph: Graph, link_rates: Floats, shortest: Routing, negligible: float) -> Routing:
    """Split as the link rates do, less cycles, dead ends and shares that are `negligible`.

    A node that they leave idle splits as in `shortest`. The mix has no loop: a node that follows the
    rates sends only to others that do, and the rest send ever nearer to the destination.
    """
    shares = np.empty_like(shortest.shares)
    order = np.zeros_like(shortest.order)
    downstream_first = np.empty(order.shape[1], np.int64)
    for d in range(len(shares)):
        rates, destination = shares[d], shortest.order[d, 0]
        for link in range(len(rates)):
            rates[link] = link_rates[link, d] if graph.tail[link] != destination else 0.0
        cancel_cycles(graph, rates, downstream_first)
        routed = np.zeros(order.shape[1], np.bool_)
        routed[destination], order[d, 0], count = True, destination, 1
        for node in downstream_first:
            links = graph.out_links[graph.out_start[node] : graph.out_start[node + 1]]
            total = largest = 0.0
            for link in links:
                largest = max(largest, rates[link] * routed[graph.head[link]])
            for link in links:
                if not routed[graph.head[link]] or rates[link] < negligible * largest:
                    rates[link] = 0.0
                total += rates[link]
            if total > 0:
                for link in links:
                    rates[link] /= total
                routed[node], order[d, count] = True, node
                count += 1
        for node in shortest.order[d, : shortest.reach[d]]:
            if not routed[node]:
                for link in graph.out_links[graph.out_start[node] : graph.out_start[node + 1]]:
                    rates[link] = shortest.shares[d, link]
                order[d, count] = node
                count += 1
    return Routing(shares, order, shortest.reach)


@compiled
def push(graph: Graph, demand: Demand, routing: Routing, source_rates: Floats) -> tuple[Floats, Floats]:
    """Send the rates through the splits. Return load[link] and traffic[destination, node]."""
    loads = np.zeros(len(graph.tail))
    traffic = np.zeros(routing.order.shape)
    for f in range(len(source_rates)):
        traffic[demand.column[f], demand.source[f]] += source_rates[f]
    for d in range(len(traffic)):
        for position in range(routing.reach[d] - 1, 0, -1):
            node = routing.order[d, position]
            if traffic[d, node] != 0:
                for link in graph.out_links[graph.out_start[node] : graph.out_start[node + 1]]:
                    rate = traffic[d, node] * routing.shares[d, link]
                    loads[link] += rate
                    traffic[d, graph.head[link]] += rate
    return loads, traffic


@compiled
def along_routes(graph: Graph, demand: Demand, routing: Routing, values: Floats, smallest: bool) -> Floats:
    """Return for each session the `smallest` value of any link it uses, or else its paths' mean sum."""
    results = np.empty(len(demand.source))
    onward = np.empty(routing.order.shape[1])
    for d in range(len(demand.destinations)):
        for node in routing.order[d, : routing.reach[d]]:
            result = np.inf if smallest else 0.0
            for link in graph.out_links[graph.out_start[node] : graph.out_start[node + 1]]:
                share = routing.shares[d, link]
                if share > 0 and smallest:
                    result = min(result, values[link], onward[graph.head[link]])
                elif share > 0:
                    result += share * (values[link] + onward[graph.head[link]])
            onward[node] = result
        for f in demand.by_column[demand.column_start[d] : demand.column_start[d + 1]]:
            results[f] = onward[demand.source[f]]
    return results
