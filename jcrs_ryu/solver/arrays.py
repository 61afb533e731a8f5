"""A problem as arrays, scaled so that typical rates and prices are near 1 whatever the user's units."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jcrs_ryu.model.network import Network
from jcrs_ryu.model.problem import Problem
from jcrs_ryu.model.units import MBPS
from jcrs_ryu.model.utility import AlphaFair, Utility

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

# Stands in for alpha where a session's utility is a Python object, which compiled code cannot call.
CUSTOM = -1.0


class Graph(NamedTuple):
    """The network as arrays indexed by link. A link runs from node `tail` to node `head`.

    `length` is the IGP weight. The links that leave node n are out_links[out_start[n]:out_start[n + 1]], and
    `in_start` and `in_links` list those that enter it in the same way.
    """

    tail: Ints
    head: Ints
    capacity: Floats
    out_start: Ints
    out_links: Ints
    in_start: Ints
    in_links: Ints
    length: Floats


class SessionArrays(NamedTuple):
    """The sessions as arrays indexed by session.

    `destinations` lists the distinct destination nodes, and `column` is each session's index into it. The
    sessions of column d are by_column[column_start[d]:column_start[d + 1]].
    """

    destinations: Ints
    source: Ints
    column: Ints
    weight: Floats
    alpha: Floats
    min_rate: Floats
    max_rate: Floats
    column_start: Ints
    by_column: Ints


@dataclass(frozen=True)
class ScaledUtility:
    """A Python utility in the solver's units."""

    utility: Utility
    unit_bps: float
    unit_utility: float

    def value(self, rate: float) -> float:
        """Return U(rate)."""
        return self.utility.value(rate * self.unit_bps) / self.unit_utility

    def marginal(self, rate: float) -> float:
        """Return U'(rate)."""
        return self.utility.marginal(rate * self.unit_bps) * self.unit_bps / self.unit_utility


@dataclass(frozen=True)
class ArrayProblem:
    """A problem in the solver's units, with the factors that convert results back.

    One unit of rate is `unit_bps`, and one unit of price is `unit_price` utility per bit/s. `custom` holds
    the Python utilities by session index.
    """

    problem: Problem
    graph: Graph
    demand: SessionArrays
    custom: dict[int, ScaledUtility]
    unit_bps: float
    unit_price: float

    @property
    def is_max_min(self) -> bool:
        """Whether the objective is max-min fairness, which applies to all sessions or to none."""
        return bool(self.demand.alpha[0] == math.inf)

    @property
    def shape(self) -> tuple[int, int, int, int]:
        """The numbers of links, nodes, destinations and sessions."""
        graph, demand = self.graph, self.demand
        return len(graph.tail), len(graph.out_start) - 1, len(demand.destinations), len(demand.source)


def to_graph(network: Network, unit_bps: float = 1.0) -> Graph:
    """Return the network as arrays, with capacities in units of `unit_bps`."""
    index = {node: position for position, node in enumerate(network.nodes)}
    tail = _ints([index[link.source] for link in network.links])
    head = _ints([index[link.target] for link in network.links])
    capacity = _floats([link.capacity_bps for link in network.links]) / unit_bps
    length = _floats([link.weight for link in network.links])
    return Graph(tail, head, capacity, *_grouped(tail, len(index)), *_grouped(head, len(index)), length)


def to_arrays(problem: Problem) -> ArrayProblem:
    """Return the problem as scaled arrays. It must have at least one session."""
    sessions = problem.table
    graph = to_graph(problem.network)
    index = {node: position for position, node in enumerate(problem.network.nodes)}
    ends = _ints([index[end] for end in sessions.ends])
    source, target = ends[sessions.source], ends[sessions.destination]
    receiving = np.bincount(target)
    destinations, column = np.flatnonzero(receiving), np.cumsum(receiving > 0)[target] - 1

    # Cap each rate at the capacity out of its source and into its destination, to keep the dual bound finite.
    capacity_out = np.bincount(graph.tail, graph.capacity, len(index))
    capacity_in = np.bincount(graph.head, graph.capacity, len(index))
    min_bps = sessions.column(lambda session: session.min_rate_bps)
    ceiling_bps = np.minimum(capacity_out[source], capacity_in[target])
    max_bps = np.minimum(sessions.max_rates_bps, ceiling_bps)
    max_bps = np.maximum(max_bps, min_bps)

    fair_bps = np.minimum(
        capacity_out[source] / np.bincount(source)[source], capacity_in[target] / receiving[target]
    )
    guess_bps = np.clip(fair_bps / 2, min_bps, max_bps)
    unit_bps = _geometric_mean(guess_bps)

    alpha = sessions.column(lambda s: s.utility.alpha if type(s.utility) is AlphaFair else CUSTOM)
    weight = sessions.column(lambda s: s.utility.weight if type(s.utility) is AlphaFair else 0)
    custom_at = np.flatnonzero(alpha == CUSTOM).tolist()
    utilities = {f: sessions.kinds[sessions.kind[f]].utility for f in custom_at}
    # Under max-min fairness only the weights' ratios matter, and any exponent scales them alike.
    exponent = np.where(alpha < math.inf, alpha, 0)
    marginals = weight * (guess_bps / MBPS) ** -exponent / MBPS
    marginals[custom_at] = [utilities[f].marginal(float(guess_bps[f])) for f in custom_at]
    unit_price = _geometric_mean(marginals[marginals > 0])
    weight *= (unit_bps / MBPS) ** -exponent / MBPS / unit_price
    custom = {f: ScaledUtility(utilities[f], unit_bps, unit_price * unit_bps) for f in custom_at}
    demand = SessionArrays(
        destinations,
        source,
        column,
        weight,
        alpha,
        min_bps / unit_bps,
        max_bps / unit_bps,
        *_grouped(column, len(destinations)),
    )
    graph = graph._replace(capacity=graph.capacity / unit_bps)
    return ArrayProblem(problem, graph, demand, custom, unit_bps, unit_price)


def _geometric_mean(values: Floats) -> float:
    return math.exp(np.log(values).mean()) if len(values) else 1.0


def _grouped(keys: Ints, count: int) -> tuple[Ints, Ints]:
    """Return where each key's run starts, and the indices sorted by key."""
    starts = np.zeros(count + 1, np.int64)
    np.cumsum(np.bincount(keys, minlength=count), out=starts[1:])
    # NumPy sorts small integers by radix.
    return starts, np.argsort(keys.astype(np.min_scalar_type(count)), kind="stable")


def _ints(values: list[int]) -> Ints:
    return np.array(values, np.int64)


def _floats(values: list[float]) -> Floats:
    return np.array(values, np.float64)
