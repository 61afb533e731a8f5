"""One adaptive slot in plain NumPy. `kernel` computes the same, faster, once it is compiled."""

from __future__ import annotations

import numpy as np

from jcrs_ryu.solver.adaptive.state import DAMPING, State, Steps
from jcrs_ryu.solver.admm.reference import best_rates
from jcrs_ryu.solver.arrays import Graph, SessionArrays


def slot(graph: Graph, demand: SessionArrays, steps: Steps, state: State, relaxation: float) -> State:
    """Return the state one slot later. This is Chambolle and Pock's method, with a step s for each variable.

    1. link (m, n): r' = [r + s (λ_m − λ_n − hop cost − θ)]₊, for the least θ ≥ 0 at which Σ_d r' ≤ C
    2. session: x' maximises U(x') − λ x' − (x' − x)² / 2s on [min, max]
    3. u = s (inflow − outflow + x), taken at 2r' − r and 2x' − x
    4. λ' = λ + (2 − ω) u + s Σ s_link u_neighbour, over the links that leave or enter the node
    5. each of r, x and λ moves `relaxation` times as far as that

    The move of λ that would undo the imbalance solves a system in the links' Laplacian, weighted by their
    steps. 3 and 4 are two Jacobi sweeps on that system, damped by ω. They never overshoot its solution, which
    is the method's condition for convergence.
    """
    rates, queues, sizes = state.link_rates, state.virtual_queues, steps.link
    own_queue = (demand.source, demand.column)

    point = rates + sizes * (queues[graph.tail] - queues[graph.head] - steps.hop_cost)
    order = np.argsort(-point / (sizes + (sizes == 0)), axis=1)
    sums, slopes = (np.take_along_axis(values, order, 1).cumsum(axis=1) for values in (point, sizes))
    prices = np.maximum(((sums - graph.capacity[:, None]) / (slopes + (slopes == 0))).max(axis=1), 0)
    new_rates = np.maximum(point - sizes * prices[:, None], 0)

    sent = best_rates(demand, queues[own_queue], 1 / steps.source, state.source_rates)

    imbalance = np.zeros_like(queues)
    np.add.at(imbalance, graph.head, 2 * new_rates - rates)
    np.subtract.at(imbalance, graph.tail, 2 * new_rates - rates)
    np.add.at(imbalance, own_queue, 2 * sent - state.source_rates)

    moves, pulls = steps.queue * imbalance, np.zeros_like(queues)
    np.add.at(pulls, graph.tail, sizes * moves[graph.head])
    np.add.at(pulls, graph.head, sizes * moves[graph.tail])

    return State(
        rates + relaxation * (new_rates - rates),
        state.source_rates + relaxation * (sent - state.source_rates),
        queues + relaxation * ((2 - DAMPING) * moves + steps.queue * pulls),
        prices,
        state.price_sums + prices,
        imbalance,
        moves,
        pulls,
        state.spare,
    )
