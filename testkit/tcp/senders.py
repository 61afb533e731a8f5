"""One session's traffic on a queued rig, as the lab's sources send it."""

from __future__ import annotations

import math
import struct
from collections import Counter
from functools import partial

from jcrs_ryu.lab.habits import Habit, Message
from jcrs_ryu.lab.latency import PROBES_PER_SESSION_SECOND
from jcrs_ryu.lab.layout import Route
from jcrs_ryu.lab.messages import Completion
from jcrs_ryu.lab.traffic import FRAME_BYTES, Segments, payload_bytes
from testkit import packets
from testkit.tcp.connection import ACK, SYN, Connection, segment
from testkit.tcp.queues import QueuedRig

_CLOSED_PORT, _UDP = 9, 17


class Sender:
    """`counts` has what it has sent and delivered, and `round_trips_seconds` its probes' times."""

    def __init__(self, rig: QueuedRig, route: Route, habit: Habit) -> None:
        self.counts: Counter[str] = Counter()
        self.round_trips_seconds: list[float] = []
        self._rig, self._habit, self._port = rig, habit, route.selectors.port or 5201
        self._hosts = rig.at_host[route.sender], rig.at_host[route.receiver]
        self._datagram_bytes = payload_bytes(route, "udp")
        self._flows: list[Connection] = []
        self._times: list[list[float]] = []

    def play(self, script: list[Message], first: float, last: float, is_timed: bool) -> None:
        """Send the part of its habit that lies between two times, of which the first is now."""
        origin = self._rig.now - first
        if self._habit.kind == "stream":
            self._stream(origin, first, last)
            return
        self._flows = self._flows or [self._connect() for _ in range(self._habit.open_flows)]
        for message in script:
            self._rig.at(origin + message.start_seconds, self._begin, message, origin, is_timed)

    def stop(self) -> None:
        """Have its open flows send no more."""
        for flow in self._flows:
            flow.flood(0.0)

    def probe(self, seconds: float) -> None:
        """Time SYNs to a closed port for this long."""
        for number in range(round(seconds * PROBES_PER_SESSION_SECOND)):
            self._rig.at(
                self._rig.now + (number + self._rig.random.random()) / PROBES_PER_SESSION_SECOND, self._ping
            )

    def segments(self) -> Segments:
        """Return the packets sent so far, and those lost or sent again."""
        return Segments(self.counts["sent"], self.counts["resent"] + self.counts["missing"])

    def completions(self) -> list[Completion]:
        """Return the outcome so far of each timed message."""
        return [
            Completion(own[1] - own[0], True) if own[1:] else Completion(self._rig.now - own[0], False)
            for own in self._times
        ]

    def _connect(self) -> Connection:
        return Connection(self._rig, self._hosts, self._port, self._habit.congestion_control, self.counts)

    def _begin(self, message: Message, origin: float, is_timed: bool) -> None:
        connection = self._connect() if message.flow is None else self._flows[message.flow]
        if message.size_bytes == math.inf:
            connection.flood(origin + message.end_seconds)
            return
        times = [self._rig.now]
        self._times += [times] * is_timed
        connection.write(message.size_bytes, lambda: times.append(self._rig.now))

    def _stream(self, origin: float, first: float, last: float) -> None:
        (source, destination), frames = self._hosts, []
        for _ in range(self._habit.flows):
            header = struct.pack("!HH", self._rig.random.randrange(32768, 61000), self._port)
            payload = header.ljust(FRAME_BYTES - 34, b"\0")
            frames.append(
                packets.ip(source.mac, destination.mac, source.address, destination.address, payload, _UDP)
            )
        gap_seconds = 8 * FRAME_BYTES / self._habit.rate_bps
        for number in range(int((last - first) / gap_seconds)):
            # With no jitter, a stream would fall into step with a full queue's departures.
            seconds = first + (number + self._rig.random.random()) * gap_seconds
            if self._habit.is_on(seconds):
                self._rig.at(origin + seconds, self._send_datagram, frames[number % len(frames)])

    def _send_datagram(self, frame: bytes) -> None:
        self.counts.update(sent=1, missing=1)
        self._rig.post(
            self._hosts[0], frame, self.counts.update, {"bytes": self._datagram_bytes, "missing": -1}
        )

    def _ping(self) -> None:
        ports = self._rig.random.randrange(32768, 61000), _CLOSED_PORT
        reset = segment(*self._hosts[::-1], ports[::-1], ACK)
        answer = partial(self._rig.post, self._hosts[1], reset, self._on_reset)
        self._rig.post(self._hosts[0], segment(*self._hosts, ports, SYN), answer, self._rig.now)

    def _on_reset(self, sent_at: float) -> None:
        self.round_trips_seconds.append(self._rig.now - sent_at)
