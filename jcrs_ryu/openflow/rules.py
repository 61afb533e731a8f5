"""Flows, groups and meters as plain values that can be compared, whatever the protocol version.

A flow's cookie says what the flow is for, so that this survives a read-back and a restart:

    16 bits "JC" | 11 | 46 bits: the id of the route that a placed flow would otherwise follow
    16 bits "JC" | 10 | 46 bits: a session's tag
    16 bits "JC" | 01 | 14 bits: kind | 32 bits: the id of the inline group that it stands for
    16 bits "JC" | 00 | 38 bits: a number that tells the meters of one kind apart | 8 bits: kind
"""

from __future__ import annotations

from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple, Optional, Union

from jcrs_ryu.controller.ids import Buckets

COOKIE = 0x4A43 << 48
COOKIE_MASK = 0xFFFF << 48
SESSION_COOKIE = COOKIE | 2 << 46
_INLINE_COOKIE = COOKIE | 1 << 46
PLACED_COOKIE = COOKIE | 3 << 46
FORM_MASK = COOKIE_MASK | 3 << 46
# Below these lie the routes' groups. A link's port has the first plus its number, and a tunnel the second.
FIRST_PORT_GROUP, FIRST_TUNNEL_GROUP = 0x8000_0000, 0xC000_0000
_NUMBER_MASK = (2**38 - 1) << 8

# OXM field names with their values, sorted, spelt as the framework spells those that it reads back.
Match = tuple[tuple[str, object], ...]


class Kind(IntEnum):
    """What a flow is for. Switches keep these numbers across upgrades, so never change one."""

    UNMARKED = 0  # Another app's, or one from release 0.1, which marked only the next three and sessions.
    RELAY = 1  # Sends the controller a frame that has no route.
    LEARNING = 2  # Copies the controller a frame from a new host or a new pair.
    PROBE = 3  # Sends the controller LLDP from a port that is not known to be a link.
    LINK_PROBE = 4  # Sends the controller LLDP from a link.
    ANNOUNCEMENT = 5  # Copies the controller ARP, neighbour discovery, IGMP and MLD.
    SESSION = 6  # Passes a session's packets through its meter.
    HOST_ROUTE = 7  # Forwards to one host.
    PAIR = 8  # Counts what one host sends to another, or copies the controller a sample of it.
    BYPASS = 9  # Lets packets pass a table untouched.
    PLACED = 10  # Sends one heavy flow along its own path.
    HOST_RELAY = 11  # Sends the controller one host's frames, while it has no route.
    ADMIT = 12  # Lets in a host port's broadcasts, through its storm control.
    FLOOD = 13  # Copies broadcasts along the tree.
    MULTICAST = 14  # Copies a group's packets towards its members and the routers.
    UNKNOWN = 15  # Copies frames for unknown hosts along the tree.
    BLOCK = 16  # Drops what could loop.
    FILTER = 17  # Drops what is not of a port's VLANs.
    REFLECT = 18  # Sends a probe back, to show that the switch forwards.
    DETOUR = 19  # Passes on a frame that is on a bypass, or takes it off at the end.
    TUNNEL = 20  # Passes on a packet that is in a tunnel.
    SENDER = 21  # Counts what a known host sends from one port.
    TUNNEL_ENTRY = 22  # Sends a session's marked packets into its tunnels.
    DENY = 23  # Drops what the scenario denies.

    @property
    def cookie(self) -> int:
        """The cookie of such a flow. Those of sessions and placed flows have functions of their own."""
        return COOKIE | self.value

    def numbered(self, number: int) -> int:
        """Return the cookie of such a flow that has one of several meters."""
        return COOKIE | number << 8 | self.value


_KINDS = {kind.value: kind for kind in Kind}
_SHARED_METERS = {Kind.HOST_RELAY: Kind.RELAY.cookie, Kind.BLOCK: Kind.ANNOUNCEMENT.cookie}
FLOODING_KINDS = frozenset({Kind.ADMIT, Kind.FLOOD, Kind.MULTICAST, Kind.UNKNOWN, Kind.BLOCK})


class FlowKey(NamedTuple):
    """What identifies a flow on a switch."""

    table: int
    priority: int
    match: Match


class Flow(NamedTuple):
    """A flow's instructions. With none, the pipeline ends.

    They run in this order: the meter; taking off a bypass's tag, if it `pops`; setting `in_port`,
    `destination` and `queue`; the pushing of `tag`; `output`, `group` and `copies`; the port that it came by,
    if `back`; the controller; writing `metadata`; and `goto`. The `untagged` ports get the frame without its
    VLAN tag, and `tag` then puts that back. The `guarded` ports are sent to by their groups, which fail over.
    Another app's flow `is_opaque` if it has actions that we do not know.
    """

    meter: int | None = None
    output: int | None = None
    group: int | None = None
    to_controller: bool = False
    goto: int | None = None
    cookie: int = COOKIE
    copies: tuple[int, ...] = ()
    untagged: tuple[int, ...] = ()
    tag: int | None = None
    back: bool = False
    guarded: tuple[int, ...] = ()
    pops: bool = False
    in_port: int | None = None
    destination: str | None = None
    queue: int | None = None
    metadata: int | None = None
    is_opaque: bool = False

    @property
    def ports(self) -> tuple[int, ...]:
        """All the ports that it names."""
        return (*self.copies, *self.untagged) if self.output is None else (self.output,)

    @property
    def kind(self) -> Kind:
        """What the flow is for."""
        return kind_in(self.cookie)

    @property
    def meter_name(self) -> int:
        """The cookie that its meter is known by. Some kinds of packet-in share another's."""
        return _SHARED_METERS.get(self.kind, self.cookie)

    @property
    def needs(self) -> list[Key]:
        """The groups and the meter that must be installed before it."""
        keys: list[Key] = [] if self.group is None else [_group_key(self.group)]
        if self.meter is not None:
            keys.append(MeterKey(self.meter))
        return keys + list(map(port_group, self.guarded)) if self.guarded else keys


class GroupKey(NamedTuple):
    """A group's id. Tuples of equal numbers are equal, so `kind` keeps group 1 and meter 1 apart."""

    id: int
    kind: str = "group"


_group_key = lru_cache(maxsize=16384)(GroupKey)


class Backup(NamedTuple):
    """Where a group sends while its port is down: to an alternate, or with a `label` onto a bypass.

    With `hairpin` it may be the port that the frame came in by.
    """

    port: int
    label: int | None = None
    hairpin: bool = False


class Group(NamedTuple):
    """A select group of equal buckets, or with a `backup` a fast-failover group for one port.

    Attributes:
        watch: A bucket is skipped while its port is down.
        basis: The seed of the switch's hash, if it takes one.
        inline: The group is not sent. The flows that use it name its one port instead.
        mixed: It was read back in the middle of a change to or from inline.
        labels: A tunnel's destination MAC address for each bucket, or "". These send to their ports' groups.
    """

    buckets: Buckets
    watch: bool = True
    basis: int | None = None
    inline: bool = False
    mixed: bool = False
    backup: Backup | None = None
    labels: tuple[str, ...] = ()

    @property
    def next_ports(self) -> tuple[int, ...]:
        """The ports by which it may route. A bypass is none, since it only stands in for a link."""
        return (*self.buckets, self.backup.port) if self.backup and not self.backup.label else self.buckets

    @property
    def needs(self) -> list[Key]:
        """The groups that must be installed before it."""
        return list(map(port_group, set(self.buckets))) if self.labels else []


class MeterKey(NamedTuple):
    """A meter's id."""

    id: int
    kind: str = "meter"


class Meter(NamedTuple):
    """A drop band, in kbit/s and kbit, or packets a second and packets. A burst of 0 is the switch's own."""

    rate: int
    burst: int
    per_packet: bool = False
    counted: bool = True


Key = Union[FlowKey, GroupKey, MeterKey]
Rule = Union[Flow, Group, Meter]
Rules = dict[Key, Rule]
# None deletes.
Changes = dict[Key, Optional[Rule]]


def match(**fields: object) -> Match:
    """Return the match on those fields that are not None."""
    return tuple(sorted((name, value) for name, value in fields.items() if value is not None))


def port_group(port: int) -> GroupKey:
    """Return the key of the group that sends out of a link's port, or by its bypass."""
    return GroupKey(FIRST_PORT_GROUP + port)


def is_label_rule(key: Key, rule: Rule) -> bool:
    """Say whether other switches' labelled packets rely on a rule."""
    if isinstance(rule, Flow):
        return rule.kind in (Kind.DETOUR, Kind.TUNNEL)
    return isinstance(key, GroupKey) and FIRST_PORT_GROUP <= key.id < FIRST_TUNNEL_GROUP


def is_ours(cookie: int) -> bool:
    """Say whether a flow with this cookie is this controller's."""
    return cookie & COOKIE_MASK == COOKIE


@lru_cache(maxsize=16384)
def kind_in(cookie: int) -> Kind:
    """Return the kind that a cookie marks."""
    form = cookie & FORM_MASK
    if form == SESSION_COOKIE:
        return Kind.SESSION
    if form == PLACED_COOKIE:
        return Kind.PLACED
    number = (cookie ^ form) >> 32 if form == _INLINE_COOKIE else (cookie ^ COOKIE) & ~_NUMBER_MASK
    return _KINDS.get(number, Kind.UNMARKED)


def session_cookie(tag: int) -> int:
    """Return the cookie of a session's flows."""
    return SESSION_COOKIE | tag


def tag_in(cookie: int) -> int | None:
    """Return the session's tag, if this is a session's cookie."""
    return cookie ^ SESSION_COOKIE if cookie & FORM_MASK == SESSION_COOKIE else None


def placed_cookie(route_id: int) -> int:
    """Return the cookie of the placed flows on their way to one switch."""
    return PLACED_COOKIE | route_id


def placed_route(rule: Rule | None) -> int | None:
    """Return the id of the route that a rule takes a placed flow off, if it does."""
    if isinstance(rule, Flow) and rule.cookie & FORM_MASK == PLACED_COOKIE:
        return rule.cookie ^ PLACED_COOKIE
    return None


def inline_cookie(kind: Kind, group_id: int) -> int:
    """Return the cookie of a flow whose output port stands for a group."""
    return _INLINE_COOKIE | kind << 32 | group_id


def inline_group_in(cookie: int) -> int | None:
    """Return the id of the group that a flow's output port stands for, if it does."""
    return cookie & 0xFFFFFFFF if cookie & FORM_MASK == _INLINE_COOKIE else None
