"""List interfaces and qdiscs over rtnetlink, and put a qdisc back exactly as it was listed.

`tc` makes all other changes. It cannot do these two: a process for each reading would cost too much, and
what it prints of a qdisc is not what it takes.
"""

from __future__ import annotations

import os
import socket
import struct
from collections.abc import Iterator
from typing import NamedTuple

ROOT = 0xFFFFFFFF

_GETLINK, _NEWQDISC, _GETQDISC = 18, 36, 38
_ERROR, _DONE = 2, 3
_REQUEST, _ACK, _DUMP, _CREATE_OR_REPLACE = 0x1, 0x4, 0x300, 0x500
_HEADER, _LINK, _QDISC = struct.Struct("=IHHII"), struct.Struct("=BxHiII"), struct.Struct("=B3xiIII")
_IFLA_ADDRESS, _IFLA_IFNAME, _IFLA_MTU, _IFLA_MASTER = 1, 3, 4, 10
_TCA_KIND, _TCA_OPTIONS, _TCA_STATS = 1, 2, 3
_ETHERNET = 1


class Interface(NamedTuple):
    """An Ethernet interface."""

    number: int
    name: str
    mac: str
    mtu: int


class Qdisc(NamedTuple):
    """A queueing discipline on the interface of some number, with its options as the kernel encodes them."""

    interface: int
    handle: int
    parent: int
    kind: str
    options: bytes
    sent_bytes: int = 0
    backlog_bytes: int = 0


class Netlink:
    """A connection to the network namespace that it was made in."""

    def __init__(self) -> None:
        self._socket = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE)

    def close(self) -> None:
        """Close it, which lets an abandoned namespace go."""
        self._socket.close()

    def interfaces(self) -> Iterator[Interface]:
        """Yield the Ethernet interfaces that are not a part of a bridge or a bond."""
        for body in self._ask(_GETLINK, _DUMP, bytes(_LINK.size)):
            (_, kind, number, _, _), found = _LINK.unpack_from(body), attributes(body[_LINK.size :])
            if kind == _ETHERNET and _IFLA_MASTER not in found:
                (mtu,) = struct.unpack("=I", found[_IFLA_MTU])
                yield Interface(number, _text(found[_IFLA_IFNAME]), found[_IFLA_ADDRESS].hex(":"), mtu)

    def qdiscs(self, interface: int) -> list[Qdisc]:
        """Return one interface's qdiscs."""
        qdiscs = []
        for body in self._ask(_GETQDISC, _DUMP, _QDISC.pack(0, interface, 0, 0, 0)):
            _, number, handle, parent, _ = _QDISC.unpack_from(body)
            if number == interface:
                found = attributes(body[_QDISC.size :])
                counts = struct.unpack_from("=Q24xI", found.get(_TCA_STATS, bytes(36)))
                kind, options = _text(found[_TCA_KIND]), found.get(_TCA_OPTIONS, b"")
                qdiscs.append(Qdisc(number, handle, parent, kind, options, *counts))
        return qdiscs

    def put(self, qdisc: Qdisc) -> None:
        """Put a qdisc at its parent in place of what is there, or set its options again if it is there."""
        body = _QDISC.pack(0, qdisc.interface, qdisc.handle, qdisc.parent, 0)
        body += _attribute(_TCA_KIND, qdisc.kind.encode() + b"\0")
        body += _attribute(_TCA_OPTIONS, qdisc.options) if qdisc.options else b""
        self._ask(_NEWQDISC, _ACK | _CREATE_OR_REPLACE, body)

    def _ask(self, kind: int, flags: int, body: bytes) -> list[bytes]:
        self._socket.send(_HEADER.pack(_HEADER.size + len(body), kind, _REQUEST | flags, 0, 0) + body)
        bodies: list[bytes] = []
        while True:
            data, at = self._socket.recv(1 << 16), 0
            while at < len(data):
                length, answer, *_ = _HEADER.unpack_from(data, at)
                reply, at = data[at + _HEADER.size : at + length], at + length + -length % 4
                if answer == _ERROR and (code := -struct.unpack_from("=i", reply)[0]):
                    raise OSError(code, os.strerror(code))
                if answer in (_ERROR, _DONE):
                    return bodies
                bodies.append(reply)


def attributes(data: bytes) -> dict[int, bytes]:
    """Return netlink attributes by type."""
    found, at = {}, 0
    while at + 4 <= len(data):
        length, kind = struct.unpack_from("=HH", data, at)
        found[kind & 0x3FFF] = data[at + 4 : at + length]
        at += max(length + -length % 4, 4)
    return found


def _attribute(kind: int, value: bytes) -> bytes:
    return struct.pack("=HH", 4 + len(value), kind) + value + bytes(-len(value) % 4)


def _text(value: bytes) -> str:
    return os.fsdecode(value.rstrip(b"\0"))
