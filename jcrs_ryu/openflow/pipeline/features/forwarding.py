"""Forward by destination MAC address: out of the host's port, or to the group for its switch.

These are nearly all of a large network's rules, so they are built one by one, and only when they change.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import lru_cache

from jcrs_ryu.controller.ids import vlan_of
from jcrs_ryu.controller.intent import Intent
from jcrs_ryu.openflow.pipeline import layout
from jcrs_ryu.openflow.pipeline.features.policing import to_controller
from jcrs_ryu.openflow.pipeline.fields import host_key
from jcrs_ryu.openflow.pipeline.layout import Target
from jcrs_ryu.openflow.rules import Backup, Changes, Flow, Group, GroupKey, Key, Kind, Rule


def rules(target: Target) -> Iterator[tuple[Key, Rule]]:
    """Yield the flow for what nothing else takes."""
    yield layout.NO_ROUTE.key(), to_controller(Kind.RELAY, target)


def groups(target: Target, route_ids: Iterable[int]) -> Changes:
    """Return some routes' groups, or None for each that the switch has not.

    A route with one port fails over to its alternate, or else to that port's bypass.
    """
    profile, routes, alternates, basis = (
        target.profile,
        target.switch.routes,
        target.switch.alternates,
        target.hash_basis,
    )
    # Most routes share one of a few groups.
    built: dict[tuple[int, int | None], Group] = {}
    found: Changes = {}
    for route_id in route_ids:
        buckets, alternate = routes.get(route_id), alternates.get(route_id)
        if buckets and (group := built.get((id(buckets), alternate))) is None:
            backup = None
            if len(buckets) == 1 and profile.fails_over:
                backup = Backup(alternate) if alternate else target.bypass_of(buckets[0])
            group = built[id(buckets), alternate] = Group(
                buckets, bool(backup) or profile.skips_dead_ports, None if backup else basis, backup=backup
            )
        found[_group_key(route_id)] = group if buckets else None
    return found


def remote_host_flows(intent: Intent, hosts: Iterable[str]) -> Changes:
    """Return some hosts' flows as they are on most switches: on another than theirs, that can reach them."""
    places, route_ids = intent.hosts, intent.route_ids
    return {
        host_key(host): _route(route_ids[places[host].dpid]) if host in places else None for host in hosts
    }


def host_flows(target: Target, hosts: Iterable[str]) -> Changes:
    """Return the flows for some hosts, or None for each that is not known."""
    places, route_ids, dpid = target.intent.hosts, target.intent.route_ids, target.dpid
    routes, vlans = target.switch.routes, target.switch.vlans
    # With no flow, a host that cannot be reached would have its packets flooded.
    unreachable = to_controller(Kind.HOST_RELAY, target)
    found: Changes = {}
    for host in hosts:
        if (place := places.get(host)) is None:
            flow = None
        elif place.dpid != dpid:
            is_routed = route_ids[place.dpid] in routes and host not in target.switch.relayed
            flow = _route(route_ids[place.dpid]) if is_routed else unreachable
        else:
            flow, vlan = (
                Flow(output=place.port, goto=layout.SAMPLE, cookie=Kind.HOST_ROUTE.cookie),
                vlan_of(host),
            )
            if place.port in vlans and vlans[place.port].untagged == vlan:
                # The tag is put back for the sampling table.
                flow = flow._replace(output=None, untagged=(place.port,), tag=vlan)
        found[host_key(host)] = flow
    return found


# All switches share these objects.
@lru_cache(maxsize=16384)
def _group_key(route_id: int) -> GroupKey:
    return GroupKey(layout.FIRST_GROUP + route_id)


@lru_cache(maxsize=16384)
def _route(route_id: int) -> Flow:
    return Flow(group=layout.FIRST_GROUP + route_id, cookie=Kind.HOST_ROUTE.cookie)
