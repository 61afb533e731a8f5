"""Choose every step size from the iterate: a diagonal preconditioner.

A step turns a difference of prices into a change of rate, so its unit is rate over price. Each variable's
step is its own rate over the price that it sees. Then slow and fast links, and expensive and cheap sessions,
all move by the same fraction in a slot.

An idle (link, destination) pair has no rate, so it uses a share of its end nodes' traffic. That share shrinks
with the pair's slack, the loss per unit of rate that using it would bring, as in an interior-point method.

A large rate is mostly held by some link's capacity, so its step levels off. That leaves larger steps for the
prices at its ends, since a λ's step is the inverse of the sum of the steps at its node.
"""

from __future__ import annotations

import math

import numpy as np

from jcrs_ryu.solver.adaptive.state import DAMPING, State, Steps
from jcrs_ryu.solver.arrays import Floats, Graph, SessionArrays
from jcrs_ryu.solver.compilation.jit import compiled
from jcrs_ryu.solver.compilation.simd import (
    SIMD_WIDTH,
    Table,
    if_positive,
    larger,
    load,
    smaller,
    splat,
    store,
    total,
)

# These came from a search over random and Topology Zoo networks. Halving or doubling any changes little.
# An idle pair's stand-in rate: this share of nearby traffic, to which this share of a typical rate is added.
_IDLE_SHARE, _TYPICAL_SHARE = 0.04, 0.11
# How fast that shrinks with the pair's slack.
_SLACK_PENALTY = 200.0
# In a link's step, a rate counts as at most this share of a typical one, times √(the destination's sessions).
_LEVEL_SHARE = 0.25
# Expensive traffic hardly feels the small prices of the links that cheap traffic needs. So that it makes way,
# its links' steps grow with this power of its price over the mean, but by at most this factor.
_YIELD_EXPONENT, _MAX_YIELD = 0.4, 4.0
# Links and sessions see at least these shares of their destination's mean price.
_LINK_PRICE_SHARE, _SESSION_PRICE_SHARE = 0.7, 0.15
# A session's step is this multiple of its rate over its price.
_SESSION_STEP_GAIN = 0.55
# A restart changes a session's step, and a destination's mean price, by at most this factor.
_MAX_CHANGE = 10.0
# A restart multiplies the balance by this power of the rates' movement, so weighted, over the prices'.
_BALANCE_EXPONENT, _RATES_WEIGHT = 0.035, 0.66
# A destination that hardly moved follows the others, since this share of their mean movement is added to its.
_SHARED_MOVEMENT = 0.01
_LEAST_BALANCE, MOST_BALANCE = 1 / 30, 5.0
# The total hop cost as a share of the residual. It vanishes with the residual, so the gap can still close.
_HOP_SHARE = 0.08

# The scratch table has a row for each node, and then these, which hold a figure for each destination.
_RATES_MOVED, _QUEUES_MOVED, _CARRIED, _PRICE, _RATE, _LEVEL, _BALANCE, EXTRA_ROWS = range(8)


@compiled
def rescale(
    graph: Graph,
    demand: SessionArrays,
    steps: Steps,
    state: State,
    anchor: State,
    marginals: Floats,
    scratch: Table,
    exploration: float,
) -> float:
    """Recompute `steps` from the state, and return the residual.

    The residual is the flow imbalance valued at its prices, as a share of what all the sessions pay. `anchor`
    is the state at the last call, and is updated to this one. `exploration` multiplies the typical rate, and
    with it the steps of idle pairs.
    """
    nodes = len(state.virtual_queues)
    traffic, columns = scratch[:nodes], scratch[nodes:]
    _rebalance(graph, demand, steps, state, anchor, traffic, columns)
    paid = _scale_sessions(demand, steps, state, marginals, traffic, columns, exploration)
    residual = _residual(demand, state, columns) / _sum(paid)
    for d in range(len(paid)):
        steps.hop_cost[0, d] = _HOP_SHARE * min(residual, 0.1) * paid[d] / columns[_CARRIED, d]
    _scale_links(graph, steps, state, traffic, columns)
    for f in range(len(marginals)):
        steps.queue[demand.source[f], demand.column[f]] += steps.source[f]
    damping = splat(traffic, DAMPING)
    for node in range(nodes):
        for d in range(0, traffic.shape[1], SIMD_WIDTH):
            sums = load(steps.queue, node, d)
            store(steps.queue, node, d, if_positive(sums, damping / sums))
    for d in range(len(paid)):
        steps.queue[demand.destinations[d], d] = 0
    return float(residual)


@compiled
def _sum(values: Table) -> float:
    """A kernel that calls NumPy's sum imports SciPy when it is loaded."""
    found = 0.0
    for value in values:
        found += value
    return found


@compiled
def _rebalance(
    graph: Graph,
    demand: SessionArrays,
    steps: Steps,
    state: State,
    anchor: State,
    traffic: Table,
    columns: Table,
) -> None:
    """Shift each destination's balance towards its rates or its prices, whichever moved further.

    The same pass sums the traffic through each node into `traffic`.
    """
    columns[:_PRICE] = 0
    traffic.fill(0)
    for values, before, sizes, row in (
        (state.link_rates, anchor.link_rates, steps.link, _RATES_MOVED),
        (state.virtual_queues, anchor.virtual_queues, steps.queue, _QUEUES_MOVED),
    ):
        for index in range(len(values)):
            for d in range(0, values.shape[1], SIMD_WIDTH):
                now, size = load(values, index, d), load(sizes, index, d)
                moved = now - load(before, index, d)
                store(columns, row, d, load(columns, row, d) + if_positive(size, moved / size * moved))
                store(before, index, d, now)
    zero, half = splat(traffic, 0), splat(traffic, 0.5)
    for link in range(len(graph.tail)):
        m, n = graph.tail[link], graph.head[link]
        for d in range(0, traffic.shape[1], SIMD_WIDTH):
            rate = larger(load(state.link_rates, link, d), zero)
            store(traffic, m, d, load(traffic, m, d) + half * rate)
            store(traffic, n, d, load(traffic, n, d) + half * rate)
            store(columns, _CARRIED, d, load(columns, _CARRIED, d) + rate)
    for f in range(len(steps.source)):
        if steps.source[f] > 0:
            moved_rate = state.source_rates[f] - anchor.source_rates[f]
            columns[_RATES_MOVED, demand.column[f]] += moved_rate**2 / steps.source[f]
        anchor.source_rates[f] = state.source_rates[f]
    count = len(steps.balance)
    rates_floor = _SHARED_MOVEMENT * _sum(columns[_RATES_MOVED]) / count
    queues_floor = _SHARED_MOVEMENT * _sum(columns[_QUEUES_MOVED]) / count
    for d in range(count if rates_floor > 0 and queues_floor > 0 else 0):
        ratio = (columns[_RATES_MOVED, d] + rates_floor) / (columns[_QUEUES_MOVED, d] + queues_floor)
        change = min(max((_RATES_WEIGHT * ratio) ** _BALANCE_EXPONENT, 0.5), 2.0)
        steps.balance[d] = min(max(steps.balance[d] * change, _LEAST_BALANCE), MOST_BALANCE)


@compiled
def _scale_sessions(
    demand: SessionArrays,
    steps: Steps,
    state: State,
    marginals: Floats,
    traffic: Table,
    columns: Table,
    exploration: float,
) -> Floats:
    """Set the sessions' steps, and each destination's typical price and rate.

    Return what each destination's sessions pay.
    """
    count, rates = len(steps.balance), state.source_rates
    sent, paid, roots = np.zeros(count), np.zeros(count), np.zeros(count)
    for f in range(len(rates)):
        sent[demand.column[f]] += max(rates[f], 0.0)
    for f in range(len(rates)):
        node, d, alpha = demand.source[f], demand.column[f], demand.alpha[f]
        mean = sent[d] / (demand.column_start[d + 1] - demand.column_start[d])
        # Below alpha 1 the best rate may be none, and the session must still be able to come back.
        rate = max(rates[f], 1e-9 if alpha >= 1 else max(0.1 * mean, 1e-3 * demand.max_rate[f]))
        if alpha == 1:
            marginals[f] = demand.weight[f] / rate
        elif alpha >= 0:
            marginals[f] = demand.weight[f] * (rate**-alpha if alpha else 1.0)
        price = max(marginals[f], state.virtual_queues[node, d])
        size, old = (
            _SESSION_STEP_GAIN
            * steps.balance[d]
            * rate
            / max(price, _SESSION_PRICE_SHARE * columns[_PRICE, d]),
            steps.source[f],
        )
        steps.source[f] = min(max(size, old / _MAX_CHANGE), old * _MAX_CHANGE) if old else size
        # Above its minimum a session pays its marginal utility. A higher price is noise, which would amplify.
        at_minimum = rates[f] <= 1.001 * demand.min_rate[f]
        paid[d] += rate * (price if at_minimum else min(price, 2 * marginals[f]))
        roots[d] += math.sqrt(rate)
        traffic[node, d] += rate / 2
        columns[_CARRIED, d] += rate / 2
    columns[_PRICE, count:], columns[_LEVEL, count:], mean_log = 1, 1, 0.0
    for d in range(count):
        sessions = demand.column_start[d + 1] - demand.column_start[d]
        typical = (roots[d] / sessions) ** 2
        price, old = _LINK_PRICE_SHARE * paid[d] / max(sent[d], typical * sessions), columns[_PRICE, d]
        columns[_PRICE, d] = min(max(price, old / _MAX_CHANGE), old * _MAX_CHANGE) if old else price
        columns[_RATE, d] = _TYPICAL_SHARE * exploration * typical
        columns[_LEVEL, d] = _LEVEL_SHARE * exploration * typical * math.sqrt(sessions)
        mean_log += math.log(columns[_PRICE, d]) / count
    for d in range(count):
        factor = math.exp(_YIELD_EXPONENT * (math.log(columns[_PRICE, d]) - mean_log))
        columns[_BALANCE, d] = steps.balance[d] * min(max(factor, 1 / _MAX_YIELD), _MAX_YIELD)
    return paid


@compiled
def _residual(demand: SessionArrays, state: State, columns: Table) -> float:
    """Return Σ |imbalance| × price.

    Also clamp any λ that is far below zero. No optimal λ is negative, and its steps would never bring it
    back.
    """
    for d in range(len(demand.destinations)):
        state.imbalance[demand.destinations[d], d] = 0
    zero, residual = splat(columns, 0), 0.0
    for node in range(len(state.imbalance)):
        row = zero
        for d in range(0, columns.shape[1], SIMD_WIDTH):
            excess = load(state.imbalance, node, d)
            queue = larger(load(state.virtual_queues, node, d), zero - load(columns, _PRICE, d))
            store(state.virtual_queues, node, d, queue)
            price = larger(queue, load(columns, _PRICE, d))
            row = row + larger(excess, zero - excess) * price
        residual += total(row)
    return residual


@compiled
def _scale_links(graph: Graph, steps: Steps, state: State, traffic: Table, columns: Table) -> None:
    """Set the links' steps, and put their sums by node in `steps.queue`, which `rescale` then inverts."""
    queues, sums = state.virtual_queues, steps.queue
    sums.fill(0)
    zero, slack_penalty = splat(queues, 0), splat(queues, _SLACK_PENALTY)
    idle_share = splat(queues, _IDLE_SHARE)
    for link in range(len(graph.tail)):
        m, n = graph.tail[link], graph.head[link]
        capacity, cost = splat(queues, graph.capacity[link]), splat(queues, state.link_prices[link])
        for d in range(0, queues.shape[1], SIMD_WIDTH):
            price = larger(load(queues, m, d), load(columns, _PRICE, d))
            slack = larger(cost - load(queues, m, d) + load(queues, n, d), zero)
            nearby = larger(load(traffic, m, d), load(traffic, n, d)) + load(columns, _RATE, d)
            idle = idle_share * smaller(capacity, nearby) / (price + slack_penalty * slack)
            rate, level = larger(load(state.link_rates, link, d), zero), load(columns, _LEVEL, d)
            size = (rate / (rate + level) * level / price + idle) * load(columns, _BALANCE, d)
            store(steps.link, link, d, size)
            store(sums, m, d, load(sums, m, d) + size)
            store(sums, n, d, load(sums, n, d) + size)
