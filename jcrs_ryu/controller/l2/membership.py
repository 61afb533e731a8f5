"""Read IGMP and MLD messages, in every version. Sources are ignored, so a group is wanted whole."""

from __future__ import annotations

from ipaddress import ip_address
from typing import NamedTuple

from jcrs_ryu.controller.protocols import MLD_2_REPORT, MLD_DONE, MLD_QUERY, MLD_REPORT
from jcrs_ryu.model.addresses import Address

_QUERIES, _JOINS, _LEAVES, _RECORDS = (
    (0x11, MLD_QUERY),
    (0x12, 0x16, MLD_REPORT),
    (0x17, MLD_DONE),
    (0x22, MLD_2_REPORT),
)
_IS_EXCLUDE, _TO_EXCLUDE, _BLOCK_SOURCES = 2, 4, 6


class Membership(NamedTuple):
    """The groups that a host listens to, those that it may have left, and the one that a query asks for.

    A general query asks for the unspecified address. Only a multicast router sends a PIM message.
    """

    joined: tuple[Address, ...] = ()
    left: tuple[Address, ...] = ()
    queried: Address | None = None
    is_pim: bool = False


def read_membership(message: bytes, width: int) -> Membership | None:
    """Return what an IGMP or MLD message says, if it is one. Its addresses have `width` bytes."""
    start = 4 if width == 4 else 8
    if len(message) < start + width:
        return None
    if message[0] in _RECORDS:
        return _records(message, width)
    group = ip_address(message[start : start + width])
    if message[0] in _QUERIES:
        return Membership(queried=group)
    if message[0] in _JOINS:
        return Membership(joined=(group,))
    return Membership(left=(group,)) if message[0] in _LEAVES else None


def _records(message: bytes, width: int) -> Membership:
    joined, left, at = list[Address](), list[Address](), 8
    for _ in range(int.from_bytes(message[6:8], "big")):
        if len(message) < at + 4 + width:
            break
        kind, extra_words, sources = (
            message[at],
            message[at + 1],
            int.from_bytes(message[at + 2 : at + 4], "big"),
        )
        listens = kind in (_IS_EXCLUDE, _TO_EXCLUDE) or (sources and kind != _BLOCK_SOURCES)
        (joined if listens else left).append(ip_address(message[at + 4 : at + 4 + width]))
        at += 4 + width * (1 + sources) + 4 * extra_words
    return Membership(tuple(joined), tuple(left))
