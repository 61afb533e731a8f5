"""The virtual queues' part of the adaptive slot, compiled. `reference` gives the equations."""

from __future__ import annotations

from jcrs_ryu.solver.adaptive.state import DAMPING, State, Steps
from jcrs_ryu.solver.arrays import Graph, Ints
from jcrs_ryu.solver.compilation.barrier import wait_at
from jcrs_ryu.solver.compilation.jit import compiled
from jcrs_ryu.solver.compilation.simd import SIMD_WIDTH, Table, load, splat, store


@compiled
def update_queues(
    graph: Graph,
    steps: Steps,
    state: State,
    links: range,
    relaxation: float,
    thread: int,
    threads: int,
    barrier: Ints,
) -> None:
    """Do one thread's share of both sweeps. It takes the same `links` as for routing, which it has cached."""
    queues, imbalances, moves, spare = state.virtual_queues, state.imbalance, state.moves, state.spare
    nodes = range(thread * len(queues) // threads, (thread + 1) * len(queues) // threads)
    width, relax, own_share = queues.shape[1], splat(queues, relaxation), splat(queues, 2 - DAMPING)
    for node in nodes:
        for d in range(0, width, SIMD_WIDTH):
            imbalance = load(imbalances, node, d)
            if threads > 1:
                imbalance = imbalance + load(spare, node, d)
                store(imbalances, node, d, imbalance)
            store(moves, node, d, load(steps.queue, node, d) * imbalance)
    wait_at(barrier, threads)
    _pull(graph, steps.link, moves, links, spare if thread else state.pulls)
    wait_at(barrier, threads)
    for node in nodes:
        for d in range(0, width, SIMD_WIDTH):
            pull = load(state.pulls, node, d)
            if threads > 1:
                pull = pull + load(spare, node, d)
            move = own_share * load(moves, node, d) + load(steps.queue, node, d) * pull
            store(queues, node, d, load(queues, node, d) + relax * move)


@compiled
def _pull(graph: Graph, sizes: Table, moves: Table, links: range, pulls: Table) -> None:
    """Sum at each node its neighbours' moves over these links, each times the link's step."""
    tail, head = graph.tail, graph.head
    pulls.fill(0)
    for link in links:
        m, n = tail[link], head[link]
        for d in range(0, sizes.shape[1], SIMD_WIDTH):
            size = load(sizes, link, d)
            store(pulls, m, d, load(pulls, m, d) + size * load(moves, n, d))
            store(pulls, n, d, load(pulls, n, d) + size * load(moves, m, d))
