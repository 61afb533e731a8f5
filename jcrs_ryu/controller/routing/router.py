"""The routing stage: what is left of the latest plan, and shortest paths for everything else."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace

from jcrs_ryu.controller.ids import Endpoint
from jcrs_ryu.controller.planning.hold_down import Startup
from jcrs_ryu.controller.planning.placing import Placed
from jcrs_ryu.controller.planning.slots import Outcome
from jcrs_ryu.controller.reports import Inherited
from jcrs_ryu.controller.routing.balancer import Balance
from jcrs_ryu.controller.routing.bypasses import Bypasses
from jcrs_ryu.controller.routing.loop_free import around_paths
from jcrs_ryu.controller.routing.planned import Carrying, PlannedRoutes
from jcrs_ryu.controller.routing.routes import Planned, RouteBuilder, Routes
from jcrs_ryu.controller.routing.shortest import NextHops, ShortestPaths
from jcrs_ryu.controller.routing.tunnels import planned_tunnels
from jcrs_ryu.controller.topology.fabric import Fabric
from jcrs_ryu.controller.view import NetworkView
from jcrs_ryu.plan.placement.flows import Path
from jcrs_ryu.plan.splits import Splits


class Router:
    """Never waits for the solver, and moves as few buckets as it can. It redoes only changed routes."""

    def __init__(self) -> None:
        self._routes, self._builder, self._bypasses = Routes(), RouteBuilder(), Bypasses()
        self._fabric: Fabric | None = None
        self._paths: tuple[ShortestPaths, PlannedRoutes] | None = None
        # For each destination: its splits and placed paths, and the next hops that they gave.
        self._planned: dict[str, tuple[Carrying, list[Path], Mapping[int, NextHops]]] = {}

    def update(
        self,
        arrivals: Iterable[tuple[int, Inherited]],
        view: NetworkView,
        splits: Mapping[str, Carrying],
        outcome: Outcome | None,
        placed: Placed,
        balance: Balance,
        startup: Startup,
    ) -> Routes:
        """Return the routes. A switch that has just connected starts from the buckets that it holds."""
        routes = self._routes
        for dpid, inherited in arrivals:
            routes = routes.with_table(dpid, inherited.routes)
            self._builder.redo(dpid, bool(inherited.routes))
        for (dpid, route_id), (before, after) in balance.swaps.items():
            if routes.tables.get(dpid, {}).get(route_id) is before:
                routes = routes.with_table(dpid, {**routes.tables[dpid], route_id: after})
        if startup.may_route:
            shortest, planned = self._paths_on(view.fabric)
            hops = self._next_hops(planned, splits, placed, view.fabric)
            routes = self._builder.follow(routes, shortest, hops, view, hops.keys())
            protection = self._bypasses.update(view)
            tunnels, untunnelled = planned_tunnels(outcome, view, protection, routes.tunnels)
            routes = replace(
                routes, placed=placed.flows, protection=protection, tunnels=tunnels, untunnelled=untunnelled
            )
        self._routes = replace(routes, watched=balance.watched)
        return self._routes

    def _paths_on(self, fabric: Fabric) -> tuple[ShortestPaths, PlannedRoutes]:
        """Capacities and delays play no part in these, so a change to one reuses them."""
        before, self._fabric = self._fabric, fabric
        if not (self._paths and before and (before is fabric or _shape(before) == _shape(fabric))):
            self._paths = ShortestPaths(fabric, self._paths and self._paths[0]), PlannedRoutes(fabric)
            # Only a link that leaves one of a plan's switches can be among its next hops and alternates.
            touched = {link.dpid for link, *_ in _shape(before)[1] ^ _shape(fabric)[1]} if before else set()
            self._planned = {
                destination: (splits, paths, hops)
                for destination, (splits, paths, hops) in self._planned.items()
                if not paths and touched.isdisjoint(hops)
            }
        return self._paths

    def _next_hops(
        self, planned: PlannedRoutes, splits: Mapping[str, Carrying], placed: Placed, fabric: Fabric
    ) -> Planned:
        paths = defaultdict(list)
        for flow in placed.flows.values():
            paths[fabric.network.targets[flow.path[-1]]].append(flow.path)
        before, self._planned = self._planned, {}
        for destination in {*splits, *paths}:
            carrying, own, held = splits.get(destination, {}), paths[destination], before.get(destination)
            if not (held and held[1] == own and (held[0] is carrying or held[0] == carrying)):
                # A placed flow's path may cross any switch, and alternates could lead back into it.
                whole = {**Splits(fabric.network, {})[destination], **carrying} if own else carrying
                safe = around_paths(whole, destination, own, fabric)
                held = carrying, own, planned.next_hops(destination, safe, not own)
            self._planned[destination] = held
        return {fabric.dpids[destination]: own for destination, (_, _, own) in self._planned.items()}


def _shape(fabric: Fabric) -> tuple[list[tuple[str, int]], set[tuple[Endpoint, str, str, float]]]:
    links = {(fabric.wires[k.id].port, k.id, k.target, k.weight) for k in fabric.network.links}
    links.update((fabric.wires[k.id].port, k.id, k.target, math.inf) for k in fabric.drained)
    return list(fabric.dpids.items()), links
