"""The conversation with one switch: read what it holds, send changes between barriers, notice silence."""

from __future__ import annotations

import logging
from collections.abc import Iterable
from itertools import count, groupby
from typing import Any, Protocol

from jcrs_ryu.controller.intent import Packet, PortState
from jcrs_ryu.openflow.codec import codec_for, with_xid
from jcrs_ryu.openflow.rules import FlowKey, Key, Rules
from jcrs_ryu.openflow.tables import Tables

logger = logging.getLogger(__name__)

ECHO_SECONDS = 1.0
ECHOES_BEFORE_CLOSING = 6
RETRY_SECONDS = 10.0


class Datapath(Protocol):
    """What we use of the framework's connection."""

    id: int
    address: Any
    ofproto: Any
    send_q: Any

    def send(self, buf: bytes) -> object: ...


class Channel:
    def __init__(self, datapath: Datapath, tables: Tables, now: float) -> None:
        self.datapath, self.tables = datapath, tables
        self.codec = codec_for(datapath.ofproto.OFP_VERSION)
        self.ports: dict[int, PortState] = {}
        self.is_known = False
        self.refused: dict[Key, float] = {}
        self._xids = count(1)
        self._outbox: list[bytes] = []
        self._reads: set[int] = set()
        self._found: Rules = {}
        self._barrier: int | None = None
        self._sent: dict[int, Key] = {}
        self._failed: list[Key] = []
        self._quiet_since, self._echoes = now, 0
        self._read_back()

    @property
    def is_idle(self) -> bool:
        return self._barrier is None and not self._reads

    @property
    def is_silent(self) -> bool:
        return self._echoes > ECHOES_BEFORE_CLOSING

    def heard(self, now: float) -> None:
        self._quiet_since, self._echoes = now, 0

    def tick(self, now: float) -> None:
        if now - self._quiet_since >= ECHO_SECONDS:
            self._quiet_since = now
            self._echoes += 1
            self._queue(self.codec.request("OFPEchoRequest", data=b""))
        if self.refused:
            self.refused = {key: until for key, until in self.refused.items() if until > now}

    def send_packet(self, packet: Packet) -> None:
        if not self._is_backed_up():
            self._queue(self.codec.packet_out(packet.ports, packet.data))

    def send_changes(self, keys: Iterable[Key]) -> None:
        """Send changes in order. A switch may reorder messages, so a barrier follows each kind."""
        changes = self.tables.take(keys)
        for _, stage in groupby(changes, key=lambda key: isinstance(key, FlowKey)):
            for key in stage:
                self._sent[
                    self._queue(self.codec.change(key, changes[key], key in self.tables.installed))
                ] = key
            self._barrier = self._queue(self.codec.request("OFPBarrierRequest"))

    def flush(self) -> None:
        if self._outbox and not self._is_backed_up():
            data, self._outbox = b"".join(self._outbox), []
            self.datapath.send(data)

    def on_barrier(self, xid: int) -> None:
        if xid == self._barrier:
            self.tables.confirm(self._failed)
            if self._failed:
                self._read_back()  # An error may mean that the switch holds something else than we think.
            self._barrier, self._sent, self._failed = None, {}, []

    def on_error(self, error: Any, now: float) -> bool:
        """Return True if this ends a read-back."""
        cause = self.codec.describe_error(error)
        if error.xid in self._sent:
            key = self._sent[error.xid]
            self._failed.append(key)
            self.refused[key] = now + RETRY_SECONDS
            if len(self._failed) <= 3:
                logger.error("switch %x refused %s: %s", self.datapath.id, key, cause)
        elif error.xid in self._reads:
            logger.warning("switch %x would not list some of its rules: %s", self.datapath.id, cause)
            return self._end_read(error.xid)
        return False

    def on_listing(self, reply: Any) -> bool:
        """Return True if this ends a read-back."""
        if reply.xid not in self._reads:
            return False
        ofp, codec = self.codec.ofp, self.codec
        if reply.type == ofp.OFPMP_PORT_DESC:
            self.ports.update((port.number, port) for port in map(codec.read_port, reply.body) if port)
        else:
            read: Any = {ofp.OFPMP_FLOW: codec.read_flow, ofp.OFPMP_GROUP_DESC: codec.read_group}.get(
                reply.type, codec.read_meter
            )
            self._found.update(map(read, reply.body))
        return not reply.flags & ofp.OFPMPF_REPLY_MORE and self._end_read(reply.xid)

    def _read_back(self) -> None:
        names = (
            "OFPPortDescStatsRequest",
            "OFPFlowStatsRequest",
            "OFPGroupDescStatsRequest",
            "OFPMeterConfigStatsRequest",
        )
        self._reads = {self._queue(self.codec.request(name, flags=0)) for name in names}

    def _end_read(self, xid: int) -> bool:
        self._reads.remove(xid)
        if not self._reads:
            self.tables.adopt(self._found)
            self._found = {}
        return not self._reads

    def _queue(self, message: bytes) -> int:
        # The upper half of the xids, apart from those of other apps on this connection as far as we can.
        xid = 0x80000000 | next(self._xids) & 0x7FFFFFFF
        self._outbox.append(with_xid(message, xid))
        return xid

    def _is_backed_up(self) -> bool:
        """The framework's send blocks on a full queue, which would let one stalled switch stall them all."""
        queue = self.datapath.send_q
        return queue is not None and bool(queue.full())
