"""The adaptive slot, compiled and in place. `reference` gives the equations."""

from __future__ import annotations

import math

import numpy as np

from jcrs_ryu.solver.adaptive.state import State, Steps
from jcrs_ryu.solver.arrays import ArrayProblem, Demand, Floats, Graph
from jcrs_ryu.solver.congestion import alpha_fair_rate, update_custom_rates
from jcrs_ryu.solver.jit import compiled
from jcrs_ryu.solver.lanes import LANES, Table, if_positive, larger, load, splat, store, total

# A rate that decays for ever would reach the denormal floats, which are many times slower.
_NEGLIGIBLE = 1e-20
# Within this share of the capacity, one step of Newton's method is taken on trust. It is exact unless a
# rate leaves or reaches zero, and then the next slot mends it.
_ONE_STEP_EXCESS = 0.3


def run_slots(
    arrays: ArrayProblem,
    steps: Steps,
    state: State,
    count: int,
    relaxation: float,
    tolerance: float = _ONE_STEP_EXCESS,
) -> None:
    graph, demand = arrays.graph, arrays.demand
    wanted = state.source_rates.copy()
    if not arrays.custom:
        _run_compiled(graph, demand, steps, state, wanted, count, relaxation, tolerance)
        return
    for _ in range(count):
        prices = state.virtual_queues[demand.source, demand.column].astype(float)
        wanted[:] = state.source_rates
        update_custom_rates(arrays, prices, 1 / steps.source, wanted)
        _run_compiled(graph, demand, steps, state, wanted, 1, relaxation, tolerance)


@compiled
def _run_compiled(
    graph: Graph,
    demand: Demand,
    steps: Steps,
    state: State,
    wanted: Floats,
    count: int,
    relaxation: float,
    tolerance: float,
) -> None:
    point, prices = np.empty_like(steps.hop_cost), np.empty_like(wanted)
    all_log = (demand.alpha == 1).all()
    for _ in range(count):
        state.imbalance.fill(0)
        _route(graph, steps, state, point, relaxation, tolerance)
        for f in range(len(prices)):
            prices[f] = state.virtual_queues[demand.source[f], demand.column[f]]
        if all_log:
            _log_rates(demand, steps.source, prices, state.source_rates, wanted)
        else:
            _alpha_fair_rates(demand, steps.source, prices, state.source_rates, wanted)
        _update_queues(demand, steps, state, wanted, relaxation)


@compiled
def _route(
    graph: Graph, steps: Steps, state: State, point: Table, relaxation: float, tolerance: float
) -> None:
    """Project each link's rates. Newton's method finds θ from the last slot's, mostly in one step."""
    rates, queues, imbalance, sizes = state.link_rates, state.virtual_queues, state.imbalance, steps.link
    zero, relax, tiny = splat(rates, 0), splat(rates, relaxation), splat(rates, _NEGLIGIBLE)
    width = rates.shape[1]
    for link in range(len(graph.tail)):
        m, n, capacity, price = (
            graph.tail[link],
            graph.head[link],
            graph.capacity[link],
            state.link_prices[link],
        )
        # `point` has θ taken off already, so that rounding is relative to the rates and not to the prices.
        cost, flow, slope = splat(rates, price), zero, zero
        for d in range(0, width, LANES):
            size = load(sizes, link, d)
            pressure = load(queues, m, d) - load(queues, n, d) - load(steps.hop_cost, 0, d) - cost
            rate = load(rates, link, d) + size * pressure
            store(point, 0, d, rate)
            flow, slope = flow + larger(rate, zero), slope + if_positive(rate, size)
        excess = total(flow) - capacity
        change = max(excess / total(slope), -price)
        for _ in range(60):
            if abs(excess) <= tolerance * capacity or change == 0:
                break
            price += change
            cost, flow, slope = splat(rates, change), zero, zero
            for d in range(0, width, LANES):
                size = load(sizes, link, d)
                rate = load(point, 0, d) - size * cost
                store(point, 0, d, rate)
                flow, slope = flow + larger(rate, zero), slope + if_positive(rate, size)
            excess = total(flow) - capacity
            change = max(excess / total(slope), -price)
        state.link_prices[link], cost = price + change, splat(rates, change)
        state.price_sums[link] += price + change
        for d in range(0, width, LANES):
            old, new = load(rates, link, d), larger(load(point, 0, d) - load(sizes, link, d) * cost, zero)
            change_of_rate = new - old
            ahead, relaxed = new + change_of_rate, old + relax * change_of_rate
            store(imbalance, n, d, load(imbalance, n, d) + ahead)
            store(imbalance, m, d, load(imbalance, m, d) - ahead)
            store(rates, link, d, if_positive(larger(relaxed, zero - relaxed) - tiny, relaxed))


@compiled
def _log_rates(demand: Demand, sizes: Floats, prices: Floats, rates: Floats, wanted: Floats) -> None:
    """The usual case, free of branches so that it vectorises."""
    weight, low, high = demand.weight, demand.min_rate, demand.max_rate
    for f in range(len(rates)):
        centre, pull = rates[f] - sizes[f] * prices[f], sizes[f] * weight[f]
        half_sum = (abs(centre) + math.sqrt(centre * centre + 4 * pull)) / 2
        wanted[f] = min(max(half_sum if centre > 0 else pull / half_sum, low[f]), high[f])


@compiled
def _alpha_fair_rates(demand: Demand, sizes: Floats, prices: Floats, rates: Floats, wanted: Floats) -> None:
    for f in range(len(rates)):
        if demand.alpha[f] >= 0:
            price = prices[f] - rates[f] / sizes[f]
            rate = alpha_fair_rate(demand.weight[f], demand.alpha[f], price, 1 / sizes[f], wanted[f])
            wanted[f] = min(max(rate, demand.min_rate[f]), demand.max_rate[f])


@compiled
def _update_queues(demand: Demand, steps: Steps, state: State, wanted: Floats, relaxation: float) -> None:
    rates, queues, imbalance = state.source_rates, state.virtual_queues, state.imbalance
    for f in range(len(rates)):
        imbalance[demand.source[f], demand.column[f]] += 2 * wanted[f] - rates[f]
        rates[f] = wanted[f] + (relaxation - 1) * (wanted[f] - rates[f]) + 1e-100
    relax = splat(queues, relaxation)
    for node in range(len(queues)):
        for d in range(0, queues.shape[1], LANES):
            change = load(steps.queue, node, d) * load(imbalance, node, d)
            store(queues, node, d, load(queues, node, d) + relax * change)
