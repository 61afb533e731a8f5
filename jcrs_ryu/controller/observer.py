"""Where the switches' events meet discovery and the LAN, and become the graph's first values."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace

from jcrs_ryu.controller.ids import Endpoint
from jcrs_ryu.controller.intent import Flooding, Packet
from jcrs_ryu.controller.l2 import frames
from jcrs_ryu.controller.l2.flooding import Flooder
from jcrs_ryu.controller.l2.hosts import HostTable
from jcrs_ryu.controller.l2.lan import Lan
from jcrs_ryu.controller.l2.muting import Muting
from jcrs_ryu.controller.l2.snooping import Members
from jcrs_ryu.controller.l2.vlans import declared_vlans
from jcrs_ryu.controller.measurement.rates import Rates
from jcrs_ryu.controller.notices import Finding
from jcrs_ryu.controller.planning.hold_down import Probing, Startup
from jcrs_ryu.controller.protocols import LLDP
from jcrs_ryu.controller.reports import Inherited, PortState, Reading
from jcrs_ryu.controller.staging import Step
from jcrs_ryu.controller.topology.delays import Delay
from jcrs_ryu.controller.topology.discovery import Discovery
from jcrs_ryu.controller.topology.state import Topology
from jcrs_ryu.controller.view import NetworkView
from jcrs_ryu.model.scenario import Scenario


class Observer:
    """Owns `discovery` and the LAN, which must answer each frame at once. `dropped` counts ignored ones."""

    def __init__(self) -> None:
        self.discovery, self.dropped = Discovery(), Counter[str]()
        self._lan, self._flooder, self.muting = Lan(self.discovery, self.dropped), Flooder(), Muting()
        self._followed: tuple[object, object] = None, None
        self._watched_for: object = None

    # Events.

    def switch_up(self, dpid: int, ports: Iterable[PortState], inherited: Inherited, now: float) -> None:
        """Take a switch that has connected, and what its old rules show of the network."""
        moved = self.discovery.switch_up(dpid, ports, inherited, now)
        self._lan.hosts.forget_on({Endpoint(dpid, number) for number in moved})
        self._flooder.inherit(Endpoint(dpid, port) for port in inherited.flooded_ports)
        places = ((host, moved.get(number, number)) for host, number in inherited.host_ports.items())
        host_ports = {host: number for host, number in places if number is not None}
        self._lan.inherit(dpid, replace(inherited, host_ports=host_ports), now)

    def switch_down(self, dpid: int, now: float) -> None:
        """Take the loss of a switch's connection."""
        self.discovery.switch_down(dpid, now)

    def packet_in(
        self, arrival: Endpoint, data: bytes, forwarded: bool, now: float
    ) -> tuple[frames.Frame | None, list[Packet]]:
        """Learn from a frame. Return it if it is a host's, and the copies to send."""
        try:
            frame = frames.parse(data)
        except frames.MalformedFrameError:
            self.dropped["malformed frame"] += 1
            return None, []
        if frame.ethertype != LLDP:
            return frame, self._lan.packet_in(frame, data, arrival, forwarded, now)
        self.lldp_heard(arrival, data, now)
        return None, []

    def lldp_heard(self, arrival: Endpoint, data: bytes, now: float) -> None:
        """Take a frame that may be a probe."""
        if not self.discovery.probe_heard(arrival, data, now):
            self.dropped["foreign LLDP"] += 1

    def counters_read(self, dpid: int, reading: Reading, now: float) -> None:
        """Take one switch's counters, as signs of life of links and hosts."""
        for port, count in reading.received.items():
            self.discovery.traffic_heard(Endpoint(dpid, port), count, now)
        self._lan.counters_read(dpid, reading, now)

    def is_routed(self, frame: frames.Frame) -> bool:
        """Say whether a packet is on its way to or from a router."""
        return self._lan.hosts.is_routed(frame)

    def tick(self, now: float) -> list[Packet]:
        """Let time pass, and return the probes and the queries that are due."""
        return self.discovery.tick(now) + self._lan.tick(now)

    def has_shown(self, view: NetworkView) -> bool:
        """Say whether a view has all that is known of the topology and the hosts."""
        return view.topology is self.discovery.topology and view.hosts is self._lan.hosts.table

    # Stages.

    def topology(self) -> Topology:
        """Return the switches, and what is behind their ports."""
        return self.discovery.topology

    def hosts(self, scenario: Scenario, topology: Topology, now: float) -> HostTable:
        """Return the hosts, without those whose port is no longer theirs."""
        if self._followed[0] is not scenario or self._followed[1] is not topology:
            self._followed = scenario, topology
            self._lan.follow(topology, declared_vlans(scenario, topology), now)
        return self._lan.hosts.table

    def members(self) -> Members:
        """Return the ports of each multicast group."""
        return self._lan.snooping.members

    def probing(self) -> Probing:
        """Return what discovery still waits for."""
        return Probing(self.discovery.is_probing, self.discovery.awaits_switches)

    def delays(self, rates: Rates) -> dict[Endpoint, Delay]:
        """Return each link's delay at the time of a round of readings."""
        return self.discovery.delays(rates.taken_at)

    def flooding(self, view: NetworkView, members: Members, startup: Startup) -> Mapping[int, Flooding]:
        """Return each switch's part of the flooding tree. While holding, they keep the one that they have."""
        if not startup.is_holding:
            self._flooder.update(view.topology, view.fabric, view.vlans, members)
        return self._flooder.switches

    def watch(self, step: Step, view: NetworkView) -> None:
        """Have the links watched closely that have a bypass."""
        protection = step.routes.protection
        if (protection, view.fabric) != self._watched_for:
            self._watched_for = protection, view.fabric
            links = (
                Endpoint(dpid, port)
                for dpid, own in protection.items()
                for port, bypass in own.bypasses.items()
                if bypass
            )
            self.discovery.watch({link: view.capacities[link] for link in links if link in view.capacities})

    def findings(self) -> list[Finding]:
        """Return the bounds on hosts and on multicast groups that have been reached."""
        found = []
        if self._lan.hosts.is_full:
            problem = "a limit on hosts is reached, so the traffic of new ones is flooded"
            found.append(Finding(problem, "look for a host that makes up MAC addresses"))
        if self._lan.snooping.is_full:
            problem = "a limit on multicast groups is reached, so new members receive nothing"
            found.append(Finding(problem, "look for a host that joins hundreds of groups"))
        return found
