"""Follow the routes to all destinations at once. A set of routes is an integer, with a bit for each id."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence

from jcrs_ryu.controller.ids import Endpoint
from jcrs_ryu.controller.revisions import differing

Table = Mapping[int, Sequence[int]]


class RoutesByPort:
    """For each switch and port, the routes that have a bucket there."""

    def __init__(self) -> None:
        self._tables: dict[int, Table] = {}
        self._routes: dict[int, dict[int, int]] = {}

    def follow(self, tables: Mapping[int, Table], most_changes: int) -> bool:
        """Take in about so many changes of the switches' tables. Return True if none is left."""
        for dpid in self._tables.keys() - tables.keys():
            del self._tables[dpid], self._routes[dpid]
        for dpid, table in tables.items():
            if (old := self._tables.get(dpid, {})) is table:
                continue
            if most_changes <= 0:
                return False
            changed = differing(old, table)
            kept = ~sum(1 << route_id for route_id in changed)
            routes = defaultdict(int, {port: own & kept for port, own in self._routes.get(dpid, {}).items()})
            for route_id in changed:
                for port in set(table.get(route_id, ())):
                    routes[port] |= 1 << route_id
            self._tables[dpid], self._routes[dpid] = table, routes
            most_changes -= len(changed)
        return True

    def delivered(self, links: Mapping[Endpoint, Endpoint], route_ids: Mapping[int, int]) -> dict[int, int]:
        """Return the routes on which each switch's packets arrive, whichever buckets they hash to.

        They do not if a bucket leads to a dead link, to a switch with no route, or round a loop.
        """
        arrives = {dpid: 1 << route_id for dpid, route_id in route_ids.items()}
        hops: dict[int, list[tuple[int | None, int]]] = {}
        senders: dict[int | None, set[int]] = defaultdict(set)
        for dpid, own in self._routes.items():
            ends = (links.get(Endpoint(dpid, port)) for port in own)
            hops[dpid] = [(end.dpid if end else None, routes) for end, routes in zip(ends, own.values())]
            for peer, _ in hops[dpid]:
                senders[peer].add(dpid)
        due = set(hops)
        while due:
            turn, due = due, set()
            for dpid in turn:
                routed = doubtful = 0
                for peer, routes in hops[dpid]:
                    routed |= routes
                    doubtful |= routes if peer is None else routes & ~arrives.get(peer, 0)
                before = arrives.get(dpid, 0)
                arrives[dpid] = before | routed & ~doubtful
                if arrives[dpid] != before:
                    due |= senders[dpid]
        return arrives
