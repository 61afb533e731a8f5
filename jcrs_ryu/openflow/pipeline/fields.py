"""Selectors, prefixes and flows as OpenFlow match fields."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import lru_cache
from ipaddress import ip_address, ip_network
from typing import Any

from jcrs_ryu.controller.ids import FlowId, Pair, host_id, mac_of, pin, vlan_of
from jcrs_ryu.controller.intent import Selector
from jcrs_ryu.controller.protocols import BYPASS_PCP, FRAGMENT, GROUP_BIT, IPV4, IPV6, PORT_PROTOCOLS, UDP
from jcrs_ryu.model.addresses import Prefix
from jcrs_ryu.openflow.pipeline import layout
from jcrs_ryu.openflow.rules import FlowKey

# A prefix ranks from 1 for /0 to 129 for /128, and no prefix ranks 0.
_PREFIX_RANKS = 130
_TAG_PRESENT = 0x1000
NO_TAG: Mapping[str, object] = {"vlan_vid": 0}
# A tag that only gives a priority. Such a frame belongs to its port's untagged VLAN.
PRIORITY_TAG: Mapping[str, object] = {"vlan_vid": _TAG_PRESENT}
TO_GROUP: Mapping[str, object] = {"eth_dst": (GROUP_BIT, GROUP_BIT)}
TO_ONE: Mapping[str, object] = {"eth_dst": ("00:00:00:00:00:00", GROUP_BIT)}


def vlan_field(vlan: int | None) -> dict[str, object]:
    """Return the field that matches a VLAN's tag. With None, any frame matches."""
    return {"vlan_vid": _TAG_PRESENT | vlan} if vlan else {}


def host_fields(side: str, host: str | None) -> dict[str, object]:
    """Return the fields that match a host as the frame's "src" or "dst"."""
    if host is None:
        return {}
    mac = mac_of(host)
    return {**(TO_GROUP if mac == GROUP_BIT else {f"eth_{side}": mac}), **vlan_field(vlan_of(host))}


def pair_fields(pair: Pair) -> dict[str, object]:
    """Return the fields that match what one host sends to another."""
    return {**host_fields("src", pair.source), **host_fields("dst", pair.destination)}


def matched_vlan(fields: Mapping[str, Any]) -> int | None:
    """Return the VLAN that `vlan_field` gave these fields for."""
    return int(fields.get("vlan_vid", 0)) & ~_TAG_PRESENT or None


def matched_host(side: str, fields: Mapping[str, Any]) -> str:
    """Return the host that `host_fields` gave these fields for."""
    mac = fields[f"eth_{side}"]
    return host_id(mac if isinstance(mac, str) else GROUP_BIT, matched_vlan(fields))


@lru_cache(maxsize=16384)
def host_key(host: str) -> FlowKey:
    """Return the key of the route to a host. All switches share the object."""
    return (layout.TAGGED_HOST_ROUTES if vlan_of(host) else layout.HOST_ROUTES).key(
        **host_fields("dst", host)
    )


def label_fields(label: int) -> dict[str, object]:
    """Return the fields that match a bypass's frames."""
    return {**vlan_field(label), "vlan_pcp": BYPASS_PCP}


def any_label_fields(labels: range) -> Iterator[dict[str, object]]:
    """Yield the fewest sets of fields that together match all labels. No frame has the VLAN id 4095."""
    start, end = labels.start, labels.stop + (labels.stop == 0xFFF)
    while start < end:
        size = min(start & -start, 1 << (end - start).bit_length() - 1)
        value, mask = _TAG_PRESENT | start, 2 * _TAG_PRESENT - size
        yield {"vlan_vid": (value, mask) if size > 1 else value, "vlan_pcp": BYPASS_PCP}
        start += size


def selector_matches(selector: Selector) -> Iterator[dict[str, object]]:
    """Yield the sets of fields that together match a selector's packets."""
    only = selector.only
    fields = {
        **host_fields("src", selector.source_mac),
        **host_fields("dst", selector.destination_mac),
        **prefix_fields("src", selector.source_prefix),
        **prefix_fields("dst", selector.destination_prefix),
        **vlan_field(only.vlan),
    }
    if only.dscp is None and not only.protocols:
        yield fields
        return
    for ethertype in [fields["eth_type"]] if "eth_type" in fields else [IPV4, IPV6]:
        for protocol in only.protocols or [None]:
            own = {**fields, "eth_type": ethertype, "ip_dscp": only.dscp, "ip_proto": protocol}
            if protocol and only.port:
                yield from ({**own, f"{PORT_PROTOCOLS[protocol]}_{end}": only.port} for end in ("src", "dst"))
            else:
                yield own
            if protocol == UDP:
                yield from _fragment_matches(own, bool(only.port))


def _fragment_matches(fields: Mapping[str, object], has_port: bool) -> Iterator[dict[str, object]]:
    """A switch gives a datagram's fragments the ports 0, and IPv6's later ones a protocol of their own."""
    if has_port:
        yield {**fields, "udp_src": 0, "udp_dst": 0}
    if fields["eth_type"] == IPV6:
        yield {**fields, "ip_proto": FRAGMENT}


def selector_keys(selector: Selector) -> list[FlowKey]:
    """Return the keys of a session's flows for one selector, where it enters the network."""
    slot, rank = layout.SESSIONS, _prefix_rank(selector)
    if selector.only:
        slot = layout.NARROW_SESSIONS
        rank = min(selector.rank, layout.LOCAL_UNMETERED.priority - slot.priority - 1)
    return [slot.key(rank, **fields) for fields in selector_matches(selector)]


def _prefix_rank(selector: Selector) -> int:
    """Return a selector's precedence: the longer source prefix wins, and then the longer destination."""
    prefixes = selector.source_prefix, selector.destination_prefix
    source, destination = (prefix.prefixlen + 1 if prefix else 0 for prefix in prefixes)
    # An untagged host's selector matches any tag, so it must yield to that of a subinterface.
    return _PREFIX_RANKS * source + destination + bool(vlan_of(selector.destination_mac or ""))


def prefix_fields(side: str, prefix: Prefix | None) -> dict[str, object]:
    """Return the fields that match a prefix as the packet's "src" or "dst"."""
    if prefix is None:
        return {}
    address = str(prefix.network_address)
    value = address if prefix.num_addresses == 1 else (address, str(prefix.netmask))
    return {
        "eth_type": IPV4 if prefix.version == 4 else IPV6,
        f"ipv{prefix.version}_{side}": value if prefix.prefixlen else None,
    }


def flow_fields(flow: FlowId) -> dict[str, object]:
    """Return the fields that match one flow. MAC addresses tell its legs apart, if it passes a router."""
    if flow.prefixes:
        ends = prefix_fields("src", flow.prefixes[0]) | prefix_fields("dst", flow.prefixes[1])
        return {**NO_TAG, **pair_fields(flow.pair), **ends}
    source, destination = flow.ip_addresses
    fields = {
        **NO_TAG,
        **pair_fields(flow.pair),
        "eth_type": IPV4 if source.version == 4 else IPV6,
        "ip_proto": flow.protocol,
        f"ipv{source.version}_src": str(source),
        f"ipv{source.version}_dst": str(destination),
    }
    ports = zip(("src", "dst"), flow.port_numbers)
    return {**fields, **{f"{PORT_PROTOCOLS[flow.protocol]}_{side}": port for side, port in ports}}


def matched_flow(fields: Mapping[str, Any]) -> FlowId | None:
    """Return the flow that `flow_fields` gave these fields for, or None if they are not such fields."""
    try:
        version, sides = 4 if fields.get("eth_type") == IPV4 else 6, ("src", "dst")
        pair = Pair(*(matched_host(side, fields) for side in sides))
        if "ip_proto" not in fields:
            return pin(pair, *(_matched_prefix(fields.get(f"ipv{version}_{side}")) for side in sides))
        addresses = b"".join(ip_address(fields[f"ipv{version}_{side}"]).packed for side in sides)
        name = PORT_PROTOCOLS.get(fields["ip_proto"])
        ports = b"".join(fields[f"{name}_{side}"].to_bytes(2, "big") for side in sides) if name else b""
        return FlowId(pair, fields["ip_proto"], addresses, ports)
    except (KeyError, ValueError, AttributeError):
        return None


def _matched_prefix(value: str | tuple[str, str] | None) -> Prefix | None:
    if isinstance(value, tuple):
        return ip_network((value[0], bin(int(ip_address(value[1]))).count("1")))
    return ip_network(value) if value else None
