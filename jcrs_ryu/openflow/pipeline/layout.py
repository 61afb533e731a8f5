"""The tables, and the priority of each kind of flow in them.

METER    probes go to the controller; a bypass's frames go by their label; what comes over a link goes on to
         FORWARD; what enters the network gets its VLAN's tag, and may be denied, or passes its session's
         meter or its port's storm control; broadcasts from links off the flooding tree are dropped
LEARN    copy the controller what it learns hosts from, and count what each host and each busy pair sends
FORWARD  a tunnel or a placed flow by its own rule; others by destination MAC: out of the host's port, or to
         its switch's group; broadcasts, multicasts and the rest along the tree
SAMPLE   copy the controller a few of the packets that were delivered here

Hardware takes no flow that has both a group and a goto, and a meter that limits copies also drops the packet.
So samples are taken at a packet's last switch, after it has left by a plain port.
"""

from __future__ import annotations

import zlib
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from jcrs_ryu.controller.intent import Intent, SwitchIntent
from jcrs_ryu.openflow.capabilities import Profile
from jcrs_ryu.openflow.rules import Backup, FlowKey, match

TABLES = METER, LEARN, FORWARD, SAMPLE = 0, 1, 2, 3

# The fields that each table's flows match, for a switch that wants to be told.
_SESSION_FIELDS = (
    *("in_port", "eth_src", "eth_dst", "eth_type", "vlan_vid", "ip_proto"),
    *("ipv4_src", "ipv4_dst", "ipv6_src", "ipv6_dst"),
    *(f"{protocol}_{side}" for protocol in ("tcp", "udp", "sctp") for side in ("src", "dst")),
)
MATCHED = {
    METER: (*_SESSION_FIELDS, "ip_dscp", "icmpv6_type", "vlan_pcp"),
    LEARN: (*_SESSION_FIELDS, "ip_dscp", "icmpv6_type"),
    FORWARD: (*_SESSION_FIELDS, "icmpv6_type", "metadata"),
    SAMPLE: (*_SESSION_FIELDS, "ip_dscp"),
}

# Groups and meters have no cookie, so ours are those from these ids up. A group's id is this plus its route
# id. Lower meter ids are taken only on a switch that runs out.
FIRST_GROUP = 1_000_000
FIRST_METER = 1000


class Slot(NamedTuple):
    """A place in the pipeline."""

    table: int
    priority: int

    def key(self, rank: int = 0, /, **fields: object) -> FlowKey:
        """Return the key of a flow here. A higher `rank` wins over the others in this slot."""
        return FlowKey(self.table, self.priority + rank, match(**fields))


# Priority 0 is left to other apps' table-miss flows, which an equal rule of ours would replace.
REFLECTED_PROBES = Slot(METER, 60003)
LINK_PROBES = Slot(METER, 60002)
PROBES = Slot(METER, 60001)
STANDBY = Slot(METER, 60000)
BYPASSES = Slot(METER, 59001)
OTHER_LABELS = Slot(METER, 59000)
# A copy of each flow below, for each VLAN of a port, lies this much higher.
VLAN_PORTS = Slot(METER, 21000)
OFF_THE_TREE = Slot(METER, 20010)
TRANSIT_UNMETERED = Slot(METER, 20000)
OTHER_VLANS = Slot(METER, 19900)
DENIED = Slot(METER, 19800)
# These and FORWARD's flows for groups share a range, so that they keep their order in a switch's only table.
COPIED_BROADCASTS = Slot(METER, 19031)
POLICED_RESOLUTION = Slot(METER, 19030)
POLICED_LOCAL_GROUPS = Slot(METER, 19020)
MULTICAST_UNPOLICED = Slot(METER, 19010)
POLICED_BROADCASTS = Slot(METER, 19000)
UNPROBED = Slot(METER, 18990)
LOCAL_UNMETERED = Slot(METER, 18980)
NARROW_SESSIONS = Slot(METER, 18000)
# Only in a switch's only table, where one flow both meters and forwards.
METERED_PLACED_FLOWS = Slot(METER, 17990)
SESSIONS = Slot(METER, 1000)
UNMETERED = Slot(METER, 1)

MUTED_ANNOUNCEMENTS = Slot(LEARN, 300)
ANNOUNCEMENTS = Slot(LEARN, 200)
NARROW_PAIRS = Slot(LEARN, 120)
KNOWN_PAIRS = Slot(LEARN, 115)
KNOWN_HOSTS = Slot(LEARN, 50)
MUTED_PORTS = Slot(LEARN, 5)
NEW_HOSTS = Slot(LEARN, 1)

HIDDEN_TAGS = Slot(FORWARD, 19600)
FOR_NOBODY = Slot(FORWARD, 19500)
# A declared VLAN's flows for groups lie this much higher than the others'.
DECLARED_VLAN_RANK = 100
LOCAL_GROUPS = Slot(FORWARD, 19015)
REPORTS = Slot(FORWARD, 19013)
GROUPS = Slot(FORWARD, 19012)
OTHER_GROUPS = Slot(FORWARD, 19010)
BROADCASTS = Slot(FORWARD, 18995)
TUNNEL_ENTRIES = Slot(FORWARD, 162)
TUNNELS = Slot(FORWARD, 161)
OTHER_TUNNELS = Slot(FORWARD, 160)
PLACED_FLOWS = Slot(FORWARD, 150)
TAGGED_HOST_ROUTES = Slot(FORWARD, 110)
UNKNOWN_HOSTS_OF_VLAN = Slot(FORWARD, 106)
NO_ROUTE_IN_VLAN = Slot(FORWARD, 105)
# These match any tag, so that a host's subinterfaces are reached before they have spoken.
HOST_ROUTES = Slot(FORWARD, 100)
SOUGHT_HOSTS = Slot(FORWARD, 3)
UNKNOWN_HOSTS = Slot(FORWARD, 2)
NO_ROUTE = Slot(FORWARD, 1)

SOUGHT = Slot(SAMPLE, 200)
ARRIVING_NARROW = Slot(SAMPLE, 110)
ARRIVING_PAIRS = Slot(SAMPLE, 100)
NEW_PAIRS = Slot(SAMPLE, 1)


class Target(NamedTuple):
    """The switch that rules are built for. `meter_ids` is keyed by `Flow.meter_name`."""

    intent: Intent
    dpid: int
    profile: Profile
    meter_ids: Mapping[int, int]

    @property
    def switch(self) -> SwitchIntent:
        """This switch's part of the intent."""
        return self.intent.switches[self.dpid]

    @property
    def hash_basis(self) -> int | None:
        """The seed of its groups' hash. Hops that hash alike would send the same flows the same way."""
        return zlib.crc32(self.dpid.to_bytes(8, "big")) if self.profile.hashes else None

    def bypass_of(self, port: int) -> Backup | None:
        """Return how a port's traffic leaves while it is down, if it has a bypass."""
        protection = self.switch.protection if self.profile.has_bypasses else None
        detour = protection and protection.bypasses.get(port)
        return Backup(*detour, self.profile.hairpins) if detour else None

    def guarded(self, ports: Iterable[int]) -> tuple[int, ...]:
        """Return those of some ports that have a bypass."""
        return tuple(port for port in ports if self.bypass_of(port))
