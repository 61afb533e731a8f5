"""Every switch's buckets for every destination, kept in step with the plan and within its resources."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping, Set
from dataclasses import dataclass, field, replace
from functools import cached_property

from jcrs_ryu.controller import tuning
from jcrs_ryu.controller.ids import Buckets, Endpoint, FlowId
from jcrs_ryu.controller.intent import Protection
from jcrs_ryu.controller.measurement.link_loads import Loads, PlacedFlow, weighted_sum
from jcrs_ryu.controller.revisions import Revision
from jcrs_ryu.controller.routing import buckets
from jcrs_ryu.controller.routing.shortest import NextHops, ShortestPaths
from jcrs_ryu.controller.routing.tunnels import Tunnels
from jcrs_ryu.controller.view import NetworkView, SwitchResources

# By the destination's dpid, the next hops of the switches that do not just take shortest paths.
Planned = Mapping[int, Mapping[int, NextHops]]


@dataclass(frozen=True)
class Routes:
    """Where every switch sends each destination's traffic. The first five are keyed by dpid.

    Attributes:
        tables: The buckets for each route id.
        alternates: For a route that has one port, another that it may take without a loop.
        ungrouped: The routes that get one port and no group, because groups are short.
        watched: The routes that split traffic which is flowing now.
        protection: The bypasses that start, pass and end there.
        placed: The flows that have paths of their own. Those form no loop with the tables.
        tunnels: The sessions that have.
        untunnelled: The names of the sessions that cannot have theirs.
    """

    tables: Mapping[int, Mapping[int, Buckets]] = field(default_factory=dict)
    alternates: Mapping[int, Mapping[int, int]] = field(default_factory=dict)
    ungrouped: Mapping[int, frozenset[int]] = field(default_factory=dict)
    watched: Mapping[int, frozenset[int]] = field(default_factory=dict)
    protection: Mapping[int, Protection] = field(default_factory=dict)
    placed: Mapping[FlowId, PlacedFlow] = field(default_factory=dict)
    tunnels: Tunnels = field(default_factory=dict)
    untunnelled: tuple[str, ...] = ()

    def with_table(self, dpid: int, table: Mapping[int, Buckets]) -> Routes:
        """Return the routes with one switch's table replaced."""
        return replace(self, tables={**self.tables, dpid: table})

    @cached_property
    def paths(self) -> set[tuple[object, tuple[Endpoint, ...]]]:
        """The path of each placed flow and each bucket of a tunnel, with what it belongs to."""
        buckets = (((tag, n), path) for tag, own in self.tunnels.items() for n, path in enumerate(own))
        return {*buckets, *((flow, own.links) for flow, own in self.placed.items())}

    @cached_property
    def tunnel_shares(self) -> dict[int, Loads]:
        """By tag, the share of a tunnelled session that crosses each link."""
        return {
            tag: weighted_sum((dict.fromkeys(path, 1.0), n / len(own)) for path, n in Counter(own).items())
            for tag, own in self.tunnels.items()
        }


class RouteBuilder:
    """Turns next hops into buckets. It remembers the last ones, to redo only the routes that changed."""

    def __init__(self) -> None:
        self._shortest: ShortestPaths | None = None
        self._planned: Planned = {}
        self._resources: Mapping[int, SwitchResources] = {}
        self._redone: set[int] = set()
        self._has_plan = False

    def redo(self, dpid: int, has_routes: bool) -> None:
        """Forget what was built for one switch. If it `has_routes`, they are taken to follow a plan."""
        self._redone.add(dpid)
        self._has_plan |= has_routes

    def follow(
        self, routes: Routes, shortest: ShortestPaths, planned: Planned, view: NetworkView, busy: Set[int]
    ) -> Routes:
        """Return `routes` moved as little as possible to match the next hops.

        Where groups are short, they go to the splits towards `busy` destinations first.
        """
        resources = view.resources
        changed = self._changes(shortest, planned, resources)
        whole = {
            dpid
            for dpid, own in resources.items()
            if own.groups < len(resources) or dpid in self._redone or own != self._resources.get(dpid, own)
        }
        if any(resources.get(dpid, (None,))[0] != own.route_id for dpid, own in self._resources.items()):
            whole = set(resources)
        ordered = sorted(resources, key=lambda destination: destination not in busy) if whole else []
        for dpid in whole:
            if len(changed[dpid]) < len(resources) or resources[dpid].groups < len(resources):
                changed[dpid] = {
                    d: planned.get(d, {}).get(dpid) or shortest.next_hops(dpid, d) for d in ordered
                }
        # Shortest paths that stood in for the first plan are no reason to round towards them.
        deadband, self._has_plan = tuning.BUCKET_DEADBAND * self._has_plan, self._has_plan or bool(planned)
        self._shortest, self._planned, self._resources, self._redone = shortest, planned, resources, set()
        if not changed and routes.tables.keys() == resources.keys():
            return routes
        tables = {dpid: routes.tables.get(dpid, {}) for dpid in resources}
        alternates = {dpid: routes.alternates.get(dpid, {}) for dpid in resources}
        ungrouped = {dpid: routes.ungrouped.get(dpid, frozenset()) for dpid in resources}
        for dpid, own in changed.items():
            table = Revision({} if dpid in whole else tables[dpid])
            spare = Revision({} if dpid in whole else alternates[dpid])
            ungrouped[dpid] = _fill(table, spare, tables[dpid], own, dpid, resources, deadband)
            touched = {resources[destination].route_id for destination in own}
            if dpid in whole:
                touched.update(tables[dpid], alternates[dpid])
            tables[dpid] = table.succeeding(tables[dpid], touched)
            alternates[dpid] = spare.succeeding(alternates[dpid], touched)
        return replace(routes, tables=tables, alternates=alternates, ungrouped=ungrouped)

    def _changes(
        self, shortest: ShortestPaths, planned: Planned, resources: Mapping[int, SwitchResources]
    ) -> dict[int, dict[int, NextHops]]:
        """Return the next hops that differ from the last ones, by dpid and destination."""
        changed: dict[int, dict[int, NextHops]] = defaultdict(dict)
        for dpid, own in shortest.changes(self._shortest) if shortest is not self._shortest else ():
            changed[dpid] = own
            for destination in [d for d in own.keys() & planned.keys() if dpid in planned[d]]:
                own[destination] = planned[destination][dpid]
        for destination in (planned.keys() | self._planned.keys()) & resources.keys():
            old, new = self._planned.get(destination, {}), planned.get(destination, {})
            if old is not new:
                for dpid, hops in new.items():
                    if hops != old.get(dpid):
                        changed[dpid][destination] = hops
                for dpid in (old.keys() - new.keys()) & resources.keys():
                    changed[dpid][destination] = shortest.next_hops(dpid, destination)
        return changed


def _fill(
    table: dict[int, Buckets],
    alternates: dict[int, int],
    current: Mapping[int, Buckets],
    changes: Mapping[int, NextHops],
    dpid: int,
    resources: Mapping[int, SwitchResources],
    deadband: float,
) -> frozenset[int]:
    """Write some destinations' routes into one switch's table. Return those that get no group."""
    _, groups, count = resources[dpid]
    is_short, ungrouped = groups < len(resources) - 1, set[int]()
    # Most destinations share one of a few splits, and the objects for them.
    assigned: dict[tuple[int, int, bool], Buckets] = {}
    is_large = len(resources) > tuning.LARGE_NETWORK_SWITCHES
    for destination, (shares, alternate, is_planned) in changes.items():
        route_id = resources[destination].route_id
        if not shares:
            table.pop(route_id, None)
        else:
            if is_short and (len(shares) == 1 or len(table) - len(ungrouped) >= groups):
                ungrouped.add(route_id)
            held = current.get(route_id, ())
            key = id(shares), id(held), route_id in ungrouped
            if key not in assigned:
                most = _idle_buckets(len(shares)) if is_large and not is_planned else count
                assigned[key] = buckets.assign(
                    dict(shares), 1 if key[2] else min(count, most), held, dpid, deadband
                )
            table[route_id] = assigned[key]
        if alternate is None:
            alternates.pop(route_id, None)
        else:
            alternates[route_id] = alternate
    return frozenset(ungrouped)


def _idle_buckets(ports: int) -> int:
    """Return how many buckets split evenly enough over some ports. Open vSwitch needs a power of two."""
    least = 1 << (ports - 1).bit_length()
    return least if least == ports else 4 * least
