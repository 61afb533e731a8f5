"""From an iterate, which overloads links and leaks at nodes, to rates that can really be sent."""

from __future__ import annotations

import numpy as np

from jcrs_ryu.solver.arrays import Demand, Floats, Graph
from jcrs_ryu.solver.jit import compiled
from jcrs_ryu.solver.routing import Routing, along_routes, push


def relieve(graph: Graph, demand: Demand, routing: Routing, source_rates: Floats) -> Floats:
    """Thin only the paths that cross overloaded links. Change the splits to match, and return the rates.

    Slowing a whole session instead would let a sliver of it on one thin link throttle all the rest.
    """
    loads, _ = push(graph, demand, routing, source_rates)
    return source_rates * _thin(graph, demand, routing, graph.capacity / np.maximum(loads, graph.capacity))


def fit(graph: Graph, demand: Demand, routing: Routing, source_rates: Floats) -> Floats:
    """Scale each session, up or down, by what its tightest link allows. No link ends overloaded.

    Only the part above a session's minimum is scaled, unless the minimums alone overload these routes.
    """

    def allowed(room: Floats, rates: Floats) -> Floats:
        loads, _ = push(graph, demand, routing, rates)
        return along_routes(graph, demand, routing, room / np.maximum(loads, 1e-100), True)

    floor, room = demand.min_rate, graph.capacity
    if floor.any():
        floor = floor * np.minimum(allowed(room, floor), 1)
        room = np.maximum(room - push(graph, demand, routing, floor)[0], 0)
    elastic = np.maximum(source_rates - floor, 0)
    return np.minimum(floor + elastic * allowed(room, elastic), demand.max_rate)


@compiled
def straighten(
    graph: Graph, demand: Demand, routing: Routing, shortest: Routing, source_rates: Floats
) -> None:
    """Put each destination whose traffic fits on shortest paths there: a needless detour costs delay."""
    loads, traffic = push(graph, demand, routing, source_rates)
    _, direct_traffic = push(graph, demand, shortest, source_rates)
    for d in range(len(traffic)):
        change = (
            direct_traffic[d][graph.tail] * shortest.shares[d] - traffic[d][graph.tail] * routing.shares[d]
        )
        if ((change <= 0) | (loads + change <= graph.capacity)).all():
            loads += change
            for link in range(len(loads)):
                routing.shares[d, link] = shortest.shares[d, link]
            for position in range(routing.reach[d]):
                routing.order[d, position] = shortest.order[d, position]


@compiled
def _thin(graph: Graph, demand: Demand, routing: Routing, kept: Floats) -> Floats:
    """Let each link keep a fraction of what enters it. Return the fraction of each session that arrives."""
    arrives = np.ones(routing.order.shape)
    for d in range(len(arrives)):
        shares = routing.shares[d]
        for node in routing.order[d, 1 : routing.reach[d]]:
            links = graph.out_links[graph.out_start[node] : graph.out_start[node + 1]]
            total = 0.0
            for link in links:
                if shares[link] > 0:
                    shares[link] *= max(kept[link] * arrives[d, graph.head[link]], 1e-30)
                    total += shares[link]
            for link in links:
                shares[link] /= total
            arrives[d, node] = total
    fractions = np.empty(len(demand.source))
    for f in range(len(fractions)):
        fractions[f] = arrives[demand.column[f], demand.source[f]]
    return fractions
