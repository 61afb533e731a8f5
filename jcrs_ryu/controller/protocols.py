"""Protocol numbers, well-known addresses and frame sizes."""

from ipaddress import ip_network

IPV4, ARP, IPV6, LLDP = 0x0800, 0x0806, 0x86DD, 0x88CC
ICMPV6, NEIGHBOUR_SOLICITATION, NEIGHBOUR_ADVERTISEMENT = 58, 135, 136
VLAN_TAG, TAG_BYTES = 0x8100, 4
IGMP, MLD_QUERY, MLD_REPORT, MLD_DONE, MLD_2_REPORT = 2, 130, 131, 132, 143
TCP, TCP_SYN, TCP_ACK = 6, 0x02, 0x10
UDP, FRAGMENT, PIM = 17, 44, 103
# The IP protocols whose headers start with two ports.
PORT_PROTOCOLS = {TCP: "tcp", UDP: "udp", 132: "sctp"}

# The bit that broadcast and multicast MAC addresses have. As a pair's destination it stands for all of them.
GROUP_BIT = "01:00:00:00:00:00"
# The source of the controller's own queries. It is locally administered.
CONTROLLER_MAC = "06:4a:43:00:00:01"
# A probe to this address is sent back by the switch that it reaches, which needs no controller for that.
REFLECTED_MAC = "03:4a:43:00:00:0f"
# OpenFlow's port for the controller. A packet-out to it comes straight back as a packet-in.
CONTROLLER_PORT = 0xFFFF_FFFD
# A frame on a bypass has a VLAN tag with its label as the id, and this priority code point.
BYPASS_PCP = 1
# A packet in a tunnel has a destination MAC address that starts so, and ends in one of this many labels.
TUNNEL_MAC_PREFIX, TUNNEL_LABELS = "06:4a:44", 2**24
MULTICAST = ip_network("224.0.0.0/4"), ip_network("ff00::/8")
# The well-known groups of one link, which hosts need not report (RFC 4541), and the solicited-node groups.
LOCAL_MULTICAST = ip_network("224.0.0.0/24"), ip_network("ff02::/95")

# Those of Ethernet, PPPoE, GRE, gretap, VXLAN, Geneve, WireGuard and IPsec, and the least of IPv6 and IPv4.
COMMON_MTUS = 1500, 1492, 1476, 1462, 1450, 1442, 1420, 1400, 1280, 576
# At the usual MTU of 1500. Meters and port counters include the Ethernet header.
FULL_FRAME_BITS = 1514 * 8
JUMBO_FRAME_BITS = 9216 * 8
# Ethernet's preamble and the gap between two frames.
FRAME_GAP_BITS = 20 * 8

_LLDP_TYPE, _TAG_TYPE = LLDP.to_bytes(2, "big"), VLAN_TAG.to_bytes(2, "big")


def is_lldp(frame: bytes) -> bool:
    """Say whether a frame is LLDP, as our probes are, without reading the rest."""
    return frame.startswith(_LLDP_TYPE, 16 if frame.startswith(_TAG_TYPE, 12) else 12)
