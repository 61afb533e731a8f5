"""The host side of the controller: learn from hosts' frames, relay some, and ask for what is missing."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

from jcrs_ryu.controller import tuning
from jcrs_ryu.controller.hysteresis import Hold
from jcrs_ryu.controller.ids import Endpoint, Pair, mac_of, vlan_of
from jcrs_ryu.controller.intent import Packet
from jcrs_ryu.controller.l2 import queries
from jcrs_ryu.controller.l2.frames import Frame, is_group, without_tag
from jcrs_ryu.controller.l2.hosts import Hosts
from jcrs_ryu.controller.l2.relay import Echoes, relay, to_hosts
from jcrs_ryu.controller.l2.snooping import Snooping
from jcrs_ryu.controller.l2.vlans import Vlans
from jcrs_ryu.controller.protocols import ARP, CONTROLLER_MAC
from jcrs_ryu.controller.reports import Inherited, Reading
from jcrs_ryu.controller.topology.discovery import Discovery
from jcrs_ryu.controller.topology.state import PLAIN_HOST_PORT, Topology
from jcrs_ryu.model.addresses import Address

_QUERIES = queries.general_queries()


class Lan:
    """Keeps the `hosts` and the multicast `snooping` up to date. It counts ignored frames in `dropped`."""

    def __init__(self, discovery: Discovery, dropped: Counter[str]) -> None:
        self.hosts, self.snooping, self.vlans = Hosts(), Snooping(), Vlans()
        self._discovery, self._dropped = discovery, dropped
        self._topology = Topology()
        self._edges: set[Endpoint] = set()
        self._standby: set[Endpoint] = set()
        self._heard, self._relayed = Echoes(), Echoes()
        self._sought: dict[str, Address | None] = {}
        self._solicited: Hold[str] = Hold(tuning.SOLICIT_SECONDS)
        self._waiting: list[Packet] = []
        self._expired_at = -math.inf
        # A plain switch has no rules to show its hosts, but the routes to it do, once it is found again.
        self._routed: dict[str, int] = {}
        self._inherited_at = -math.inf

    def inherit(self, dpid: int, inherited: Inherited, now: float) -> None:
        """Take the hosts, pairs and groups that a switch's old rules show."""
        for host, port in inherited.host_ports.items():
            if self.hosts.place_of(host) is None:
                self.hosts.place(host, Endpoint(dpid, port), now)
        if now - self._inherited_at > tuning.RECONNECT_SECONDS:
            self._routed, self._inherited_at = {}, now
        self._routed.update(inherited.host_routes)
        for pair in inherited.pairs:
            self.hosts.pair_sent(pair, now)
        for group, ports in inherited.multicast.items():
            own = ports - inherited.link_ports
            self.snooping.inherit(group, (Endpoint(dpid, port) for port in own), now)

    def follow(self, topology: Topology, vlans: Vlans, now: float) -> None:
        """Take a new topology or new VLANs."""
        self._topology, self.vlans = topology, vlans
        self.hosts.follow(topology, vlans)
        self.hosts.forget_on(self._discovery.take_parted())
        plain = {topology.switches[dpid].route_id: dpid for dpid in vlans.plain_switches}
        if plain and now - self._inherited_at < tuning.RECONNECT_SECONDS:
            for host, route_id in self._routed.items():
                if route_id in plain and self.hosts.place_of(host) is None:
                    self.hosts.place(host, Endpoint(plain[route_id], PLAIN_HOST_PORT), now)
        self._edges = topology.edges()
        before, self._standby = self._standby, {at for at, port in topology.ports() if port.is_standby}
        for endpoint in before - self._standby:
            self._waiting += self._announcements(endpoint)
        ports = {port for own in self.snooping.members.values() for port in own}
        self.snooping.expire({port for port in ports if not topology.may_have_hosts(port)}, now)

    def packet_in(
        self, frame: Frame, data: bytes, arrival: Endpoint, forwarded: bool, now: float
    ) -> list[Packet]:
        """Learn from a frame, and return the copies to send unless the switch has `forwarded` it already."""
        self._discovery.frame_heard(arrival, now)
        topology = self._discovery.topology
        if reason := self._objection(frame, data, arrival, topology, now):
            self._dropped[reason] += 1
            return []
        packets = []
        if place := self._origin(frame, arrival, topology):
            if not self.hosts.place(frame.source, place, now, frame.announces):
                self._dropped["too many hosts"] += 1
                return []
            if frame.membership:
                packets += self._snoop(
                    frame, without_tag(data) if vlan_of(frame.source) else data, place, now
                )
        if self.hosts.place_of(frame.source):
            self.hosts.learn_address(frame)
            packets += self._learn_destination(frame, 8 * len(data), now)
        if not (forwarded or self._relayed.count(data, arrival, now)):
            place = self.hosts.place_of(frame.destination)
            if place is None or topology.port(place):
                packets += relay(frame, data, arrival, place, topology, self.vlans)
        return packets

    def counters_read(self, dpid: int, reading: Reading, now: float) -> None:
        """Take one switch's counters, which show the hosts and the pairs that are sending."""
        self.hosts.counters_read(dpid, reading.period_seconds)
        # A bond's other ports come last, or its first would seem silent.
        for host, port in sorted(reading.senders, key=lambda s: self.hosts.place_of(s[0]) != (dpid, s[1])):
            self.hosts.counted_at(host, Endpoint(dpid, port), now)
        for pair, count in reading.pairs.items():
            self.hosts.pair_counted(pair, count, dpid, now)
            self._waiting += self._solicit(pair.destination, now) if count.packets else ()

    def tick(self, now: float) -> list[Packet]:
        """Let time pass, and return the queries that are due."""
        if now - self._expired_at >= tuning.EXPIRY_SECONDS:
            self._expired_at = now
            for aging in (self.hosts, self._heard, self._relayed, self._solicited):
                aging.expire(now)
            self.snooping.expire(frozenset(), now)
            table = self.hosts.table
            unknown = {pair.destination for pair in table.pairs} - table.places.keys() if self._sought else ()
            self._sought = {host: address for host, address in self._sought.items() if host in unknown}
        packets, self._waiting = self._waiting, []
        return packets + list(self._queries(self.snooping.due(self._edges, now)))

    def _objection(self, frame: Frame, data: bytes, arrival: Endpoint, topology: Topology, now: float) -> str:
        """Return the reason to ignore a frame, if there is one."""
        port, mac = topology.port(arrival), mac_of(frame.source)
        if mac == CONTROLLER_MAC:
            return "our own query"
        if self._discovery.is_port_mac(mac) and self.hosts.place_of(frame.source) is None:
            # A host on an internal port has that port's address. So has the kernel's chatter on any port.
            has_address = frame.address and (frame.ethertype == ARP or not frame.address.is_link_local)
            if not (port and port.state.mac == mac and has_address):
                return "sent by a switch port"
        if port is None or not (port.is_edge or port.is_link):
            return "port not yet probed"
        if port.is_edge and not self.vlans.admits(arrival, vlan_of(frame.source)):
            return "not of the port's VLANs"
        if port.is_edge and (echoes := self._heard.count(data, arrival, now)):
            self._discovery.suspect(arrival, now)
            if echoes >= tuning.LOOP_ECHOES:
                self._discovery.loop_heard(arrival, now)
            return "echo of a flood"
        return ""

    def _origin(self, frame: Frame, arrival: Endpoint, topology: Topology) -> Endpoint | None:
        """Return the host port that a frame entered the network by, or None if it is passing through."""
        if (plain := topology.plain_switch_at(arrival)) is None:
            return arrival if topology.switches[arrival.dpid].ports[arrival.port].is_edge else None
        # A host that lies beyond the plain switch is also heard at its own port, and that has the last word.
        place = self.hosts.place_of(frame.source)
        is_beyond = place and place.dpid != plain and place.dpid not in topology.side_of(arrival)
        return None if is_beyond else Endpoint(plain, PLAIN_HOST_PORT)

    def _learn_destination(self, frame: Frame, bits: int, now: float) -> list[Packet]:
        """Have a busy pair counted, so that it is no longer copied to us. Ask for a host that is unknown."""
        pair = _, destination = Pair(frame.source, frame.destination)
        if frame.claimed or is_group(destination) or destination in (frame.source, CONTROLLER_MAC):
            return []
        if self.hosts.place_of(destination):
            self.hosts.pair_sampled(pair, bits, now)
        elif destination in self._sought or len(self._sought) < tuning.MAX_SOUGHT_HOSTS:
            self._sought[destination] = frame.target
            self.hosts.pair_sent(pair, now)
            return self._solicit(destination, now)
        return []

    def _snoop(self, frame: Frame, data: bytes, place: Endpoint, now: float) -> list[Packet]:
        """Take an IGMP or MLD message. Pass on an IGMP query for one group: switches take it for a report."""
        message, vlan = frame.membership, vlan_of(frame.source)
        if message is None or not self._topology.port(place):
            return []
        domain = self.vlans.domain_of(vlan)
        self.snooping.heard(message, frame.address is not None, domain, place, now)
        is_specific = message.queried is not None and message.queried.version == 4
        members = (
            self.snooping.members.get((domain, message.queried), frozenset()) if is_specific else frozenset()
        )
        return to_hosts(data, vlan, (members & self._edges) - {place}, self._topology, self.vlans)

    def _solicit(self, host: str, now: float) -> list[Packet]:
        """Ask a host that has never spoken to do so, which ends the flooding of its traffic."""
        address = self._sought.get(host)
        if address is None or host in self._solicited or self.hosts.place_of(host):
            return []
        self._solicited.renew(host, now)
        data = queries.solicitation(mac_of(host), address)
        return to_hosts(data, vlan_of(host), self._edges, self._topology, self.vlans)

    def _queries(self, ports: Iterable[Endpoint]) -> Iterator[Packet]:
        """Yield the queries for some ports: untagged, in each declared VLAN, and in those of their hosts."""
        places: dict[int | None, set[Endpoint]] = defaultdict(set)
        if due := set(ports):
            places.update((vlan, set(due)) for vlan in (None, *self.vlans.ids))
            for host, place in self.hosts.table.places.items():
                if place in due:
                    places[vlan_of(host)].add(place)
        for vlan, own in places.items():
            for data in _QUERIES:
                yield from to_hosts(data, vlan, own, self._topology, self.vlans)

    def _announcements(self, endpoint: Endpoint) -> Iterator[Packet]:
        """A standby port has taken over. Its plain switch would go on sending to the old one for minutes."""
        topology, port = self._topology, self._topology.port(endpoint)
        if port and (port.is_edge or port.is_link):
            side = topology.side_of(endpoint)
            for host, place in self.hosts.table.places.items():
                if place.dpid in side and place != endpoint:
                    vlans = self.vlans if port.is_edge else Vlans()
                    yield from to_hosts(
                        queries.announcement(mac_of(host)), vlan_of(host), [endpoint], topology, vlans
                    )
