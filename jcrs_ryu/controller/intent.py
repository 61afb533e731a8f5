"""What the controller wants of the switches, free of any OpenFlow version."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from jcrs_ryu.controller.ids import Buckets, Endpoint, FlowId, Pair
from jcrs_ryu.model.addresses import Address, Prefix
from jcrs_ryu.model.selectors import Selectors
from jcrs_ryu.model.session import NO_SELECTORS


class Packet(NamedTuple):
    """A frame to send out of some ports of one switch."""

    dpid: int
    ports: tuple[int, ...]
    data: bytes


class Selector(NamedTuple):
    """The header fields by which a switch recognises a session's packets. None matches anything.

    The MAC addresses are hosts' names, and so may have a VLAN. Of selectors that are narrowed by `only`, the
    higher `rank` wins.
    """

    source_mac: str | None = None
    destination_mac: str | None = None
    source_prefix: Prefix | None = None
    destination_prefix: Prefix | None = None
    only: Selectors = NO_SELECTORS
    rank: int = 0


class Limit(NamedTuple):
    """A session's rate limit at its source switch. `packet_bits` is for meters that count only packets."""

    tag: int
    route_id: int
    selectors: tuple[Selector, ...]
    rate_bps: float
    burst_bits: float
    packet_bits: float


class Tally(NamedTuple):
    """A session that has no meter, and is counted by flows of its own at its source switch."""

    tag: int
    route_id: int
    selectors: tuple[Selector, ...]


class Shape(NamedTuple):
    """A session's rate at one of its hosts. An infinite one only keeps its packets out of other sessions."""

    tag: int
    selectors: tuple[Selector, ...]
    rate_bps: float


class Hop(NamedTuple):
    """The port by which a placed flow leaves a switch, and the route that it would otherwise follow."""

    port: int
    route_id: int


class Detour(NamedTuple):
    """A bypass at one switch: the port that it leaves or arrives by, and its label."""

    port: int
    label: int


class Protection(NamedTuple):
    """One switch's part of the bypasses.

    Attributes:
        bypasses: For each link's port, how its bypass leaves, if it has one.
        passing: For each bypass that arrives, the port that it leaves by.
        ending: For each that ends here, the port of the link that it stands in for.
    """

    bypasses: Mapping[int, Detour | None]
    passing: Mapping[Detour, int]
    ending: Mapping[Detour, int]


class Ingress(NamedTuple):
    """The start of a session's tunnels to one host. A bucket is a port, and a label if it needs one."""

    tag: int
    number: int
    selectors: tuple[Selector, ...]
    buckets: tuple[tuple[int, int | None], ...]
    queue: int | None


class Transit(NamedTuple):
    """The port by which a tunnel leaves a switch. For its last link, packets get their `host`'s address."""

    port: int
    host: str | None
    queue: int | None


class Tunnelling(NamedTuple):
    """The tunnels that start at one switch, and those that pass it, by their port of arrival and label."""

    ingress: tuple[Ingress, ...]
    transit: Mapping[tuple[int, int], Transit]


class Narrow(NamedTuple):
    """One host's packets in a session that has selectors, which are kept out of its pairs' counts."""

    port: int
    selector: Selector


class Domain(NamedTuple):
    """Where one switch copies a VLAN's frames. The VLAN None stands for all that are not declared.

    Attributes:
        ports: For broadcasts and unknown destinations.
        routers: For the multicast groups that have no members.
        groups: For each of the others.
    """

    vlan: int | None
    ports: frozenset[int]
    routers: frozenset[int]
    groups: Mapping[Address, frozenset[int]]


class Flooding(NamedTuple):
    """One switch's part of the flooding tree: its open ports, those under storm control, and its VLANs."""

    ports: frozenset[int]
    policed: frozenset[int]
    domains: tuple[Domain, ...]


class PortVlans(NamedTuple):
    """The VLAN of a port's untagged frames, and those whose tags it takes."""

    untagged: int | None = None
    tagged: frozenset[int] = frozenset()


@dataclass(frozen=True)
class SwitchIntent:
    """One switch as it should be.

    Attributes:
        peers: The switch behind each link port, or None while that is unknown.
        routes: The buckets for each route id.
        limits: The sessions that are metered here.
        known_pairs: The pairs of hosts to count, which start here.
        ungrouped: The routes that must use one port and no group, because groups are short.
        watched: The routes whose bucket counters must be read.
        arriving: The counted traffic that ends here, and whether the controller wants a few copies of it.
        placed: The flows that take a port of their own.
        counted: The placed flows that start here, whose counters must be read, with their sessions' tags.
        flooding: None if the controller is to carry broadcasts itself.
        standby: The ports that must take no traffic, because they would close a loop through a plain switch.
        shared: The links into a plain switch, each with the known hosts that lie that way.
        vlans: The ports that the scenario's VLANs name.
        alternates: For a route that has one port, another to take while that is down.
        protection, tunnelling: Its part of the bypasses and of the tunnels, if it has any.
        former_peers: The switch that was behind each port whose link is down. A bypass may still lead there.
        hosts: The hosts on its own ports.
        senders: The ports that each known host sends from, which with a bond are several.
        muted: The ports from which nothing is to be copied to the controller for now.
        denied: What is to be dropped if it enters the network here.
        relayed: The hosts whose traffic goes by the controller, since a frozen switch would misroute it.
        version: Counts the changes of its routes and limits.
    """

    peers: Mapping[int, int | None]
    routes: Mapping[int, Buckets]
    limits: tuple[Limit, ...]
    known_pairs: tuple[Pair, ...]
    ungrouped: frozenset[int] = frozenset()
    watched: frozenset[int] = frozenset()
    arriving: Mapping[Selector, bool] = field(default_factory=dict)
    placed: Mapping[FlowId, Hop] = field(default_factory=dict)
    counted: Mapping[FlowId, int] = field(default_factory=dict)
    flooding: Flooding | None = None
    standby: frozenset[int] = frozenset()
    shared: Mapping[int, frozenset[str]] = field(default_factory=dict)
    vlans: Mapping[int, PortVlans] = field(default_factory=dict)
    alternates: Mapping[int, int] = field(default_factory=dict)
    protection: Protection | None = None
    tunnelling: Tunnelling | None = None
    narrow: tuple[Narrow, ...] = ()
    former_peers: Mapping[int, int] = field(default_factory=dict)
    hosts: tuple[str, ...] = ()
    relayed: frozenset[str] = frozenset()
    version: int = 0
    senders: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    muted: frozenset[int] = frozenset()
    denied: tuple[Selector, ...] = ()
    tallies: tuple[Tally, ...] = ()


class Frozen(NamedTuple):
    """What a switch held when it lost its connection. The first two are keyed by route id.

    Attributes:
        spares: The other ports that a route may take: alternates, placed flows', and unconfirmed changes'.
        hosts: The hosts that it delivers to.
        host_routes: The route that it sends each other host by.
    """

    routes: Mapping[int, Buckets]
    spares: Mapping[int, tuple[int, ...]]
    hosts: frozenset[str]
    host_routes: Mapping[str, int]


@dataclass(frozen=True)
class Intent:
    """The whole network as it should be.

    Attributes:
        switches: Each switch's own part, by dpid.
        hosts: The port of each host.
        route_ids: The id of the route to each switch, by dpid.
        sought: The sessions' prefixes in which no host has been seen. Their packets are copied to us.
        holding: There is no plan yet, so rules may be added, but none changed or deleted.
        packet_in_rate: The packet-ins of each kind that a switch may send in a second.
        storm_rate: The broadcasts of each kind that a host port may send in a second.
        vlans: The ids of the declared VLANs.
        bypass_labels: The VLAN ids that bypasses may take.
    """

    switches: Mapping[int, SwitchIntent] = field(default_factory=dict)
    hosts: Mapping[str, Endpoint] = field(default_factory=dict)
    route_ids: Mapping[int, int] = field(default_factory=dict)
    sought: tuple[Prefix, ...] = ()
    holding: bool = False
    packet_in_rate: int = 500
    storm_rate: int = 1000
    vlans: tuple[int, ...] = ()
    bypass_labels: range = range(0)
