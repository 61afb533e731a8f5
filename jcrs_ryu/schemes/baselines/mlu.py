"""The least maximum link utilisation over all routes, exactly, and with the fewest hops that it allows."""

from __future__ import annotations

import networkx as nx
import numpy as np

from jcrs_ryu.model.problem import Problem
from jcrs_ryu.model.session import Session
from jcrs_ryu.schemes.graphs import Demands, Pair, Paths, network_of
from jcrs_ryu.schemes.routes import Routes
from jcrs_ryu.solver.arrays import to_arrays
from jcrs_ryu.solver.graph.decomposition import paths_along
from jcrs_ryu.solver.utilisation import UtilisationSeries


class Route:
    """Starts from its last optimum for as long as the network stays the same."""

    def __init__(self) -> None:
        self._graph: nx.DiGraph | None = None
        self._numbers: dict[Pair, int] = {}
        self._pairs: list[Pair] = []

    def __call__(self, graph: nx.DiGraph, demands: Demands) -> Paths:
        """Return the best routes."""
        pairs = list(demands)
        if graph is not self._graph or pairs != self._pairs:
            self._take_up(graph, pairs)
        rates = np.zeros(len(self._numbers))
        rates[self._asked] = np.fromiter(demands.values(), float, len(pairs))
        paths = paths_along(self._series.arrays.graph, self._series.routing(rates), *self._ends)
        return Routes(network_of(graph), pairs, paths)

    def _take_up(self, graph: nx.DiGraph, pairs: list[Pair]) -> None:
        """The solver keeps every pair that it has met, so only a new one makes it start again."""
        known = dict.fromkeys((*self._numbers, *pairs) if graph is self._graph else pairs)
        if graph is not self._graph or len(known) > len(self._numbers):
            self._graph, self._numbers = graph, {pair: number for number, pair in enumerate(known)}
            sessions = tuple(Session(str(number), *pair) for pair, number in self._numbers.items())
            self._series = UtilisationSeries(to_arrays(Problem(network_of(graph), sessions)))
        self._pairs, self._asked = pairs, np.fromiter(map(self._numbers.__getitem__, pairs), int)
        demand = self._series.arrays.demand
        self._ends = demand.source[self._asked], demand.column[self._asked]
