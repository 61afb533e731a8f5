"""What the controller and the OpenFlow side tell each other."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from jcrs_ryu.model.addresses import Prefix

# The output port of each of a select group's equal buckets.
Buckets = tuple[int, ...]


class Endpoint(NamedTuple):
    dpid: int
    port: int


class PortState(NamedTuple):
    number: int
    name: str
    mac: str
    up: bool
    speed_bps: float


class Packet(NamedTuple):
    """A frame to send out of some ports of one switch."""

    dpid: int
    ports: tuple[int, ...]
    data: bytes


class Pair(NamedTuple):
    """Two hosts' MAC addresses."""

    source: str
    destination: str


class Selector(NamedTuple):
    """Traffic that hosts send into a switch. None matches anything."""

    source_mac: str | None = None
    destination_mac: str | None = None
    source_prefix: Prefix | None = None
    destination_prefix: Prefix | None = None


class Limit(NamedTuple):
    """A session's rate, to be enforced at its source. `packet_bits` is for meters that count only packets."""

    tag: int
    route_id: int
    selectors: tuple[Selector, ...]
    rate_bps: float
    burst_bits: float
    packet_bits: float


@dataclass(frozen=True)
class Capabilities:
    """What a switch can do. `meters` counts those that sessions may have."""

    groups: int = 2**31
    buckets: int = 256
    meters: int = 2**31
    counts_pairs: bool = True


class Count(NamedTuple):
    """How far a counter moved, and in how long."""

    seconds: float
    bits: float
    packets: float = 0
    dropped_bits: float = 0


@dataclass(frozen=True)
class Reading:
    """A switch's counters since the last reading: by port, by a limit's tag, by pair and by route id."""

    sent: Mapping[int, Count] = field(default_factory=dict)
    received: Mapping[int, Count] = field(default_factory=dict)
    meters: Mapping[int, Count] = field(default_factory=dict)
    pairs: Mapping[Pair, Count] = field(default_factory=dict)
    buckets: Mapping[int, tuple[Count, ...]] = field(default_factory=dict)


@dataclass(frozen=True)
class SwitchIntent:
    """`peers` gives the switch behind each link port, if known, and `routes` the buckets for each route id.

    `known_pairs` is the traffic, with the port it enters by, of which the controller needs no more copies.
    Routes that are `ungrouped` have one port and must use no group; those `watched` need their counters read.
    """

    peers: Mapping[int, int | None]
    routes: Mapping[int, Buckets]
    limits: tuple[Limit, ...]
    known_pairs: Mapping[Pair, int]
    ungrouped: frozenset[int] = frozenset()
    watched: frozenset[int] = frozenset()


@dataclass(frozen=True)
class Intent:
    """The whole network as it should be.

    `hosts` places each MAC address, and `route_ids` names the route to each switch. `sought` are the
    prefixes whose hosts have not been found. While `holding`, the picture is incomplete, and whatever
    the switches already forward by must stay.
    """

    switches: Mapping[int, SwitchIntent] = field(default_factory=dict)
    hosts: Mapping[str, Endpoint] = field(default_factory=dict)
    route_ids: Mapping[int, int] = field(default_factory=dict)
    sought: tuple[Prefix, ...] = ()
    holding: bool = False
    packet_in_rate: int = 500


@dataclass(frozen=True)
class Inherited:
    """What a switch still holds from an earlier connection, perhaps to an earlier controller."""

    link_ports: frozenset[int] = frozenset()
    host_ports: Mapping[str, int] = field(default_factory=dict)
    routes: Mapping[int, Buckets] = field(default_factory=dict)
    pairs: Mapping[Pair, int] = field(default_factory=dict)
