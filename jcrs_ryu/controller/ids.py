"""The names by which the controller and the switches refer to things."""

from __future__ import annotations

import struct
from ipaddress import ip_address
from typing import NamedTuple

from jcrs_ryu.model.addresses import Address, Prefix

# The output port of each of a select group's equal buckets.
Buckets = tuple[int, ...]


class Endpoint(NamedTuple):
    """One port of one switch. As a link's name, it is the port that the link leaves by."""

    dpid: int
    port: int


def host_id(mac: str, vlan: int | None) -> str:
    """Return a host's name: its MAC address, and "@" and its VLAN if it has one, since each VLAN is apart."""
    return f"{mac}@{vlan}" if vlan else mac


def mac_of(host: str) -> str:
    """Return the MAC address in a host's name."""
    return host.partition("@")[0]


def vlan_of(host: str) -> int | None:
    """Return the VLAN in a host's name, or None if its frames have no tag."""
    return int(host.partition("@")[2] or 0) or None


class Pair(NamedTuple):
    """The names of a sending and a receiving host. All of a host's broadcasts and multicasts are one pair."""

    source: str
    destination: str


class FlowId(NamedTuple):
    """What names a flow: its hosts, its IP protocol, and the bytes of both addresses and of both ports.

    A pin has `prefixes` in place of the last three. It stands for all that its hosts send between those.
    """

    pair: Pair
    protocol: int
    addresses: bytes
    ports: bytes
    prefixes: tuple[Prefix | None, Prefix | None] | None = None

    @property
    def ip_addresses(self) -> tuple[Address, Address]:
        """Its source and destination address."""
        half = len(self.addresses) // 2
        return ip_address(self.addresses[:half]), ip_address(self.addresses[half:])

    @property
    def port_numbers(self) -> tuple[int, ...]:
        """Its source and destination port, or nothing if its protocol has none."""
        return struct.unpack("!HH", self.ports) if self.ports else ()


def pin(pair: Pair, source: Prefix | None = None, destination: Prefix | None = None) -> FlowId:
    """Return the name of what one host sends to another, between any addresses or between these."""
    return FlowId(pair, 0, b"", b"", (source, destination))
