"""Turn an iterate, which may overload links and violate flow conservation, into rates that can be sent."""

from __future__ import annotations

import numpy as np

from jcrs_ryu.solver.arrays import Floats, Graph, Ints, SessionArrays
from jcrs_ryu.solver.compilation.jit import compiled
from jcrs_ryu.solver.graph.fixed import FixedRoutes
from jcrs_ryu.solver.graph.routing import Routing, columns_of, propagate


@compiled
def shed_overload(graph: Graph, demand: SessionArrays, routing: Routing, source_rates: Floats) -> Floats:
    """Reduce the traffic on paths that cross overloaded links, and return the new source rates.

    The splits in `routing` are changed in place to match. Slowing a whole session instead would let a small
    share of it on one slow link throttle all its other paths.
    """
    loads, _ = propagate(graph, demand, routing, source_rates)
    for link in range(len(loads)):
        loads[link] = graph.capacity[link] / max(loads[link], graph.capacity[link])
    rates = _thin(graph, demand, routing, loads)
    for f in range(len(rates)):
        rates[f] *= source_rates[f]
    return rates


def scale_to_capacity(graph: Graph, demand: SessionArrays, routing: Routing, source_rates: Floats) -> Floats:
    """Return each session's rate scaled, up or down, to what its tightest link allows."""
    return FixedRoutes(graph, demand, routing).scaled_to_capacity(source_rates)


def prefer_shortest_paths(
    graph: Graph, demand: SessionArrays, routing: Routing, shortest: Routing, source_rates: Floats
) -> Routing:
    """Return the routing with each destination moved to shortest paths if its traffic fits there.

    A needless detour costs no utility, but adds delay.
    """
    (loads, rates), (_, direct_rates) = (
        propagate(graph, demand, r, source_rates) for r in (routing, shortest)
    )
    fits = _fitting(graph.capacity - loads, routing, rates, shortest, direct_rates)
    if fits.all() or not fits.any():
        return shortest if fits.all() else routing
    columns = np.concatenate((columns_of(routing), columns_of(shortest)))
    kept = np.flatnonzero(fits[columns] == (np.arange(len(columns)) >= len(routing.link)))
    kept = kept[np.argsort(columns[kept], kind="stable")]
    links, shares = (np.concatenate(both)[kept] for both in zip(routing[1:], shortest[1:]))
    return Routing(np.searchsorted(columns[kept], np.arange(len(fits) + 1)), links, shares)


@compiled
def _fitting(room: Floats, old: Routing, old_rates: Floats, new: Routing, new_rates: Floats) -> Ints:
    fits, left = np.ones(len(old.start) - 1, np.int64), np.empty_like(room)
    for d in range(len(fits)):
        for link in range(len(room)):
            left[link] = max(room[link], 0)
        for hop in range(old.start[d], old.start[d + 1]):
            left[old.link[hop]] += old_rates[hop]
        for hop in range(new.start[d], new.start[d + 1]):
            left[new.link[hop]] -= new_rates[hop]
            fits[d] &= left[new.link[hop]] >= 0
        if fits[d]:
            room, left = left, room
    return fits


@compiled
def _thin(graph: Graph, demand: SessionArrays, routing: Routing, kept: Floats) -> Floats:
    """Let each link keep a fraction of what enters it. Return the fraction of each session that arrives."""
    start, links, shares = routing
    fractions, arrives = np.empty(len(demand.source)), np.empty(len(graph.out_start) - 1)
    for d in range(len(start) - 1):
        arrives.fill(0)
        arrives[demand.destinations[d]] = 1
        for hop in range(start[d], start[d + 1]):
            shares[hop] *= max(kept[links[hop]] * arrives[graph.head[links[hop]]], 1e-30)
            arrives[graph.tail[links[hop]]] += shares[hop]
        for hop in range(start[d], start[d + 1]):
            shares[hop] /= arrives[graph.tail[links[hop]]]
        for k in range(demand.column_start[d], demand.column_start[d + 1]):
            fractions[demand.by_column[k]] = arrives[demand.source[demand.by_column[k]]]
    return fractions
