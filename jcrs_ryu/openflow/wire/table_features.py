"""Read what a switch's tables take, and tell one that wants to know what ours must."""

from __future__ import annotations

import struct
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

# The specification's number and width of each field that we match or set.
_FIELDS = {
    "in_port": (0, 4),
    "metadata": (2, 8),
    "eth_dst": (3, 6),
    "eth_src": (4, 6),
    "eth_type": (5, 2),
    "vlan_vid": (6, 2),
    "vlan_pcp": (7, 1),
    "ip_dscp": (8, 1),
    "ip_proto": (10, 1),
    "ipv4_src": (11, 4),
    "ipv4_dst": (12, 4),
    "ipv6_src": (26, 16),
    "ipv6_dst": (27, 16),
    "tcp_src": (13, 2),
    "tcp_dst": (14, 2),
    "udp_src": (15, 2),
    "udp_dst": (16, 2),
    "sctp_src": (17, 2),
    "sctp_dst": (18, 2),
    "icmpv6_type": (29, 1),
}
_MASKED = "eth_dst", "vlan_vid", "ipv4_src", "ipv4_dst", "ipv6_src", "ipv6_dst"
_SET = "eth_dst", "vlan_vid", "vlan_pcp"
# Without these, a table cannot even tell hosts apart.
_BASIC = {"in_port", "eth_src", "eth_dst", "eth_type"}
_TABLE = struct.Struct("!HB5x32sQQII")
_ALL_BITS = 2**64 - 1


def chainable(tables: Iterable[Any], ofp: Any) -> dict[int, Sequence[int]]:
    """Return the ids of the tables that take our flows, each with those that it can go on to."""
    return {
        table.table_id: next((p.table_ids for p in table.properties if p.type == ofp.OFPTFPT_NEXT_TABLES), ())
        for table in tables
        if _takes_flows(table, ofp)
    }


def _takes_flows(table: Any, ofp: Any) -> bool:
    """A table that holds one flow, or applies no actions, is a fixed stage on the way to the next."""
    listed = (p.instruction_ids for p in table.properties if p.type == ofp.OFPTFPT_INSTRUCTIONS)
    applies = all(any(each.type == ofp.OFPIT_APPLY_ACTIONS for each in ids) for ids in listed)
    matched = (p.oxm_ids for p in table.properties if p.type == ofp.OFPTFPT_MATCH)
    matches = all(_BASIC.issubset(each.type for each in ids) for ids in matched)
    return applies and matches and table.max_entries != 1


def request(tables: Mapping[int, Iterable[str]], size: int, ofp: Any) -> bytes:
    """Return the message that asks for these tables, by id and with the fields that each matches."""
    body = b"".join(
        _table(number, list(fields), [n for n in tables if n > number], size, ofp)
        for number, fields in tables.items()
    )
    header = ofp.OFP_VERSION, ofp.OFPT_MULTIPART_REQUEST, 16 + len(body), 0, ofp.OFPMP_TABLE_FEATURES, 0
    return struct.pack("!BBHIHH4x", *header) + body


def _table(number: int, fields: list[str], onward: list[int], size: int, ofp: Any) -> bytes:
    instructions = [ofp.OFPIT_APPLY_ACTIONS, *(ofp.OFPIT_GOTO_TABLE, ofp.OFPIT_WRITE_METADATA) * bool(onward)]
    names = "OUTPUT", "PUSH_VLAN", "POP_VLAN", "SET_QUEUE", "GROUP", "SET_FIELD"
    actions = [getattr(ofp, f"OFPAT_{name}") for name in names]
    # From OpenFlow 1.5 on, a meter is an action.
    actions += [ofp.OFPAT_METER] if hasattr(ofp, "OFPAT_METER") else []
    instructions += [] if hasattr(ofp, "OFPAT_METER") else [ofp.OFPIT_METER]
    properties = {
        ofp.OFPTFPT_INSTRUCTIONS: _ids(instructions),
        ofp.OFPTFPT_NEXT_TABLES: bytes(onward),
        ofp.OFPTFPT_WRITE_ACTIONS: b"",
        ofp.OFPTFPT_APPLY_ACTIONS: _ids(actions),
        ofp.OFPTFPT_MATCH: b"".join(_field(name, name in _MASKED) for name in fields),
        ofp.OFPTFPT_WILDCARDS: b"".join(_field(name, False) for name in fields),
        ofp.OFPTFPT_WRITE_SETFIELD: b"",
        ofp.OFPTFPT_APPLY_SETFIELD: b"".join(_field(name, False) for name in _SET),
    }
    parts = (struct.pack("!HH", kind, 4 + len(body)) + body for kind, body in properties.items())
    tail = b"".join(part + bytes(-len(part) % 8) for part in parts)
    metadata = _ALL_BITS * ("metadata" in fields), _ALL_BITS * bool(onward)
    return _TABLE.pack(_TABLE.size + len(tail), number, b"jcrs-%d" % number, *metadata, 0, size) + tail


def _ids(kinds: Iterable[int]) -> bytes:
    return b"".join(struct.pack("!HH", kind, 4) for kind in kinds)


def _field(name: str, has_mask: bool) -> bytes:
    number, width = _FIELDS[name]
    return struct.pack("!HBB", 0x8000, number << 1 | has_mask, width << has_mask)
