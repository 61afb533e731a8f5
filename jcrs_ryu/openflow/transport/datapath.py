"""One switch's connection to our own server: the handshake, the echoes, and the parsing of the rest."""

from __future__ import annotations

import selectors
import socket
import ssl
import struct
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from jcrs_ryu.openflow.transport.framework import ProtocolDesc, ofproto_parser
from jcrs_ryu.openflow.transport.stream import Stream

# These are alike in all versions.
_HEADER = struct.Struct("!BBHI")
_HELLO, _ERROR, _ECHO_REQUEST, _ECHO_REPLY, _FEATURES_REQUEST, _FEATURES_REPLY = 0, 1, 2, 3, 5, 6
_VERSION_BITMAP, _INCOMPATIBLE = 1, bytes(4)
# A packet-in's xid, table, cookie, length of its match, and the header and value of that one's first field.
_PACKET_IN, _PACKET_IN_HEAD, _MATCH_AT, _IN_PORT = 10, struct.Struct("!4xI7xBQ2xHII"), 24, 0x80000004


class PacketIn(NamedTuple):
    """What we use of the framework's packet-in, which is slow to parse."""

    datapath: Any
    version: int
    xid: int
    table_id: int
    cookie: int
    match: dict[str, int]
    data: bytes
    msg_type: int = _PACKET_IN


class Datapath(ProtocolDesc):
    """What we use of the framework's Datapath, without threads. `id` is None until the handshake ends."""

    def __init__(
        self,
        plain: socket.socket,
        address: Any,
        tls: ssl.SSLContext | None,
        selector: selectors.BaseSelector,
        versions: Sequence[int],
    ) -> None:
        super().__init__(max(versions))
        self.id: int | None = None
        self.address, self._versions, self._is_greeted = address[:2], versions, False
        self.socket = self.send_q = Stream(plain, tls, selector, self)
        # No version bitmap, whose type is the byte 1: Mininet probes a controller with telnet, takes that
        # byte in the output for a marker of its own, and hangs. Our versions have no gap, so none is needed.
        self._say(_HELLO, 0)

    def send(self, buf: bytes, close_socket: bool = False) -> None:
        """Queue bytes for the switch. It never blocks."""
        self.socket.send(buf)

    def parse(self, data: bytes) -> Any:
        """Return a message for the controller, or None if this one ends here."""
        version, kind, _, xid = _HEADER.unpack_from(data)
        if kind == _ECHO_REQUEST:
            self._say(_ECHO_REPLY, xid, data[_HEADER.size :])
        elif self.id is not None and kind == _PACKET_IN and (packet := _packet_in(self, data)):
            return packet
        elif self.id is not None:
            return ofproto_parser.msg(self, version, kind, len(data), xid, bytearray(data))
        elif kind == _HELLO and not self._is_greeted:
            self._negotiate(version, data[_HEADER.size :])
        elif kind == _FEATURES_REPLY and self._is_greeted:
            (self.id,) = struct.unpack_from("!Q", data, _HEADER.size)
        return None

    def _negotiate(self, newest: int, elements: bytes) -> None:
        offered = list(_listed_versions(elements)) or [min(newest, max(self._versions))]
        if not (common := set(offered) & set(self._versions)):
            self._say(_ERROR, 0, _INCOMPATIBLE + b"OpenFlow 1.3 or later is needed")
            raise ConnectionError(
                f"it offers OpenFlow 1.{max(offered) - 1}, and 1.3 to 1.5 are needed; "
                "on Open vSwitch, run: ovs-vsctl set Bridge BRIDGE protocols=OpenFlow13"
            )
        self.set_version(max(common))
        self._is_greeted = True
        self._say(_FEATURES_REQUEST, 1)

    def _say(self, kind: int, xid: int, body: bytes = b"") -> None:
        self.send(_HEADER.pack(self.ofproto.OFP_VERSION, kind, _HEADER.size + len(body), xid) + body)


def _packet_in(datapath: Datapath, data: bytes) -> PacketIn | None:
    """Read a packet-in whose match starts with its port, as nearly all do. Return None for any other."""
    if len(data) < _PACKET_IN_HEAD.size:
        return None
    xid, table_id, cookie, match_bytes, first_field, port = _PACKET_IN_HEAD.unpack_from(data)
    frame_at = _MATCH_AT + match_bytes + -match_bytes % 8 + 2
    if first_field != _IN_PORT or not _PACKET_IN_HEAD.size < frame_at <= len(data):
        return None
    return PacketIn(datapath, data[0], xid, table_id, cookie, {"in_port": port}, data[frame_at:])


def _listed_versions(elements: bytes) -> Iterator[int]:
    while len(elements) >= 8:
        kind, length, bitmap = struct.unpack_from("!HHI", elements)
        if kind == _VERSION_BITMAP:
            yield from (version for version in range(32) if bitmap >> version & 1)
        elements = elements[max(length + -length % 8, 8) :]
