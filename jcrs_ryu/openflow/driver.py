"""Join the controller to the switches: messages become its events, and its intent becomes messages."""

from __future__ import annotations

import contextlib
import logging
import socket
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from jcrs_ryu.controller.core import Controller
from jcrs_ryu.controller.intent import Endpoint, Intent, Packet
from jcrs_ryu.openflow import pipeline
from jcrs_ryu.openflow.channel import Channel
from jcrs_ryu.openflow.ordering import Ordering
from jcrs_ryu.openflow.tables import Tables

logger = logging.getLogger(__name__)

# A switch answers nothing else while it works through a batch, and probes must not wait long.
MAX_BATCH = 500


@dataclass(frozen=True)
class Status:
    """`settled`: every switch has confirmed a certified plan for the network as it is now known."""

    switches: int
    links: int
    hosts: int
    sessions: int
    settled: bool


class Driver:
    """Feed it connections, messages and ticks from one thread, and call `flush` after any number of them."""

    def __init__(self, controller: Controller) -> None:
        self.controller = controller
        self._channels: dict[int, Channel] = {}
        self._tables: dict[int, Tables] = {}
        self._aimed_at: Intent | None = None
        self._may_progress = False

    def connected(self, datapath: Any, now: float) -> None:
        if datapath.id in self._channels:
            old = self._channels[datapath.id].datapath
            self.disconnected(old, now)
            _hang_up(old)
        tables = self._tables.setdefault(datapath.id, Tables(datapath.id))
        self._channels[datapath.id] = Channel(datapath, tables, now)

    def disconnected(self, datapath: Any, now: float) -> None:
        channel = self._channel_of(datapath)
        if channel:
            del self._channels[datapath.id]
            self._may_progress = True
            if channel.is_known:
                logger.warning("switch %x disconnected; it keeps forwarding as it was", datapath.id)
                self.controller.discovery.switch_down(datapath.id, now)

    def receive(self, message: Any, now: float) -> None:
        channel = self._channel_of(message.datapath)
        if channel is None:
            return
        channel.heard(now)
        ofp, kind = channel.codec.ofp, message.msg_type
        if kind == ofp.OFPT_PACKET_IN and channel.is_known:
            arrival = Endpoint(channel.datapath.id, message.match.get("in_port", 0))
            forwarded = message.table_id == pipeline.LEARN
            self._send(self.controller.packet_in(arrival, bytes(message.data), forwarded, now))
        elif kind == ofp.OFPT_PORT_STATUS:
            self._port_status(channel, message)
        elif kind == ofp.OFPT_BARRIER_REPLY:
            channel.on_barrier(message.xid)
            self._may_progress = True
        elif (kind == ofp.OFPT_MULTIPART_REPLY and channel.on_listing(message)) or (
            kind == ofp.OFPT_ERROR and channel.on_error(message, now)
        ):
            self._was_read(channel, now)

    def tick(self, now: float) -> None:
        self._send(self.controller.tick(now))
        for channel in list(self._channels.values()):
            self._may_progress |= bool(channel.refused)
            channel.tick(now)
            if channel.is_silent:
                self.disconnected(channel.datapath, now)
                _hang_up(channel.datapath)

    def flush(self, now: float) -> None:
        self.controller.refresh(now)
        intent = self.controller.intent
        if intent is not self._aimed_at:
            self._aimed_at, self._may_progress = intent, True
            for dpid in list(self._tables):
                if dpid in intent.switches:
                    self._tables[dpid].aim_at(intent)
                elif dpid not in self._channels:
                    del self._tables[dpid]
        if self._may_progress:
            self._may_progress = False
            self._send_changes(intent)
        for channel in self._channels.values():
            channel.flush()

    def status(self) -> Status:
        controller = self.controller
        confirmed = all(channel.is_idle and not channel.tables.todo for channel in self._channels.values())
        return Status(
            switches=sum(channel.is_known for channel in self._channels.values()),
            links=len(controller.fabric.network.links),
            hosts=len(controller.hosts.by_mac),
            sessions=len(controller.outcome.plan.rates_bps) if controller.outcome else 0,
            settled=confirmed and controller.is_settled,
        )

    def _channel_of(self, datapath: Any) -> Channel | None:
        channel = self._channels.get(datapath.id)
        return channel if channel and channel.datapath is datapath else None

    def _was_read(self, channel: Channel, now: float) -> None:
        self._aimed_at = None
        if not channel.is_known:
            channel.is_known = True
            logger.debug("switch %x connected from %s", channel.datapath.id, channel.datapath.address)
            found = pipeline.inherited(channel.tables.installed)
            self.controller.switch_up(channel.datapath.id, channel.ports.values(), found, now)

    def _port_status(self, channel: Channel, message: Any) -> None:
        port, dpid = channel.codec.read_port(message.desc), channel.datapath.id
        if port and message.reason == channel.codec.ofp.OFPPR_DELETE:
            channel.ports.pop(port.number, None)
            if channel.is_known:
                self.controller.discovery.port_removed(Endpoint(dpid, port.number))
        elif port:
            channel.ports[port.number] = port
            if channel.is_known:
                self.controller.discovery.port_changed(dpid, port)

    def _send(self, packets: Iterable[Packet]) -> None:
        for packet in packets:
            if packet.dpid in self._channels:
                self._channels[packet.dpid].send_packet(packet)

    def _send_changes(self, intent: Intent) -> None:
        waiting = [channel for channel in self._channels.values() if channel.is_idle and channel.tables.todo]
        if waiting:
            ordering = Ordering(intent, self._tables, set(self._channels))
            for channel in waiting:
                keys = ordering.release(channel.tables, MAX_BATCH)
                channel.send_changes(key for key in keys if key not in channel.refused)


def _hang_up(datapath: Any) -> None:
    """The framework's own close() posts an event to our queue, which deadlocks if that is full."""
    with contextlib.suppress(OSError):
        datapath.socket.shutdown(socket.SHUT_RDWR)
    queue = datapath.send_q
    if queue is not None and not queue.full():
        datapath.send(b"", close_socket=True)  # Ends os-ken's sending thread, which nothing else does.
