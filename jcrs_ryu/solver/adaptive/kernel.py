"""The adaptive slot, compiled and in place. `reference` gives the equations."""

from __future__ import annotations

from functools import partial

import numpy as np

from jcrs_ryu.solver.adaptive import reference
from jcrs_ryu.solver.adaptive.queues import update_queues
from jcrs_ryu.solver.adaptive.sources import send
from jcrs_ryu.solver.adaptive.state import State, Steps
from jcrs_ryu.solver.arrays import ArrayProblem, Floats, Graph, Ints, SessionArrays
from jcrs_ryu.solver.compilation.barrier import has_two_cores, run_threads, wait_at
from jcrs_ryu.solver.compilation.jit import compiled, runs_in_python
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
from jcrs_ryu.solver.updates.congestion import update_custom_rates

# A rate that decays for ever would reach the denormal floats, which are many times slower.
_NEGLIGIBLE = 1e-20
# Within this share of the capacity, the projection takes one Newton step unchecked. That is exact unless a
# rate leaves or reaches zero, and then the next slot corrects it.
_ONE_STEP_EXCESS = 0.3
_PAIRS_FOR_TWO_CORES = 200_000
# A block of links with this many pairs stays in the fastest cache.
_BLOCK_PAIRS = 512


def run_slots(
    arrays: ArrayProblem,
    steps: Steps,
    state: State,
    count: int,
    relaxation: float,
    tolerance: float = _ONE_STEP_EXCESS,
) -> None:
    """Advance `state` by `count` slots, on two threads if the problem is large.

    A link's projection stops iterating once its load is within `tolerance` of its capacity, as a share of it.
    """
    graph, demand, wanted = arrays.graph, arrays.demand, state.source_rates.copy()
    if not arrays.custom and runs_in_python(_run_thread, max(state.link_rates.size, len(wanted))):
        with np.errstate(all="ignore"):
            for _ in range(count):
                for own, new in zip(state, reference.slot(graph, demand, steps, state, relaxation)):
                    own[:] = new
        return
    threads = (
        2 if state.link_rates.size > _PAIRS_FOR_TWO_CORES and not arrays.custom and has_two_cores() else 1
    )

    def work(slots: int, thread: int, barrier: Ints) -> None:
        _run_thread(
            graph, demand, steps, state, wanted, slots, relaxation, tolerance, thread, threads, barrier
        )

    if not arrays.custom:
        run_threads(partial(work, count), threads)
    for _ in range(count if arrays.custom else 0):
        prices = state.virtual_queues[demand.source, demand.column].astype(float)
        wanted[:] = state.source_rates
        update_custom_rates(arrays, prices, 1 / steps.source, wanted)
        run_threads(partial(work, 1), 1)


@compiled
def _run_thread(
    graph: Graph,
    demand: SessionArrays,
    steps: Steps,
    state: State,
    wanted: Floats,
    count: int,
    relaxation: float,
    tolerance: float,
    thread: int,
    threads: int,
    barrier: Ints,
) -> None:
    """Run one thread's share of the links, sessions and queues. Each thread sums its own imbalances."""
    links = len(graph.tail)
    imbalance = state.spare if thread else state.imbalance
    points = np.empty((max(_BLOCK_PAIRS // imbalance.shape[1], 1), imbalance.shape[1]), imbalance.dtype)
    own_links = range(thread * links // threads, (thread + 1) * links // threads)
    own_sessions = range(thread * len(wanted) // threads, (thread + 1) * len(wanted) // threads)
    for _ in range(count):
        imbalance.fill(0)
        _route(graph, steps, state, own_links, imbalance, points, relaxation, tolerance)
        send(demand, steps, state, own_sessions, wanted, imbalance, relaxation)
        wait_at(barrier, threads)
        update_queues(graph, steps, state, own_links, relaxation, thread, threads, barrier)
        wait_at(barrier, threads)


@compiled
def _route(
    graph: Graph,
    steps: Steps,
    state: State,
    links: range,
    imbalance: Table,
    points: Table,
    relaxation: float,
    tolerance: float,
) -> None:
    """Project each link's rates. Newton's method finds θ from the last slot's, mostly in one step.

    Each stage is done for a block of links, a row of `points` each, so that the processor can overlap them.
    """
    rates, queues, sizes, prices = state.link_rates, state.virtual_queues, steps.link, state.link_prices
    tail, head, capacity, hop_cost, price_sums = (
        graph.tail,
        graph.head,
        graph.capacity,
        steps.hop_cost,
        state.price_sums,
    )
    zero, relax, tiny = splat(rates, 0), splat(rates, relaxation), splat(rates, _NEGLIGIBLE)
    width, excesses, changes = rates.shape[1], np.empty(len(points)), np.empty(len(points))
    for first in range(links.start, links.stop, len(points)):
        count = min(len(points), links.stop - first)
        for row in range(count):
            # A point has θ taken off already, so rounding is relative to the rates and not to the prices.
            link = np.uint64(first + row)
            m, n, cost, flow, slope = tail[link], head[link], splat(rates, prices[link]), zero, zero
            for d in range(0, width, SIMD_WIDTH):
                size = load(sizes, link, d)
                pressure = load(queues, m, d) - load(queues, n, d) - load(hop_cost, 0, d) - cost
                rate = load(rates, link, d) + size * pressure
                store(points, row, d, rate)
                flow, slope = flow + larger(rate, zero), slope + if_positive(rate, size)
            excesses[row], changes[row] = total(flow) - capacity[link], total(slope)
        for row in range(count):
            link = np.uint64(first + row)
            price, excess, most = prices[link], excesses[row], tolerance * capacity[link]
            change, rounds = max(excess / changes[row], -price), 0
            while (abs(excess) > most) & (change != 0) & (rounds < 60):
                price, rounds = price + change, rounds + 1
                cost, flow, slope = splat(rates, change), zero, zero
                for d in range(0, width, SIMD_WIDTH):
                    size = load(sizes, link, d)
                    rate = load(points, row, d) - size * cost
                    store(points, row, d, rate)
                    flow, slope = flow + larger(rate, zero), slope + if_positive(rate, size)
                excess = total(flow) - capacity[link]
                change = max(excess / total(slope), -price)
            prices[link], changes[row] = price + change, change
            price_sums[link] += price + change
        for row in range(count):
            link = np.uint64(first + row)
            m, n, cost = tail[link], head[link], splat(rates, changes[row])
            # An unchecked Newton step may wake a rate whose own step is vastly larger than the others'.
            full = splat(rates, capacity[link])
            for d in range(0, width, SIMD_WIDTH):
                old = load(rates, link, d)
                new = smaller(larger(load(points, row, d) - load(sizes, link, d) * cost, zero), full)
                change_of_rate = new - old
                ahead, relaxed = new + change_of_rate, old + relax * change_of_rate
                store(imbalance, n, d, load(imbalance, n, d) + ahead)
                store(imbalance, m, d, load(imbalance, m, d) - ahead)
                store(rates, link, d, if_positive(larger(relaxed, zero - relaxed) - tiny, relaxed))
