"""Flows, groups and meters as plain values that can be compared, whatever the protocol version."""

from __future__ import annotations

from typing import NamedTuple, Union

from jcrs_ryu.controller.intent import Buckets

CONTROLLER_PORT = 0xFFFFFFFD

# The top 16 bits of a cookie, "JC", mark a flow as ours.
COOKIE = 0x4A43 << 48
COOKIE_MASK = 0xFFFF << 48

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
    goto: int | None = None
    cookie: int = COOKIE


# Tuples of equal numbers are equal, so `kind` keeps group 1 and meter 1 apart.
class GroupKey(NamedTuple):
    id: int
    kind: str = "group"


class Group(NamedTuple):
    buckets: Buckets


class MeterKey(NamedTuple):
    id: int
    kind: str = "meter"


class Meter(NamedTuple):
    """In kbit/s and kbit, or in packets a second and packets."""

    rate: int
    burst: int
    per_packet: bool = False


Key = Union[FlowKey, GroupKey, MeterKey]
Rule = Union[Flow, Group, Meter]
Rules = dict[Key, Rule]


def match(**fields: object) -> Match:
    return tuple(sorted((name, value) for name, value in fields.items() if value is not None))
