"""The steps of one pivot: find what runs out first, and the cheapest detour that relieves it."""

from __future__ import annotations

import numpy as np

from jcrs_ryu.solver.arrays import Floats, Graph
from jcrs_ryu.solver.compilation.jit import compiled
from jcrs_ryu.solver.compilation.simd import SIMD_WIDTH, if_positive, larger, load, splat, store, total
from jcrs_ryu.solver.parametric.state import FIXED, SLOPE, Detours, Duals, Trees
from jcrs_ryu.solver.parametric.trees import regrow, trace_cycle

# What can run out as the level rises: a link's room, a detour's flow, or the flow on the tree's link beside a
# detour. A node with no detour passes on all that it gets, so its link's flow cannot.
NOTHING, ROOM, DETOUR, TREE = range(4)
# A smaller share of the largest price's rise is taken for rounding.
LEAST_RISE = 1e-7
_NEGLIGIBLE, _NO_STEP = 1e-13, 1e100


@compiled
def first_to_run_out(
    graph: Graph, trees: Trees, detours: Detours, level: float, tolerance: float, scratch: Floats
) -> tuple[int, int, float]:
    """Return the kind of thing that runs out first, its link or detour, and the rise in level till then.

    It sets the detours' flows at this level, and their slopes. `scratch` is [destination, link, 2].
    """
    count, loads = detours.size[0], trees.loads.copy()
    flows, slopes, steepest = detours.flows[FIXED], detours.flows[SLOPE], 0.0
    for link in range(len(loads)):
        loads[link, FIXED] += level * loads[link, SLOPE]
        steepest = max(steepest, abs(loads[link, SLOPE]))
    flows[:count] = slopes[:count] = 0
    for s in range(count):
        link, row = detours.full[s], detours.inverse[s]
        room, slope = graph.capacity[link] - loads[link, FIXED], loads[link, SLOPE]
        for e in range(count):
            flows[e] += row[e] * room
            slopes[e] -= row[e] * slope
    for e in range(count):
        d, node = detours.column[e], graph.tail[detours.link[e]]
        scratch[d, trees.up[d, node], FIXED] = (
            trees.through[d, node, FIXED] + level * trees.through[d, node, SLOPE]
        )
        scratch[d, trees.up[d, node], SLOPE] = trees.through[d, node, SLOPE]
    for e in range(count):
        d = detours.column[e]
        for k in range(detours.lengths[e]):
            link, flow, slope = (
                detours.cycles[e, k],
                detours.signs[e, k] * flows[e],
                detours.signs[e, k] * slopes[e],
            )
            loads[link, FIXED] += flow
            loads[link, SLOPE] += slope
            scratch[d, link, FIXED] += flow
            scratch[d, link, SLOPE] += slope

    kind, index, rise, least = NOTHING, 0, np.inf, tolerance * steepest
    for link in range(len(loads) if steepest > 0 else 0):
        room = max(graph.capacity[link] - loads[link, FIXED], 0.0)
        if detours.place[link] < 0 and loads[link, SLOPE] > least and room < rise * loads[link, SLOPE]:
            kind, index, rise = ROOM, link, room / loads[link, SLOPE]
    for e in range(count if steepest > 0 else 0):
        if slopes[e] < -least and max(flows[e], 0.0) < rise * -slopes[e]:
            kind, index, rise = DETOUR, e, max(flows[e], 0.0) / -slopes[e]
        d = detours.column[e]
        beside = trees.up[d, graph.tail[detours.link[e]]]
        flow, slope = max(scratch[d, beside, FIXED], 0.0), scratch[d, beside, SLOPE]
        if slope < -least and flow < rise * -slope:
            kind, index, rise = TREE, e, flow / -slope
    return kind, index, rise


@compiled
def express(detours: Detours, link: int, column: int, into: Floats) -> None:
    """Set `into[full link]` to what its room adds to a link's load: one destination's, or at −1 all."""
    count = detours.size[0]
    into[:count] = 0
    for e in range(count):
        for k in range(detours.lengths[e] if column < 0 or detours.column[e] == column else 0):
            if detours.cycles[e, k] == link:
                for s in range(count):
                    into[s] += detours.signs[e, k] * detours.inverse[s, e]


@compiled
def swap_with_tree(graph: Graph, trees: Trees, detours: Detours, detour: int, root: int, row: Floats) -> bool:
    """Make a detour part of its tree, and the tree's link beside it the detour. Return False on a loop."""
    link, d = detours.link[detour], detours.column[detour]
    beside, size = trees.up[d, graph.tail[link]], trees.sizes[d]
    express(detours, beside, d, row)
    for s in range(detours.size[0]):
        detours.inverse[s, detour] = row[s]
    trees.up[d, graph.tail[link]], detours.link[detour] = link, beside
    regrow(graph, trees, root, d)
    if trees.sizes[d] < size:
        return False
    for e in range(detours.size[0]):
        if detours.column[e] == d:
            trace_cycle(graph, trees, detours, e)
    return True


@compiled
def cheapest_relief(graph: Graph, trees: Trees, detours: Detours, duals: Duals) -> tuple[int, int]:
    """Move the prices along `price_rises` until a detour is as cheap as its tree, or a full link is free.

    Return the detour's link and destination, the full link and −1, or −1 twice if neither ever happens.
    """
    costs, prices, distances, rises, farther = duals
    for d in range(len(trees.sizes)):
        for position in range(trees.sizes[d]):
            link = trees.order[d, position]
            farther[graph.tail[link], d] = farther[graph.head[link], d] + rises[link]
    least = 0.0
    for link in range(len(rises)):
        least = max(least, LEAST_RISE * abs(rises[link]))
    step, best, column = _NO_STEP, -1, -1
    for link in detours.full[: detours.size[0]]:
        if rises[link] < -least and prices[link] < step * -rises[link]:
            step, best = max(prices[link], 0.0) / -rises[link], link
    zero, one, noise = splat(costs, 0), splat(costs, 1), splat(costs, least)
    for link in range(len(rises)):
        m, n, rise, price = (
            graph.tail[link],
            graph.head[link],
            splat(costs, rises[link]),
            splat(costs, prices[link]),
        )
        sooner, so_far = zero, splat(costs, step)
        for d in range(0, costs.shape[1], SIMD_WIDTH):
            gain = load(farther, m, d) - load(farther, n, d) - rise
            extra = load(costs, link, d) + price + load(distances, n, d) - load(distances, m, d)
            sooner = sooner + if_positive(gain - noise, if_positive(so_far * gain - larger(extra, zero), one))
        for d in range(len(trees.sizes) if total(sooner) > 0 else 0):
            own_gain = farther[m, d] - farther[n, d] - rises[link]
            own_extra = max(costs[link, d] + prices[link] + distances[n, d] - distances[m, d], 0.0)
            if own_gain > least and own_extra < step * own_gain:
                step, best, column = own_extra / own_gain, link, d
    if best >= 0:
        for link in range(len(rises)):
            prices[link] += step * rises[link]
        for node in range(len(distances)):
            for d in range(0, costs.shape[1], SIMD_WIDTH):
                store(
                    distances, node, d, load(distances, node, d) + splat(costs, step) * load(farther, node, d)
                )
    return best, column


@compiled
def add_full_link(detours: Detours, link: int, rises: Floats) -> int:
    """Add a link to the basis, with its own room in place of a detour, and return that detour's index."""
    new = detours.size[0]
    for s in range(new):
        detours.inverse[new, s], detours.inverse[s, new] = 0, rises[detours.full[s]]
    detours.inverse[new, new], detours.full[new], detours.place[link] = 1, link, new
    detours.size[0] += 1
    return int(new)


@compiled
def exchange(
    graph: Graph, trees: Trees, detours: Detours, old: int, link: int, column: int, row: Floats
) -> None:
    """Replace a detour by a new one. With a `column` of −1, drop it and the full link `link` instead."""
    count, inverse = detours.size[0], detours.inverse
    detours.link[old], detours.column[old] = link, column
    if column >= 0:
        trace_cycle(graph, trees, detours, old)
    else:
        detours.cycles[old, 0], detours.signs[old, 0], detours.lengths[old] = link, 1, 1
    row[:count] = 0
    for k in range(detours.lengths[old]):
        s, sign = detours.place[detours.cycles[old, k]], detours.signs[old, k]
        for e in range(count if s >= 0 else 0):
            row[e] += sign * inverse[s, e]
    for s in range(count):
        own, factor = inverse[s], inverse[s, old] / row[old]
        for e in range(count if abs(factor) > _NEGLIGIBLE else 0):
            own[e] -= factor * row[e]
        own[old] = factor if abs(factor) > _NEGLIGIBLE else 0
    if column < 0:
        last, freed = count - 1, detours.place[link]
        for e in range(count):
            inverse[freed, e] = inverse[last, e]
        for s in range(count):
            inverse[s, old] = inverse[s, last]
        detours.full[freed] = detours.full[last]
        detours.place[detours.full[freed]], detours.place[link] = freed, -1
        detours.link[old], detours.column[old], detours.size[0] = (
            detours.link[last],
            detours.column[last],
            last,
        )
        if old < last:
            trace_cycle(graph, trees, detours, old)
