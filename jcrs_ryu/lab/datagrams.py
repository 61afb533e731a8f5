"""A session's UDP flows.

They are not iperf3's, which cannot open UDP flows over a path that drops, and reports only at its end.
"""

from __future__ import annotations

import contextlib
import itertools
import multiprocessing
import socket
import time

from jcrs_ryu.lab.habits import Habit
from jcrs_ryu.lab.layout import Route
from jcrs_ryu.lab.testbed import Testbed
from jcrs_ryu.lab.traffic import FRAME_BYTES, Segments, payload_bytes
from jcrs_ryu.model.errors import RunError

_PAUSE_SECONDS = 0.002
_SO_RCVBUFFORCE = 33


class Datagrams:
    """Full frames at a steady rate, from each source port in turn. One process sends and receives them."""

    def __init__(
        self, testbed: Testbed, route: Route, port: int, habit: Habit, warm_up_seconds: float
    ) -> None:
        self._habit = habit
        family, kind = route.family, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK
        self._sink = testbed.socket(route.receiver, family, kind)
        self._sink.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, 2**22)
        self._address = str(route.address), port
        self._sink.bind(self._address)
        self._senders = [testbed.sender(route, kind) for _ in range(habit.flows)]
        self._payload, self._per_second = bytes(payload_bytes(route, "udp")), habit.rate_bps / 8 / FRAME_BYTES
        context = multiprocessing.get_context("fork")
        self._sending, self._sent, self._received = (context.RawValue("q") for _ in range(3))
        self._window_at = context.RawValue("d", time.monotonic() + warm_up_seconds)
        self._process = context.Process(target=self._run, daemon=True)
        self._process.start()

    def start(self) -> None:
        """Start sending."""
        self._sending.value = 1

    def stop(self) -> None:
        """Stop sending, keeping the counts."""
        self._sending.value = 0

    def open_window(self) -> None:
        """Count the habit's periods from now."""
        self._window_at.value = time.monotonic()

    def is_flowing(self) -> bool:
        """Return whether a datagram has been sent, or none is due."""
        self.check()
        return bool(self._sent.value) or not self._habit.is_on(time.monotonic() - self._window_at.value)

    def check(self) -> None:
        """Raise if the sender has died."""
        if not self._process.is_alive():
            raise RunError(f"the UDP sender to {self._address[0]} ended early")

    def received_bytes(self) -> int:
        """Return the payload that has arrived so far."""
        return int(self._received.value * len(self._payload))

    def segments(self) -> Segments:
        """Return the datagrams sent so far, and those that have not arrived."""
        return Segments(self._sent.value, self._sent.value - self._received.value)

    def _run(self) -> None:
        senders, owed, then = itertools.cycle(self._senders), 0.0, time.monotonic()
        while True:
            time.sleep(_PAUSE_SECONDS)
            now = time.monotonic()
            is_on = self._sending.value and self._habit.is_on(now - self._window_at.value)
            due, owed = divmod(owed + min(now - then, 0.05) * self._per_second * is_on, 1)
            then = now
            for sender in itertools.islice(senders, int(due)):
                self._sent.value += 1
                with contextlib.suppress(OSError):
                    sender.sendto(self._payload, self._address)
            with contextlib.suppress(BlockingIOError):
                while self._sink.recv(1):
                    self._received.value += 1
