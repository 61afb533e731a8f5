"""Ethernet frames, built and read without the product's code."""

import ipaddress
import struct
from functools import lru_cache

BROADCAST = "ff:ff:ff:ff:ff:ff"
# OXM field numbers.
IN_PORT, ETH_DST, ETH_SRC, ETH_TYPE, IP_PROTO, IPV4_SRC, IPV4_DST = 0, 3, 4, 5, 10, 11, 12
METADATA, VLAN_VID, VLAN_PCP, IP_DSCP = 2, 6, 7, 8
IPV6_SRC, IPV6_DST, ICMPV6_TYPE, TCP_FLAGS = 26, 27, 29, 42
TCP_SRC, TCP_DST, UDP_SRC, UDP_DST = 13, 14, 15, 16


def mac_bytes(mac):
    return bytes.fromhex(mac.replace(":", ""))


def ethernet(source, destination, ethertype, payload):
    return mac_bytes(destination) + mac_bytes(source) + struct.pack("!H", ethertype) + payload


def arp(mac, address, wanted, reply_to=None):
    body = struct.pack("!HHBBH", 1, 0x0800, 6, 4, 2 if reply_to else 1)
    body += mac_bytes(mac) + _packed(address) + bytes(6) + _packed(wanted)
    return ethernet(mac, reply_to or BROADCAST, 0x0806, body)


def ip(source_mac, destination_mac, source, destination, payload, protocol=6):
    if ":" in source:
        header = struct.pack("!IHBB", 6 << 28, len(payload), protocol, 255)
    else:
        header = struct.pack("!BBHIBBH", 0x45, 0, 20 + len(payload), 0, 64, protocol, 0)
    packet = header + _packed(source) + _packed(destination) + payload
    return ethernet(source_mac, destination_mac, 0x86DD if ":" in source else 0x0800, packet)


def icmpv6(mac, source, kind, target="::"):
    return ip(mac, "33:33:00:00:00:01", source, "ff02::1", bytes([kind]) + bytes(7) + _packed(target), 58)


def syn(source, destination, flow):
    """The first packet of the flow that `FakeHost.packet_to` sends under this number."""
    segment = struct.pack("!H", flow).ljust(12) + b"\x50\x02" + bytes(6)
    return ip(source.mac, destination.mac, source.address, destination.address, segment)


def tagged(frame, vlan):
    return frame[:12] + struct.pack("!HH", 0x8100, vlan) + frame[12:]


def untagged(frame):
    """Return a frame without its VLAN tag, and the tag's id or None."""
    if frame[12:14] != b"\x81\x00":
        return frame, None
    return frame[:12] + frame[16:], int.from_bytes(frame[14:16], "big") & 0xFFF


def multicast(host, group, payload=bytes(30), protocol=17):
    low = _packed(group)[-4:]
    mac = b"\x33\x33" + low if ":" in group else b"\1\0\x5e" + bytes([low[1] & 127]) + low[2:]
    source = "fe80::99" if ":" in group else host.address
    return ip(host.mac, mac.hex(":"), source, group, payload, protocol)


def report(host, group, joins=True, old=False):
    """An IGMPv3 or MLDv2 report, or an `old` one of the version before."""
    record = struct.pack("!6xHBxH", 1, 4 if joins else 3, 0) + _packed(group)
    if ":" not in group:
        message = bytes([0x16 if joins else 0x17, 0, 0, 0]) + _packed(group) if old else b"\x22" + record[1:]
        return multicast(host, (group if joins else "224.0.0.2") if old else "224.0.0.22", message, 2)
    message = bytes([131 if joins else 132]) + bytes(7) + _packed(group) if old else b"\x8f" + record[1:]
    destination = (group if joins else "ff02::2") if old else "ff02::16"
    return multicast(host, destination, bytes([58, 0, 5, 2, 0, 0, 1, 0]) + message, 0)


def marked(frame, dscp):
    """Return an IPv4 packet with a code point."""
    return frame[:15] + bytes([dscp << 2]) + frame[16:]


def fields(frame, in_port):
    pcp = {VLAN_PCP: frame[14] >> 5} if frame[12:14] == b"\x81\x00" else {}
    frame, vlan = untagged(frame)
    if frame[12:14] == b"\x86\xdd" and frame[20:21] == b"\0":  # Skip the hop-by-hop options.
        frame = frame[:20] + frame[54:55] + frame[21:54] + frame[62:]
    spans = {ETH_DST: (0, 6), ETH_SRC: (6, 12), ETH_TYPE: (12, 14)}
    if frame[12:14] == b"\x08\x00":
        spans.update({IP_PROTO: (23, 24), IPV4_SRC: (26, 30), IPV4_DST: (30, 34), TCP_FLAGS: (46, 48)})
    elif frame[12:14] == b"\x86\xdd":
        spans.update({IP_PROTO: (20, 21), IPV6_SRC: (22, 38), IPV6_DST: (38, 54), ICMPV6_TYPE: (54, 55)})
    start = 54 if frame[12:14] == b"\x86\xdd" else 34
    spans.update(dict.fromkeys((TCP_SRC, UDP_SRC), (start, start + 2)))
    spans.update(dict.fromkeys((TCP_DST, UDP_DST), (start + 2, start + 4)))
    found = {field: int.from_bytes(frame[a:b], "big") for field, (a, b) in spans.items()}
    if frame[12:14] == b"\x08\x00" and int.from_bytes(frame[20:22], "big") & 0x3FFF:  # A fragment.
        found.update(dict.fromkeys((TCP_SRC, TCP_DST, UDP_SRC, UDP_DST), 0))
    found[IP_DSCP] = int.from_bytes(frame[14:16], "big") >> (6 if start == 54 else 2) & 63
    return {IN_PORT: in_port, VLAN_VID: 0 if vlan is None else 0x1000 | vlan, **pcp, **found}


def flow_hash(frame):
    """The first two bytes of the payload, so that a test can choose the bucket. The same at every hop."""
    frame = untagged(frame)[0]
    start = 54 if frame[12:14] == b"\x86\xdd" else 34
    return int.from_bytes(frame[start : start + 2], "big")


@lru_cache(maxsize=4096)
def _packed(address):
    return ipaddress.ip_address(address).packed
