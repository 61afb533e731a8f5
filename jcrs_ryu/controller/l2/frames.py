"""The few fields of an Ethernet frame that the controller acts on."""

from __future__ import annotations

from ipaddress import IPv4Address, IPv6Address
from typing import NamedTuple

from jcrs_ryu.controller.ids import FlowId, Pair, host_id
from jcrs_ryu.controller.l2.membership import Membership, read_membership
from jcrs_ryu.controller.protocols import (
    ARP,
    ICMPV6,
    IGMP,
    IPV4,
    IPV6,
    NEIGHBOUR_ADVERTISEMENT,
    NEIGHBOUR_SOLICITATION,
    PIM,
    PORT_PROTOCOLS,
    TCP,
    TCP_ACK,
    TCP_SYN,
    VLAN_TAG,
)
from jcrs_ryu.model.addresses import Address

_VLAN_TAGS = (VLAN_TAG, 0x88A8)
_HOP_BY_HOP = 0


class MalformedFrameError(ValueError):
    """A frame that is truncated, or that no host could have sent."""


class Frame(NamedTuple):
    """The hosts that a frame is from and to, and what it shows of IP addresses.

    Attributes:
        address: The sender's IP address.
        claimed: ARP or neighbour discovery says that the sender owns `address`. A router also sends
            packets from addresses that are not its own.
        announces: It is a gratuitous ARP or neighbour advertisement, which a host sends when it has moved.
        target: The IP address that it is sent to.
        flow: The flow that an IP packet belongs to.
        opens_flow: It is the SYN that opens a TCP connection.
        membership: What it says, if it is IGMP, MLD or PIM.
    """

    source: str
    destination: str
    ethertype: int
    address: Address | None = None
    claimed: bool = False
    announces: bool = False
    target: Address | None = None
    flow: FlowId | None = None
    opens_flow: bool = False
    membership: Membership | None = None
    dscp: int = 0


def is_group(mac: str) -> bool:
    """Say whether a MAC address is a broadcast or multicast one."""
    return bool(int(mac[:2], 16) & 1)


def with_tag(data: bytes, vlan: int) -> bytes:
    """Return a frame with a VLAN tag added."""
    return data[:12] + (VLAN_TAG << 16 | vlan).to_bytes(4, "big") + data[12:]


def without_tag(data: bytes) -> bytes:
    """Return a tagged frame with its outer tag removed."""
    return data[:12] + data[16:]


def parse(data: bytes) -> Frame:
    """Read a frame, in the outer of up to two VLANs. Raise MalformedFrameError if it cannot be read."""
    start = 12
    while int.from_bytes(data[start : start + 2], "big") in _VLAN_TAGS and start < 20:
        start += 4
    _need(data, start + 2)
    vlan = int.from_bytes(data[14:16], "big") & 0xFFF if start > 12 else None
    source, destination = (host_id(mac.hex(":"), vlan) for mac in (data[6:12], data[:6]))
    frame = Frame(source, destination, int.from_bytes(data[start : start + 2], "big"))
    if is_group(frame.source) or not any(data[6:12]):
        raise MalformedFrameError("the source address is not a host's")
    payload = data[start + 2 :]
    if frame.ethertype == ARP:
        frame = _arp(frame, payload)
    elif frame.ethertype == IPV4:
        _need(payload, 20)
        frame = frame._replace(
            address=IPv4Address(payload[12:16]), target=IPv4Address(payload[16:20]), dscp=payload[1] >> 2
        )
        if not any((payload[6] & 31, payload[7])):  # Only the first fragment has the ports.
            segment = payload[4 * (payload[0] & 15) :]
            frame = _with_flow(frame, payload[12:20], payload[9], segment)
            frame = frame._replace(membership=read_membership(segment, 4) if payload[9] == IGMP else None)
    elif frame.ethertype == IPV6:
        frame = _ipv6(frame, payload)
    if frame.flow and frame.flow.protocol == PIM and is_group(frame.destination):
        frame = frame._replace(membership=Membership(is_pim=True))
    if frame.address and (frame.address.is_unspecified or frame.address.is_multicast):
        # A host that tests whether an address is free: everyone must hear it, and it owns nothing yet.
        return Frame(*frame[:3], membership=frame.membership)
    return frame


def _arp(frame: Frame, payload: bytes) -> Frame:
    _need(payload, 28)
    if payload[2:6] != b"\x08\x00\x06\x04":
        raise MalformedFrameError("the ARP packet is not for IPv4 over Ethernet")
    sender, target = IPv4Address(payload[14:18]), IPv4Address(payload[24:28])
    return frame._replace(address=sender, claimed=True, announces=target == sender)


def _ipv6(frame: Frame, payload: bytes) -> Frame:
    _need(payload, 40)
    frame = frame._replace(address=IPv6Address(payload[8:24]), target=IPv6Address(payload[24:40]))
    frame = frame._replace(dscp=int.from_bytes(payload[:2], "big") >> 6 & 63)
    frame = _with_flow(frame, payload[8:40], payload[6], payload[40:])
    if payload[6] == _HOP_BY_HOP and len(payload) > 41 and payload[40] == ICMPV6:
        return frame._replace(membership=read_membership(payload[48 + 8 * payload[41] :], 16))
    kind = payload[40] if payload[6] == ICMPV6 and len(payload) > 40 else None
    if kind not in (NEIGHBOUR_SOLICITATION, NEIGHBOUR_ADVERTISEMENT):
        return frame
    _need(payload, 64)
    if kind == NEIGHBOUR_SOLICITATION:
        return frame._replace(claimed=True)
    return frame._replace(
        address=IPv6Address(payload[48:64]), claimed=True, announces=is_group(frame.destination)
    )


def _with_flow(frame: Frame, addresses: bytes, protocol: int, segment: bytes) -> Frame:
    ports = segment[:4] if protocol in PORT_PROTOCOLS and len(segment) >= 4 else b""
    opens_flow = protocol == TCP and len(segment) > 13 and segment[13] & (TCP_SYN | TCP_ACK) == TCP_SYN
    flow = FlowId(Pair(frame.source, frame.destination), protocol, addresses, ports)
    return frame._replace(flow=flow, opens_flow=opens_flow)


def _need(data: bytes, length: int) -> None:
    if len(data) < length:
        raise MalformedFrameError("the frame is truncated")
