"""What Algorithm 1 keeps from slot to slot, and its step sizes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jcrs_ryu.solver.arrays import ArrayProblem, Floats


class State(NamedTuple):
    """r[link, destination], x[session], and λ[node, destination] after the last slot and the one before."""

    link_rates: Floats
    source_rates: Floats
    virtual_queues: Floats
    previous_queues: Floats


class Steps(NamedTuple):
    """ρ, τ and β[link], with two additions to the paper.

    `sharing[session]` counts the sessions that feed the same virtual queue. Scaling a session's
    proximal term by it keeps the method a convergent proximal ADMM; the paper assumes that it is 1.
    `hop_cost[destination]` is charged on every link, so that a free detour or cycle is not optimal.
    """

    rho: float
    tau: float
    beta: Floats
    sharing: Floats
    hop_cost: Floats


def empty_state(arrays: ArrayProblem) -> State:
    columns = len(arrays.demand.destinations)
    queues = np.zeros((len(arrays.problem.network.nodes), columns))
    link_rates = np.zeros((len(arrays.graph.tail), columns))
    return State(link_rates, np.zeros(len(arrays.demand.source)), queues, queues.copy())


def paper_steps(arrays: ArrayProblem, rho: float, tau: float = 1.6) -> Steps:
    graph, demand = arrays.graph, arrays.demand
    degree = np.diff(graph.out_start) + np.diff(graph.in_start)
    beta = 1.001 * (degree[graph.tail] + degree[graph.head])
    queue = demand.source * len(demand.destinations) + demand.column
    _, which, counts = np.unique(queue, return_inverse=True, return_counts=True)
    return Steps(
        float(rho), float(tau), beta, counts[which].astype(float), np.zeros(len(demand.destinations))
    )


def carried_over(state: State, old: ArrayProblem, new: ArrayProblem) -> State:
    """Return a warm start: whatever the two problems share by name keeps its value."""

    def shared(old_names: list[str], new_names: list[str]) -> tuple[list[int], list[int]]:
        position = {name: index for index, name in enumerate(old_names)}
        kept = [index for index, name in enumerate(new_names) if name in position]
        return [position[new_names[index]] for index in kept], kept

    def names(arrays: ArrayProblem) -> list[list[str]]:
        network = arrays.problem.network
        return [
            list(network.nodes),
            [link.id for link in network.links],
            [session.name for session in arrays.problem.sessions],
            [network.nodes[node] for node in arrays.demand.destinations],
        ]

    nodes, links, sessions, columns = map(shared, names(old), names(new))
    rate_scale, price_scale = old.unit_bps / new.unit_bps, old.unit_price / new.unit_price
    warm = empty_state(new)
    warm.link_rates[np.ix_(links[1], columns[1])] = (
        state.link_rates[np.ix_(links[0], columns[0])] * rate_scale
    )
    warm.source_rates[sessions[1]] = state.source_rates[sessions[0]] * rate_scale
    queues = state.virtual_queues[np.ix_(nodes[0], columns[0])] * price_scale
    warm.virtual_queues[np.ix_(nodes[1], columns[1])] = queues
    warm.previous_queues[:] = warm.virtual_queues
    return warm
