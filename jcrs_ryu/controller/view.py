"""One consistent, frozen picture of the network, which every later stage works from."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import NamedTuple

from jcrs_ryu.controller import tuning
from jcrs_ryu.controller.ids import Endpoint, FlowId, Pair
from jcrs_ryu.controller.l2.hosts import HostTable
from jcrs_ryu.controller.l2.vlans import Vlans, declared_vlans
from jcrs_ryu.controller.sessions.access import access_links
from jcrs_ryu.controller.sessions.binding import Binding, BoundSession, bind
from jcrs_ryu.controller.sessions.crossings import Crossings
from jcrs_ryu.controller.topology.capacities import access_capacity_bps
from jcrs_ryu.controller.topology.fabric import Fabric
from jcrs_ryu.controller.topology.reach import Paths
from jcrs_ryu.controller.topology.state import Topology
from jcrs_ryu.model.delays import eased, too_far
from jcrs_ryu.model.problem import AccessLink, Problem, unreachable
from jcrs_ryu.model.scenario import Scenario
from jcrs_ryu.model.session import Session
from jcrs_ryu.model.settings import Settings


class SwitchResources(NamedTuple):
    """A switch's route id, how many groups it has room for, and how many buckets a group gets."""

    route_id: int
    groups: int
    buckets: int


class Stream(NamedTuple):
    """Traffic that enters at a switch and follows a route."""

    dpid: int
    route_id: int
    bps: float


@dataclass(frozen=True)
class NetworkView:
    """Links, hosts and sessions, by id and by port.

    Attributes:
        resources: By dpid.
        capacities: Each link's, in bit/s, by the port that it leaves by.
        guessed: The links whose capacity is only a guess.
        peers: The dpid at each link's far end.
        by_tag: The sessions to plan, grouped by the meter that they share.
        stranded: The names of the sessions that have no path.
        problem: The sessions on the network at its full capacity.
        access_ports: The ports of each of the problem's access links.
        vlans: The scenario's, by port.
        queues: The switches' queue for each priority that has one.
        too_far: The sessions that have no path within their bound, each with the least delay, which is now
            its bound.
        host_ports: The capacity of each port that is no link, infinite where it is unknown.
    """

    settings: Settings
    topology: Topology
    fabric: Fabric
    hosts: HostTable
    binding: Binding
    resources: Mapping[int, SwitchResources]
    capacities: Mapping[Endpoint, float]
    guessed: frozenset[Endpoint]
    peers: Mapping[Endpoint, int]
    by_tag: Mapping[int, tuple[BoundSession, ...]]
    stranded: tuple[str, ...]
    problem: Problem
    access_ports: Mapping[str, frozenset[Endpoint]]
    vlans: Vlans
    queues: Mapping[int, int]
    too_far: list[tuple[Session, float]]
    host_ports: Mapping[Endpoint, float]

    @cached_property
    def links(self) -> dict[Endpoint, Endpoint]:
        """The far end of each link that delivers, whether or not it is in use."""
        return {here: port.peer for here, port in self.topology.ports() if port.peer and port.delivers}

    @cached_property
    def host_switches(self) -> list[int]:
        """The switches that have hosts, in order."""
        return sorted({place.dpid for place in self.hosts.places.values()})

    @cached_property
    def cut_off(self) -> list[int]:
        """Those of them that no undrained links join to the first."""
        if not self.host_switches:
            return []
        first, drained = self.host_switches[0], {self.fabric.wires[k.id].port for k in self.fabric.drained}
        arcs = [(here.dpid, there.dpid) for here, there in self.links.items() if here not in drained]
        joined = Paths(arcs).joined_to(first)
        return [dpid for dpid in self.host_switches if dpid not in joined]

    @property
    def poll_seconds(self) -> float:
        """The time between readings of a switch's counters."""
        usual_seconds = max(tuning.READING_SECONDS, len(self.resources) / tuning.POLLS_PER_SECOND)
        return self.settings.poll_seconds or usual_seconds

    def stream(self, tag: int, bps: float = 0.0) -> Stream:
        """Return a session's traffic at some rate."""
        session, dpids = self.by_tag[tag][0].session, self.fabric.dpids
        return Stream(dpids[session.source], self.resources[dpids[session.destination]].route_id, bps)

    def counts_pairs(self, tag: int) -> bool:
        """Say whether the counters of a session's pairs of hosts show its traffic, and nothing else.

        They do not if it has selectors, passes a router, or has hosts that count towards another session.
        """
        bound = self.by_tag[tag][0]
        pairs = (Pair(sender, receiver) for sender in bound.senders for receiver in bound.receivers)
        is_own = all(self.tag_of(pair) == tag for pair in islice(pairs, 1))
        return self.can_sample(tag) and is_own and not (bound.session.selectors or bound.leg)

    def can_sample(self, tag: int) -> bool:
        """Say whether the switches at both ends of a session have the tables to count and sample pairs."""
        session, switches = self.by_tag[tag][0].session, self.topology.switches
        ends = (self.fabric.dpids[node] for node in (session.source, session.destination))
        return all(switches[dpid].capabilities.counts_pairs for dpid in ends)

    def has_one_table(self, tag: int) -> bool:
        """Say whether a session's source switch has only one table."""
        return self.topology.switches[self.stream(tag).dpid].capabilities.has_one_table

    def max_rate_bps(self, tag: int) -> float:
        """Return the most that a session may send, which is infinite unless the operator says otherwise."""
        return sum(bound.session.max_rate_bps for bound in self.by_tag[tag])

    @cached_property
    def planned_problem(self) -> Problem:
        """The problem without the headroom."""
        return self.problem.with_headroom(self.settings.planned_headroom)

    @cached_property
    def access_users(self) -> list[tuple[AccessLink, frozenset[int]]]:
        """Each of the problem's access links, with the tags of its sessions."""
        tags = {bound.session.name: tag for tag, sharers in self.by_tag.items() for bound in sharers}
        return [(link, frozenset(tags[name] for name in link.sessions)) for link in self.problem.access_links]

    @cached_property
    def widest_bps(self) -> dict[int, float]:
        """The capacity of each switch's widest link, by dpid."""
        return {port.dpid: bps for port, bps in sorted(self.capacities.items(), key=lambda item: item[1])}

    @cached_property
    def narrowest_bps(self) -> float:
        """The capacity of the network's narrowest link."""
        return min(self.capacities.values(), default=0.0)

    def pair_stream(self, pair: Pair, bps: float) -> Stream:
        """Return the traffic between two known hosts at some rate."""
        source, destination = (self.hosts.places[mac].dpid for mac in pair)
        return Stream(source, self.resources[destination].route_id, bps)

    def tag_of(self, pair: Pair) -> int | None:
        """Return the tag of the planned session that a pair's traffic counts towards, if there is one."""
        bound = self.binding.session_for(pair)
        return bound.tag if bound and bound.tag in self.by_tag else None

    def tag_of_flow(self, flow: FlowId) -> int | None:
        """Return the tag of the planned session that a flow or a pin belongs to, if there is one."""
        bound = self.binding.session_of_flow(flow)
        return bound.tag if bound and bound.tag in self.by_tag else None


def build_view(
    scenario: Scenario,
    topology: Topology,
    fabric: Fabric,
    hosts: HostTable,
    active_pairs: Iterable[Pair],
    crossings: Crossings,
) -> NetworkView:
    """Put together what discovery, host learning and the scenario say."""
    binding = bind(scenario, fabric, hosts, active_pairs, crossings)
    sessions = [*binding.declared, *binding.discovered.values()]
    stranded = dict.fromkeys(s.name for s in unreachable(fabric.network, (b.session for b in sessions)))
    sessions = [bound for bound in sessions if bound.session.name not in stranded]
    far = too_far(fabric.network, (bound.session for bound in sessions))
    if far:
        within = eased(fabric.network, [bound.session for bound in sessions])
        sessions = [replace(bound, session=session) for bound, session in zip(sessions, within)]
    by_tag: dict[int, tuple[BoundSession, ...]] = {}
    for bound in sessions:
        by_tag[bound.tag] = (*by_tag.get(bound.tag, ()), bound)
    host_ports = _host_ports(scenario, topology)
    access = list(access_links(sessions, fabric, hosts, host_ports))
    links = {fabric.wires[link.id].port: link for link in fabric.network.links}
    return NetworkView(
        settings=scenario.settings,
        topology=topology,
        fabric=fabric,
        hosts=hosts,
        binding=binding,
        resources={dpid: _resources(dpid, scenario, topology) for dpid in fabric.names},
        capacities={port: link.capacity_bps for port, link in links.items()},
        guessed=frozenset(wire.port for wire in fabric.wires.values() if wire.is_guess),
        peers={port: fabric.dpids[link.target] for port, link in links.items()},
        by_tag=by_tag,
        stranded=tuple(stranded),
        problem=Problem(
            fabric.network,
            tuple(bound.session for bound in sessions),
            tuple(link for link, _ in access),
            scenario.interference,
            frozenset(dict(scenario.classes)),
        ),
        access_ports={link.id: ports for link, ports in access},
        vlans=declared_vlans(scenario, topology),
        queues=dict(scenario.classes),
        too_far=far,
        host_ports=host_ports,
    )


def _host_ports(scenario: Scenario, topology: Topology) -> dict[Endpoint, float]:
    declared_bps = {dpid: scenario.node_at(dpid).access_capacity_bps for dpid in topology.switches}
    return {
        endpoint: declared_bps[endpoint.dpid] or access_capacity_bps(port)
        for endpoint, port in topology.ports()
        if not port.is_link
    }


def _resources(dpid: int, scenario: Scenario, topology: Topology) -> SwitchResources:
    switch, node = topology.switches[dpid], scenario.node_at(dpid)
    buckets = min(switch.capabilities.buckets, node.buckets or 1)
    groups = switch.capabilities.groups if node.select_groups else 0
    # Open vSwitch maps buckets onto a power of two of hash values, so any other count splits unevenly.
    return SwitchResources(switch.route_id, groups, 1 << buckets.bit_length() - 1)
