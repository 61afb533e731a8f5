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

    def __call__(self, graph: nx.DiGraph, demands: Demands) -> Paths:
        """Return the best routes."""
        network, pairs = network_of(graph), list(demands)
        if graph is not self._graph or not self._numbers.keys() >= demands.keys():
            known = {**self._numbers, **demands} if graph is self._graph else demands
            self._graph, self._numbers = graph, {pair: number for number, pair in enumerate(known)}
            sessions = tuple(Session(str(number), *pair) for pair, number in self._numbers.items())
            self._series = UtilisationSeries(to_arrays(Problem(network, sessions)))
        asked = np.fromiter(map(self._numbers.__getitem__, pairs), int, len(pairs))
        rates = np.zeros(len(self._numbers))
        rates[asked] = np.fromiter(demands.values(), float, len(pairs))
        arrays, routing = self._series.arrays, self._series.routing(rates)
        ends = arrays.demand.source[asked], arrays.demand.column[asked]
        return Routes(network, pairs, paths_along(arrays.graph, routing, *ends))
