"""Routes that are given, as the linear map from sessions' rates to links' loads."""

from __future__ import annotations

import numpy as np

from jcrs_ryu.solver.arrays import Floats, Graph, Ints, SessionArrays
from jcrs_ryu.solver.graph.routing import Routing, along_routes, propagate


class FixedRoutes:
    """Every session follows its destination's splits."""

    def __init__(self, graph: Graph, demand: SessionArrays, routing: Routing) -> None:
        self.graph, self.demand, self.routing = graph, demand, routing

    def loads(self, rates: Floats) -> Floats:
        """Return the load on each link."""
        return propagate(self.graph, self.demand, self.routing, rates)[0]

    def sums(self, values: Floats) -> Floats:
        """Return each session's sum of the links' values along its paths, as a mean by its traffic."""
        return along_routes(self.graph, self.demand, self.routing, values, False)

    def smallest(self, values: Floats) -> Floats:
        """Return each session's least value of any link that it uses."""
        return along_routes(self.graph, self.demand, self.routing, values, True)

    def scaled_to_capacity(self, source_rates: Floats) -> Floats:
        """Return each session's rate scaled, up or down, to what its tightest link allows.

        No link ends overloaded. Only the part above a session's minimum is scaled, unless the minimums alone
        overload these routes.
        """

        def allowed(room: Floats, rates: Floats) -> Floats:
            return self.smallest(room / np.maximum(self.loads(rates), 1e-100))

        floor, room = self.demand.min_rate, self.graph.capacity
        if floor.any():
            floor = floor * np.minimum(allowed(room, floor), 1)
            room = np.maximum(room - self.loads(floor), 0)
        elastic = np.maximum(source_rates - floor, 0)
        return np.minimum(floor + elastic * allowed(room, elastic), self.demand.max_rate)


class FixedPaths(FixedRoutes):
    """Every session has paths of its own, and the splits of `routing` are left for other traffic.

    `entries` has a session, a link and a share for each link of each path. They are sorted by session.
    """

    def __init__(
        self, graph: Graph, demand: SessionArrays, routing: Routing, entries: tuple[Ints, Ints, Floats]
    ) -> None:
        super().__init__(graph, demand, routing)
        self._session, self._link, self._share = entries
        self._starts = np.flatnonzero(np.diff(self._session, prepend=-1))

    def loads(self, rates: Floats) -> Floats:
        """Return the load on each link."""
        loads = np.bincount(self._link, self._share * rates[self._session], len(self.graph.tail))
        return np.asarray(loads, float)

    def sums(self, values: Floats) -> Floats:
        """Return each session's sum of the links' values along its paths, as a mean by its traffic."""
        return np.add.reduceat(self._share * values[self._link], self._starts)

    def smallest(self, values: Floats) -> Floats:
        """Return each session's least value of any link that it uses."""
        return np.minimum.reduceat(values[self._link], self._starts)
