"""Both ends of a TCP connection, in whole segments: SACK, time-based loss detection, probes and timeouts."""

from __future__ import annotations

import math
import struct
from collections import Counter, deque
from typing import Callable, NamedTuple

from jcrs_ryu.lab.traffic import FRAME_BYTES
from testkit import packets
from testkit.fabric import FakeHost
from testkit.tcp.congestion import CONGESTION_CONTROLS, Ack
from testkit.tcp.queues import QueuedRig

SEGMENT_BYTES = 1448
SYN, ACK = 0x02, 0x10
_LEAST_TIMEOUT_SECONDS, _SYN_TIMEOUT_SECONDS, _DELAYED_ACK_SECONDS, _QUICK_ACKS = 0.2, 1.0, 0.04, 16


def segment(
    source: FakeHost, destination: FakeHost, ports: tuple[int, int], flags: int, size: int = 66
) -> bytes:
    """Return a frame of this many bytes that holds a TCP segment."""
    header = struct.pack("!HH8xBB", *ports, 0x80, flags).ljust(size - 34, b"\0")
    return packets.ip(source.mac, destination.mac, source.address, destination.address, header)


class _Sent(NamedTuple):
    """A segment in flight, and how far delivery had got when it was sent."""

    number: int
    at: float
    delivered: int
    delivered_at: float
    first_sent_at: float
    is_app_limited: bool


class Connection:
    """`counts` gathers the segments "sent" and "resent", and the "bytes" that arrived in order."""

    def __init__(
        self, rig: QueuedRig, hosts: tuple[FakeHost, FakeHost], port: int, control: str, counts: Counter[str]
    ) -> None:
        ports = rig.random.randrange(32768, 61000), port
        self._rig, self._source, self._counts = rig, hosts[0], counts
        self._data, self._syn = segment(*hosts, ports, ACK, FRAME_BYTES), segment(*hosts, ports, SYN)
        self._control = CONGESTION_CONTROLS[control](rig.random)
        self._receiver = _Receiver(
            rig, hosts[1], segment(*hosts[::-1], ports[::-1], ACK), self._on_ack, counts
        )
        self._written, self._next, self._greedy_until = 0, 0, 0.0
        # Each transmission has a serial number, and an ACK names those that have arrived.
        self._flight: dict[int, _Sent] = {}
        self._lost: deque[int] = deque()
        self._serial = self._reported = self._delivered = self._round_ends = 0
        self._delivered_at = self._first_sent_at = self._sent_at = self._paced_at = rig.now
        self._rtt_seconds, self._variation_seconds, self._timeouts = 0.0, 0.0, 0
        self._recovers_at: int | None = None
        self._deadline, self._wakes_at, self._has_probed = math.inf, math.inf, False
        self._open()

    def write(self, size_bytes: float, on_arrival: Callable[[], object]) -> None:
        """Send a message, and call back when all of it has arrived."""
        self._written = max(self._written, self._next) + math.ceil(size_bytes / SEGMENT_BYTES)
        self._receiver.awaited.append((self._written, on_arrival))
        self._send()

    def flood(self, until: float) -> None:
        """Send as much as TCP allows until a time."""
        self._greedy_until = until
        self._send()

    @property
    def _has_data(self) -> bool:
        return self._next < self._written or self._rig.now < self._greedy_until

    @property
    def _timeout_seconds(self) -> float:
        return self._rtt_seconds + max(4 * self._variation_seconds, _LEAST_TIMEOUT_SECONDS)

    def _open(self) -> None:
        if not self._rtt_seconds:
            sent_at = self._rig.now
            self._rig.post(self._source, self._syn, self._receiver.answer, lambda _: self._opened(sent_at))
            self._rig.at(sent_at + _SYN_TIMEOUT_SECONDS, self._open)

    def _opened(self, sent_at: float) -> None:
        self._rtt_seconds = self._rig.now - sent_at
        self._variation_seconds = self._rtt_seconds / 2
        self._send()

    def _send(self) -> None:
        now, control = self._rig.now, self._control
        if not self._rtt_seconds:
            return
        if not (self._flight or self._lost):
            self._delivered_at = self._first_sent_at = now
            if self._has_data and now - self._sent_at > self._timeout_seconds:
                control.on_idle((now - self._sent_at) / self._timeout_seconds)
        while len(self._flight) + 1 <= control.window and (self._lost or self._has_data):
            if now < self._paced_at:
                self._wake(self._paced_at)
                break
            self._transmit()
        self._wake(self._deadline)

    def _transmit(self) -> None:
        now = self._rig.now
        if self._lost:
            number = self._lost.popleft()
            self._counts["resent"] += 1
        else:
            number, self._next = self._next, self._next + 1
        self._counts["sent"] += 1
        self._serial += 1
        is_app_limited = not (self._lost or self._has_data)
        self._flight[self._serial] = _Sent(
            number, now, self._delivered, self._delivered_at, self._first_sent_at, is_app_limited
        )
        self._sent_at, self._paced_at = now, now + 1 / self._control.pacing_rate
        self._control.on_send()
        self._rig.post(self._source, self._data, self._receiver.take, (self._serial, number))
        if self._deadline == math.inf or self._may_probe:
            self._set_deadline()

    @property
    def _may_probe(self) -> bool:
        return self._recovers_at is None and not self._has_probed

    def _set_deadline(self) -> None:
        seconds = self._timeout_seconds * 2**self._timeouts
        if self._may_probe:
            slack_seconds = _LEAST_TIMEOUT_SECONDS if len(self._flight) == 1 else 0.008
            seconds = min(seconds, 2 * self._rtt_seconds + slack_seconds)
        self._deadline = self._rig.now + seconds if self._flight else math.inf

    def _wake(self, when: float) -> None:
        if when < self._wakes_at:
            self._wakes_at = when
            self._rig.at(when, self._on_timer, when)

    def _on_timer(self, when: float) -> None:
        if when != self._wakes_at:
            return
        self._wakes_at = math.inf
        if when >= self._deadline and self._may_probe:
            if not self._has_data:
                self._lost.append(next(reversed(self._flight.values())).number)
            self._has_probed = True
            self._transmit()
            self._set_deadline()
        elif when >= self._deadline:
            self._control.on_timeout(is_first=self._recovers_at is None)
            self._lost = deque(sorted({*self._lost, *(sent.number for sent in self._flight.values())}))
            self._flight.clear()
            self._recovers_at, self._timeouts, self._deadline = self._next, self._timeouts + 1, math.inf
        self._send()

    def _on_ack(self, report: tuple[int, int]) -> None:
        (reported, in_order), now, flight = report, self._rig.now, self._flight
        serials, self._reported = (
            self._receiver.serials[self._reported : reported],
            max(reported, self._reported),
        )
        was_limited = len(flight) + 1 > self._control.window
        if not (arrived := [flight.pop(serial) for serial in serials if serial in flight]):
            return
        lost = 0
        while flight and (oldest := next(iter(flight))) < serials[-1]:
            self._lost.append(flight.pop(oldest).number)
            lost += 1
        if lost and self._recovers_at is None:
            self._recovers_at = self._next
            self._control.on_loss()
        elif self._recovers_at is not None and in_order >= self._recovers_at:
            self._recovers_at = None
            self._control.on_recovered()
        last, rtt_seconds = arrived[-1], now - arrived[-1].at
        self._variation_seconds += (abs(rtt_seconds - self._rtt_seconds) - self._variation_seconds) / 4
        self._rtt_seconds += (rtt_seconds - self._rtt_seconds) / 8
        self._delivered += len(arrived)
        rate = (self._delivered - last.delivered) / max(now - last.delivered_at, last.at - last.first_sent_at)
        self._delivered_at, self._first_sent_at = now, last.at
        if starts_round := last.delivered >= self._round_ends:
            self._round_ends = self._delivered
        is_app_limited = last.is_app_limited or not (was_limited or self._has_data)
        self._control.on_ack(
            Ack(now, len(arrived), lost, len(flight), rtt_seconds, rate, starts_round, is_app_limited)
        )
        self._timeouts, self._has_probed = 0, False
        self._set_deadline()
        self._send()


class _Receiver:
    """It acknowledges every second segment, and at once when one is out of order."""

    def __init__(
        self,
        rig: QueuedRig,
        host: FakeHost,
        frame: bytes,
        on_ack: Callable[[tuple[int, int]], None],
        counts: Counter[str],
    ) -> None:
        self._rig, self._host, self._frame, self._on_ack, self._counts = rig, host, frame, on_ack, counts
        self.serials: list[int] = []
        self.awaited: deque[tuple[int, Callable[[], object]]] = deque()
        self._in_order, self._reported, self._is_waiting = 0, 0, False
        self._early: set[int] = set()

    def answer(self, deliver: Callable[[None], object]) -> None:
        self._rig.post(self._host, self._frame, deliver, None)

    def take(self, sent: tuple[int, int]) -> None:
        serial, number = sent
        is_usual = number == self._in_order and not self._early and number >= _QUICK_ACKS
        self.serials.append(serial)
        if number >= self._in_order:
            self._early.add(number)
        while self._in_order in self._early:
            self._early.remove(self._in_order)
            self._in_order += 1
            self._counts["bytes"] += SEGMENT_BYTES
        while self.awaited and self.awaited[0][0] <= self._in_order:
            self.awaited.popleft()[1]()
        if not is_usual or len(self.serials) - self._reported > 1:
            self._acknowledge()
        elif not self._is_waiting:
            self._is_waiting = True
            self._rig.at(self._rig.now + _DELAYED_ACK_SECONDS, self._on_timer)

    def _on_timer(self) -> None:
        self._is_waiting = False
        if len(self.serials) > self._reported:
            self._acknowledge()

    def _acknowledge(self) -> None:
        self._reported = len(self.serials)
        self._rig.post(self._host, self._frame, self._on_ack, (self._reported, self._in_order))
