"""OpenFlow roles: of the controllers that a switch is connected to, only the master can change it.

A switch refuses a claim whose generation id is lower than the last that it took. A generation starts as the
time in nanoseconds, so the later controller wins. The leader then claims again every second, one higher. That
is its heartbeat: a controller that has lost reads the id, and takes over only when it stands still.

Some switches refuse every claim. So a refusal counts only if the switch can show a higher id than ours.
"""

from __future__ import annotations

import logging
import math
import random
import struct
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from jcrs_ryu.controller.reports import Mandate
from jcrs_ryu.openflow import timers

logger = logging.getLogger(__name__)

_REQUEST, _XID = struct.Struct("!BBHII4xQ"), 0x7FFF4A43
_CHECK_XID, _UNSET, _ASKING_BEATS = 0x7FFF4A45, 2**64 - 1, 60


@dataclass
class _Connection:
    datapath: Any
    has_roles: bool = True
    generation: int | None = None


class Roles:
    """Keeps every connection, and says whether this controller `is_leading`.

    `rival` is the dpid of the switch that showed another controller, for as long as that one leads.
    """

    def __init__(self, mandate: Mandate) -> None:
        self.rival: int | None = None
        self._mandate, self._generation = mandate, mandate.generation
        self._connections: dict[int, _Connection] = {}
        self._sent_at = self._moved_at = -math.inf
        # By dpid, the last id of ours that a switch took.
        self._granted: dict[int, int] = {}

    @property
    def is_leading(self) -> bool:
        """Whether it may change the switches."""
        return self._generation is not None

    @property
    def datapaths(self) -> list[Any]:
        """All connections."""
        return [connection.datapath for connection in self._connections.values()]

    @property
    def unfenced(self) -> list[int]:
        """The switches that have no roles, and so would obey two controllers."""
        return [own.datapath.id for own in self._connections.values() if not own.has_roles]

    def connected(self, datapath: Any) -> None:
        """Take a connection, and claim it before anything else is sent."""
        connection = self._connections[id(datapath)] = _Connection(datapath)
        self._send([connection])

    def disconnected(self, datapath: Any) -> None:
        """Take the end of a connection."""
        self._connections.pop(id(datapath), None)

    def tick(self, mandate: Mandate, now: float) -> None:
        """Follow the mandate, and send the heartbeats or the questions that are due."""
        before, self._mandate = self._mandate, mandate
        if mandate.generation != before.generation:
            self._generation, self.rival, self._sent_at = mandate.generation, None, -math.inf
        elif self.rival is not None and not self._connections:
            self._generation, self.rival = mandate.generation, None
        if now - self._sent_at >= self._beat_seconds:
            self._sent_at, self._generation = now, self._generation and self._generation + 1
            self._send(self._connections.values())

    def receive(self, message: Any, now: float) -> bool:
        """Take a message if it is about roles, and return True if so."""
        connection, ofp = self._connections.get(id(message.datapath)), message.datapath.ofproto
        if connection is None or message.msg_type not in (ofp.OFPT_ROLE_REPLY, ofp.OFPT_ERROR):
            return False
        if message.msg_type == ofp.OFPT_ROLE_REPLY:
            self._answered(connection, message, now)
            return True
        fault = message.type, getattr(message, "code", None)
        is_stale = fault == (ofp.OFPET_ROLE_REQUEST_FAILED, ofp.OFPRRFC_STALE)
        if fault == (ofp.OFPET_BAD_REQUEST, ofp.OFPBRC_IS_SLAVE):
            self._give_way(connection, now)
            return True
        if is_stale and message.xid == _XID:
            if self._generation:
                _request(connection.datapath, ofp.OFPCR_ROLE_NOCHANGE, 0, _CHECK_XID)
            return True
        connection.has_roles &= message.xid not in (_XID, _CHECK_XID)
        return message.xid in (_XID, _CHECK_XID)

    @property
    def _beat_seconds(self) -> float:
        return max(timers.HEARTBEAT_SECONDS, len(self._connections) / timers.HEARTBEATS_PER_SECOND)

    def _give_way(self, connection: _Connection, now: float) -> None:
        if self.is_leading:
            self._generation, self.rival, self._moved_at = None, connection.datapath.id, now
            logger.warning(
                "another controller has taken switch %x; this one stands by while that runs", self.rival
            )

    def _answered(self, connection: _Connection, reply: Any, now: float) -> None:
        ofp = reply.datapath.ofproto
        if self._generation:
            # Our heartbeats may have passed a rival's id by a few while the switch was being asked.
            is_rival = _UNSET != reply.generation_id >= self._generation - _ASKING_BEATS
            if reply.xid != _CHECK_XID:
                self._granted[reply.datapath.id] = reply.generation_id * (reply.role == ofp.OFPCR_ROLE_MASTER)
            elif is_rival and reply.generation_id != self._granted.get(reply.datapath.id):
                self._give_way(connection, now)
            else:
                connection.has_roles = False
            return
        is_moving = reply.generation_id != connection.generation
        connection.generation, self._moved_at = reply.generation_id, now if is_moving else self._moved_at
        is_still = self._sent_at - self._moved_at > timers.MISSED_HEARTBEATS * self._beat_seconds
        if self.rival is not None and is_still and now < self._mandate.sure_until:
            logger.warning("the other controller has stopped, so this one leads again")
            seen = (own.generation for own in self._connections.values() if own.generation != _UNSET)
            # Two that take over at once must not tie.
            self._generation = max(filter(None, seen), default=0) + random.randrange(10**9, 2 * 10**9)
            self.rival = None
            self._send(self._connections.values())
        elif reply.role == ofp.OFPCR_ROLE_EQUAL and reply.generation_id != _UNSET:
            _request(connection.datapath, ofp.OFPCR_ROLE_SLAVE, reply.generation_id)  # To get no packet-ins.

    def _send(self, connections: Iterable[_Connection]) -> None:
        for datapath in (connection.datapath for connection in connections if connection.has_roles):
            role = (
                datapath.ofproto.OFPCR_ROLE_MASTER
                if self._generation
                else datapath.ofproto.OFPCR_ROLE_NOCHANGE
            )
            _request(datapath, role, self._generation or 0)


def _request(datapath: Any, role: int, generation: int, xid: int = _XID) -> None:
    """Send a role request, which is alike in all versions, unless that would block."""
    if datapath.send_q is None or not datapath.send_q.full():
        ofp = datapath.ofproto
        datapath.send(
            _REQUEST.pack(
                ofp.OFP_VERSION, ofp.OFPT_ROLE_REQUEST, _REQUEST.size, xid, role, generation % 2**64
            )
        )
