"""Shortest distances across the fabric, by IGP weight."""

from __future__ import annotations

from collections.abc import Mapping

import rustworkx

from jcrs_ryu.controller.ids import Endpoint
from jcrs_ryu.controller.topology.fabric import Fabric


class Distances:
    """Works out the distances from a node when they are first asked for."""

    def __init__(self, fabric: Fabric) -> None:
        self.fabric = fabric
        links = fabric.network.links
        self._weights = {fabric.wires[link.id].port: link.weight for link in links}
        self._graph: rustworkx.PyDiGraph[str, float] = rustworkx.PyDiGraph()
        self._index = {node: self._graph.add_node(node) for node in fabric.network.nodes}
        self._graph.add_edges_from([(self._index[k.source], self._index[k.target], k.weight) for k in links])
        self._from: dict[str, Mapping[int, float]] = {}

    def stretch(self, source: str, destination: str, shares: Mapping[Endpoint, float]) -> float:
        """Return the mean length of some traffic's paths over the shortest, given its share on each link."""
        if source not in self._from:
            self._from[source] = rustworkx.dijkstra_shortest_path_lengths(
                self._graph, self._index[source], float
            )
        length = sum(share * self._weights.get(link, 0.0) for link, share in shares.items())
        return length / self._from[source][self._index[destination]]
