"""What discovery has found, as frozen values."""

from __future__ import annotations

import math
import zlib
from collections.abc import Container, Mapping, Sequence, Set
from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property
from typing import NamedTuple

from jcrs_ryu.controller.ids import Endpoint
from jcrs_ryu.controller.reports import Capabilities, PortState
from jcrs_ryu.controller.topology.last_resort import Doubt, left_out
from jcrs_ryu.controller.topology.reach import Paths


class Liveness(Enum):
    """Whether a link or a switch works. Up and down each take evidence."""

    UP, DOWN, UNKNOWN = range(3)


class Port(NamedTuple):
    """A port, and what is behind it. One that is up, and no link, edge or standby, is still being probed.

    Attributes:
        peer: The port at the link's far end. It is kept after the link fails.
        is_link: Another switch is behind it.
        is_edge: Hosts may be behind it. That outlasts a short time down.
        liveness: The last verdict on its link. It stands for as long as there is no evidence either way.
        shaped_bps: The rate of its `tc` shaper, if it is on this machine and has one.
        is_standby: It leads to a plain switch that another port already serves.
        is_damped: It flaps.
        mtu: The largest of the common MTUs that its link carries, or None if that is not known.
        has_room_for_tag: A frame of that size may have a VLAN tag as well.
        is_border: It leads to a switch of another controller.
    """

    state: PortState
    peer: Endpoint | None
    is_link: bool
    is_edge: bool
    liveness: Liveness
    shaped_bps: float | None
    is_standby: bool = False
    is_damped: bool = False
    mtu: int | None = None
    has_room_for_tag: bool = True
    is_border: bool = False

    @property
    def delivers(self) -> bool:
        """Whether our probes get through it."""
        return self.liveness is Liveness.UP


# The port of a plain switch that stands for all of its own hosts.
PLAIN_HOST_PORT = 1


class Switch(NamedTuple):
    """A switch and its ports. `route_id` names the route to it, on every other switch.

    One that `is_plain` speaks no OpenFlow. It is known only from our ports that it joins.

    Its `liveness` is up while it is connected and its packet-ins can be read, and down once it has lost both
    its connection and all its links.
    """

    route_id: int
    connected: bool
    capabilities: Capabilities
    ports: Mapping[int, Port]
    liveness: Liveness = Liveness.UP
    is_plain: bool = False


def free_route_id(dpid: int, taken: Container[int]) -> int:
    """Return a route id that is derived from the dpid, so that a restarted controller finds its groups."""
    route_id = dpid if dpid < 10**6 else 10**6 + zlib.crc32(dpid.to_bytes(8, "big")) % 10**9
    while route_id in taken:
        route_id += 1
    return route_id


@dataclass(frozen=True)
class Topology:
    """The switches by dpid.

    `version` counts changes. `links_found` counts the links that had never been seen before, and
    `link_found_at` is the time of the latest.
    """

    switches: Mapping[int, Switch] = field(default_factory=dict)
    version: int = 0
    links_found: int = 0
    link_found_at: float = -math.inf
    _sides: dict[Endpoint, Set[int]] = field(default_factory=dict, compare=False, repr=False)

    def port(self, endpoint: Endpoint) -> Port | None:
        """Return a port, or None if there is no such one."""
        switch = self.switches.get(endpoint.dpid)
        return switch.ports.get(endpoint.port) if switch else None

    def ports(self) -> Sequence[tuple[Endpoint, Port]]:
        """Return every port of every switch."""
        return self._ports

    @cached_property
    def _ports(self) -> Sequence[tuple[Endpoint, Port]]:
        switches = self.switches.items()
        return [(Endpoint(dpid, n), port) for dpid, switch in switches for n, port in switch.ports.items()]

    def edges(self) -> set[Endpoint]:
        """Return the host ports."""
        return {endpoint for endpoint, port in self.ports() if port.is_edge}

    def is_usable(self, endpoint: Endpoint) -> bool:
        """Say whether traffic may be sent out of this port to the switch behind it.

        A link that delivers, but is among the `doubts`, is a last resort: it is usable only if no better
        links lead where it does.
        """
        return endpoint in self._far_ends and endpoint not in self._left_out

    @cached_property
    def doubts(self) -> Mapping[Endpoint, Doubt]:
        """What is wrong with each link that delivers, and yet is worse than others."""
        links = {link: self.switches[link.dpid].ports[link.port] for link in self._far_ends}
        largest_mtu = max((port.mtu or 0 for port in links.values()), default=0)
        doubts = {}
        for link, port in links.items():
            far = port.peer and self.port(port.peer)
            is_damped = port.is_damped or bool(far and far.is_damped)
            is_frozen = not self.switches[link.dpid].connected
            missing_bytes = largest_mtu - port.mtu if port.mtu else 0
            if is_damped or is_frozen or missing_bytes:
                doubts[link] = Doubt(is_frozen, is_damped, missing_bytes)
        return doubts

    @cached_property
    def _far_ends(self) -> Mapping[Endpoint, int]:
        links = ((link, port.peer) for link, port in self.ports() if port.delivers)
        return {link: peer.dpid for link, peer in links if peer and peer.dpid in self.switches}

    @cached_property
    def _left_out(self) -> Set[Endpoint]:
        return left_out(self._far_ends, self.doubts) if self.doubts else frozenset()

    def may_have_hosts(self, endpoint: Endpoint) -> bool:
        """Say whether a port is an edge, or may yet turn out to be one."""
        port = self.port(endpoint)
        return bool(port and (port.is_edge or port.state.up) and not (port.is_link or port.is_standby))

    def plain_switch_at(self, endpoint: Endpoint) -> int | None:
        """Return the dpid of the plain switch that a port is a link into, if it is one."""
        port = self.port(endpoint)
        far = self.switches.get(port.peer.dpid) if port and port.peer and port.is_link else None
        return port.peer.dpid if port and port.peer and far and far.is_plain else None

    def outlet(self, place: Endpoint) -> Endpoint:
        """Return the port of ours by which to send to a host port. Only a plain switch's is another."""
        switch = self.switches[place.dpid]
        if not switch.is_plain:
            return place
        peers = (port.peer for port in switch.ports.values() if port.peer)
        return max(peers, key=lambda peer: self.switches[peer.dpid].connected)

    def side_of(self, endpoint: Endpoint) -> Set[int]:
        """Return the switches on the near side of a link into a plain switch."""
        if endpoint not in self._sides:
            found, frontier, plain = {endpoint.dpid}, [endpoint.dpid], self.plain_switch_at(endpoint)
            while frontier:
                for port in self.switches[frontier.pop()].ports.values():
                    far = port.peer.dpid if port.peer and port.delivers else endpoint.dpid
                    if far in self.switches and far != plain and far not in found:
                        found.add(far)
                        frontier += [far] * self.switches[far].connected
            self._sides[endpoint] = frozenset(found)
        return self._sides[endpoint]

    def reachable_from(self, dpid: int) -> Set[int]:
        """Return the switches that usable links lead to from this one, and itself."""
        return self._usable_paths.reached_from(dpid)

    @cached_property
    def _usable_paths(self) -> Paths:
        return Paths((link.dpid, far) for link, far in self._far_ends.items() if self.is_usable(link))
