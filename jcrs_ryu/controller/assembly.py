"""The loop's last step: put the routes and the limits together as one intent."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Set

from jcrs_ryu.controller import tunnelling
from jcrs_ryu.controller.counting import Counting
from jcrs_ryu.controller.ids import Endpoint, FlowId
from jcrs_ryu.controller.intent import Flooding, Hop, Intent, Limit, PortVlans, Selector, SwitchIntent
from jcrs_ryu.controller.measurement.estimator import Measurements
from jcrs_ryu.controller.planning.hold_down import Startup
from jcrs_ryu.controller.routing.routes import Routes
from jcrs_ryu.controller.staging import Step
from jcrs_ryu.controller.view import NetworkView


def assemble(
    view: NetworkView,
    step: Step,
    wanted: Routes,
    misrouted: Mapping[int, frozenset[str]],
    flooding: Mapping[int, Flooding],
    measured: Measurements,
    startup: Startup,
    muted: Set[Endpoint],
    denied: Mapping[int, tuple[Selector, ...]],
) -> Intent:
    """Return what every switch should hold.

    The step may be older than the view, so only its sessions that remain count, and its placed flows that
    are still `wanted`.
    """
    places, routes, placed = view.hosts.places, step.routes, wanted.placed
    hosts: dict[int, list[str]] = defaultdict(list)
    for host, place in places.items():
        hosts[place.dpid].append(host)
    vlans: dict[int, dict[int, PortVlans]] = defaultdict(dict)
    for (dpid, port), own in view.vlans.ports.items():
        vlans[dpid][port] = own
    limits: dict[int, list[Limit]] = defaultdict(list)
    for tag, limit in step.limits.items():
        if tag in view.by_tag:
            limits[view.stream(tag).dpid].append(limit)
    hops: dict[int, dict[FlowId, Hop]] = defaultdict(dict)
    for flow, (_, links, _) in routes.placed.items():
        end = places.get(flow.pair.destination)
        for link in links if flow in placed and end and end.dpid == view.peers.get(links[-1]) else ():
            hops[link.dpid][flow] = Hop(link.port, view.resources[view.peers[links[-1]]].route_id)
    tunnels, switches = tunnelling.by_switch(routes.tunnels, view), {}
    counting = Counting(view, step.limits, measured.sampled)
    for dpid in view.resources:
        ports = view.topology.switches[dpid].ports
        switches[dpid] = SwitchIntent(
            peers={n: port.peer.dpid if port.peer else None for n, port in ports.items() if port.is_link},
            routes=routes.tables.get(dpid, {}),
            limits=tuple(limits[dpid]),
            known_pairs=tuple(counting.known_pairs.get(dpid, ())),
            ungrouped=routes.ungrouped.get(dpid, frozenset()),
            watched=routes.watched.get(dpid, frozenset()),
            arriving=counting.arriving[dpid],
            placed=hops[dpid],
            counted={
                f: view.tag_of_flow(f) or 0 for f in hops[dpid] if routes.placed[f].links[0].dpid == dpid
            },
            flooding=flooding.get(dpid),
            standby=frozenset(number for number, port in ports.items() if port.is_standby),
            shared=_shared(dpid, view) if view.vlans.plain_switches else {},
            vlans=vlans[dpid],
            alternates=routes.alternates.get(dpid, {}),
            protection=routes.protection.get(dpid),
            tunnelling=tunnels.get(dpid),
            narrow=tuple(counting.narrow.get(dpid, ())),
            former_peers={
                n: p.peer.dpid for n, p in ports.items() if p.peer and not (p.is_link or p.is_edge)
            },
            hosts=tuple(hosts[dpid]),
            relayed=_relayed(dpid, routes, misrouted, view) if misrouted else frozenset(),
            version=step.versions.get(dpid, 0),
            senders=counting.senders[dpid],
            muted=frozenset(end.port for end in muted if end.dpid == dpid),
            denied=denied.get(dpid, ()),
            tallies=tuple(counting.tallies.get(dpid, ())),
        )
    route_ids = {dpid: resources.route_id for dpid, resources in view.resources.items()}
    rates = view.settings.packet_in_rate, view.settings.storm_rate
    tags = view.vlans.ids, view.settings.bypass_labels
    return Intent(switches, places, route_ids, view.binding.sought, startup.is_holding, *rates, *tags)


def _relayed(
    dpid: int, routes: Routes, misrouted: Mapping[int, frozenset[str]], view: NetworkView
) -> frozenset[str]:
    """Return the hosts that a switch's routes would send into a frozen switch that misroutes them."""
    table, alternates, found = routes.tables.get(dpid, {}), routes.alternates.get(dpid, {}), set()
    for number, port in view.topology.switches[dpid].ports.items():
        for host in misrouted.get(port.peer.dpid, ()) if port.peer else ():
            route_id = view.resources[view.hosts.places[host].dpid].route_id
            if number in table.get(route_id, ()) or number == alternates.get(route_id):
                found.add(host)
    return frozenset(found)


def _shared(dpid: int, view: NetworkView) -> dict[int, frozenset[str]]:
    """Return a switch's links into plain switches, each with the hosts that lie that way."""
    topology, places = view.topology, view.hosts.places
    ends = (Endpoint(dpid, number) for number in topology.switches[dpid].ports)
    return {
        end.port: frozenset(host for host, place in places.items() if place.dpid not in topology.side_of(end))
        for end in ends
        if topology.plain_switch_at(end)
    }
