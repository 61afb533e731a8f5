"""Which switches reach the controller in band: through the network that it controls."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from jcrs_ryu.controller.ids import Endpoint
from jcrs_ryu.controller.reports import PortState

_NEIGHBOURS = Path("/proc/net/arp")


def in_band_switches(addresses: Mapping[int, str], ports: Mapping[Endpoint, PortState]) -> frozenset[int]:
    """Return the dpids of those that connect from an IP address of one of their own OpenFlow ports.

    The hidden flows of such a switch keep that traffic from our rules. So only this machine's ARP table shows
    it, and only for a switch on the same subnet.
    """
    rows = [line.split() for line in _NEIGHBOURS.read_text().splitlines()[1:]] if _NEIGHBOURS.exists() else []
    macs = {address: mac for address, _, flags, mac, *_ in rows if int(flags, 16)}
    return frozenset(
        at.dpid for at, port in ports.items() if macs.get(addresses.get(at.dpid, "")) == port.mac
    )
