"""Flows, groups and meters as plain values that can be compared, whatever the protocol version."""

from __future__ import annotations

from typing import NamedTuple, Optional, Union

from jcrs_ryu.controller.intent import Buckets

# The top 16 bits of a cookie, "JC", mark a flow as ours.
COOKIE = 0x4A43 << 48
COOKIE_MASK = 0xFFFF << 48
# The next two bits say that the 46 below them are a session's tag, or the id of an inline group.
SESSION_COOKIE = COOKIE | 2 << 46
INLINE_COOKIE = COOKIE | 1 << 46
_KIND_MASK = COOKIE_MASK | 3 << 46

# OXM field names with their values, sorted, spelt as the framework spells those that it reads back.
Match = tuple[tuple[str, object], ...]


class FlowKey(NamedTuple):
    table: int
    priority: int
    match: Match


class Flow(NamedTuple):
    """A flow's instructions, in the order that they run. With none, the pipeline ends."""

    meter: int | None = None
    output: int | None = None
    group: int | None = None
    to_controller: bool = False
    goto: int | None = None
    cookie: int = COOKIE

    @property
    def needs(self) -> list[Key]:
        keys = (GroupKey, self.group), (MeterKey, self.meter)
        return [kind(number) for kind, number in keys if number is not None]


# Tuples of equal numbers are equal, so `kind` keeps group 1 and meter 1 apart.
class GroupKey(NamedTuple):
    id: int
    kind: str = "group"


class Group(NamedTuple):
    """`basis` seeds the switch's hash. An `inline` group is not sent: its flows name its one port instead.

    A group is found `mixed` if a change to or from inline was cut short.
    """

    buckets: Buckets
    watch: bool = True
    basis: int | None = None
    inline: bool = False
    mixed: bool = False

    @property
    def splits(self) -> bool:
        """Such a group's order of buckets is its switch's own, so a cache of them would only fill up."""
        return len(self.buckets) > 1


class MeterKey(NamedTuple):
    id: int
    kind: str = "meter"


class Meter(NamedTuple):
    """In kbit/s and kbit, or in packets a second and packets. A burst of 0 leaves it to the switch."""

    rate: int
    burst: int
    per_packet: bool = False
    counted: bool = True


Key = Union[FlowKey, GroupKey, MeterKey]
Rule = Union[Flow, Group, Meter]
Rules = dict[Key, Rule]
# None deletes.
Changes = dict[Key, Optional[Rule]]


def number_in(cookie: int, kind: int) -> int | None:
    """Return the tag or the group id in a cookie, if it is of this kind."""
    return cookie ^ kind if cookie & _KIND_MASK == kind else None


def match(**fields: object) -> Match:
    return tuple(sorted((name, value) for name, value in fields.items() if value is not None))
