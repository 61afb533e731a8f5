"""What the switches and the hosts' agents tell the controller, free of any OpenFlow version."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from jcrs_ryu.controller.ids import Buckets, Endpoint, FlowId, Pair
from jcrs_ryu.model.addresses import Address


class Mandate(NamedTuple):
    """The right to lead: the generation id to claim switches with, or None for a standby.

    Until `sure_until`, on the monotonic clock, no other controller of the group can have one.
    """

    generation: int | None
    sure_until: float = math.inf


class PortState(NamedTuple):
    """A port as its switch describes it. `speed_bps` is 0 if it gives none.

    One that `is_blocked` has a carrier, and is down by the decision of an operator or of BFD.
    """

    number: int
    name: str
    mac: str
    up: bool
    speed_bps: float
    is_blocked: bool = False


@dataclass(frozen=True)
class Capabilities:
    """What a switch has room for. `meters` counts only those that sessions may use."""

    groups: int = 2**31
    buckets: int = 256
    meters: int = 2**31
    counts_pairs: bool = True
    placed_flows: int = 2**31
    floods: bool = True
    detours: bool = True
    tunnels: bool = True
    reflects: bool = True
    has_one_table: bool = False


class Count(NamedTuple):
    """How far a counter moved, and in how long. A meter's `bits` and `packets` include what it dropped."""

    seconds: float
    bits: float
    packets: float = 0
    dropped_bits: float = 0


@dataclass(frozen=True)
class Reading:
    """How one switch's counters moved since its last reading.

    `sent` and `received` are keyed by port, `meters` by session tag, and `buckets` by route id. `senders`
    are the hosts that have sent, each with its port. `period_seconds` is the time between readings,
    and `round_trip_seconds` the least that the switch has taken to answer. A session that has flows of its
    own and no meter is in `meters` too.
    """

    sent: Mapping[int, Count] = field(default_factory=dict)
    received: Mapping[int, Count] = field(default_factory=dict)
    meters: Mapping[int, Count] = field(default_factory=dict)
    pairs: Mapping[Pair, Count] = field(default_factory=dict)
    buckets: Mapping[int, tuple[Count, ...]] = field(default_factory=dict)
    flows: Mapping[FlowId, Count] = field(default_factory=dict)
    senders: tuple[tuple[str, int], ...] = ()
    period_seconds: float = 0.0
    round_trip_seconds: float = 0.0


@dataclass(frozen=True)
class Inherited:
    """What a switch still holds from an earlier connection, perhaps to an earlier controller."""

    link_ports: frozenset[int] = frozenset()
    host_ports: Mapping[str, int] = field(default_factory=dict)
    routes: Mapping[int, Buckets] = field(default_factory=dict)
    pairs: Mapping[Pair, int] = field(default_factory=dict)
    # By session tag.
    bursts_seconds: Mapping[int, float] = field(default_factory=dict)
    # The port that each placed flow leaves by.
    placed: Mapping[FlowId, int] = field(default_factory=dict)
    # The ports that broadcasts leave by, and those for each VLAN and group. The group None is the routers'.
    flooded_ports: frozenset[int] = frozenset()
    multicast: Mapping[tuple[int | None, Address | None], frozenset[int]] = field(default_factory=dict)
    # It sends reflected probes back, and so do its neighbours.
    reflects: bool = False
    # The id of the route that each other switch's host is sent by.
    host_routes: Mapping[str, int] = field(default_factory=dict)


class Hop(NamedTuple):
    """What a switch's rules do with a traced packet that arrives by one port.

    Attributes:
        share: The part of such packets' flows that come this way.
        rules: The flows, groups and meters that it meets, as text.
        outputs: The part of those flows that leaves by each port.
        end: Why it goes no further, if it does not.
    """

    arrival: Endpoint
    share: float
    rules: tuple[str, ...]
    outputs: Mapping[int, float]
    end: str


class HostQueue(NamedTuple):
    """One session at one host's shaper: what left since the last report, and what waits now."""

    sent_bps: float
    backlog_bytes: int


class HostReport(NamedTuple):
    """What an agent says of one interface: the sessions that it is shaping there, by tag."""

    mac: str
    queues: Mapping[int, HostQueue]
