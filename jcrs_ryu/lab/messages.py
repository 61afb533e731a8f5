"""Play a session's script of TCP messages, and time how long each takes to arrive."""

from __future__ import annotations

import contextlib
import math
import multiprocessing
import selectors
import socket
import time
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from jcrs_ryu.lab.habits import Message
from jcrs_ryu.lab.layout import Route
from jcrs_ryu.lab.load import Load
from jcrs_ryu.lab.tcp_info import counters_of
from jcrs_ryu.lab.testbed import Testbed
from jcrs_ryu.lab.traffic import Segments
from jcrs_ryu.model.errors import RunError

_IDLE_SECONDS = 0.02
# So that pulses end on time, their sockets hold only this much unsent data together, and this much each.
_UNSENT_BYTES, _LEAST_UNSENT_BYTES = 32768, 4096
_TCP_NOTSENT_LOWAT = 25
_ZEROS, _SINK = memoryview(bytes(2**20)), bytearray(2**20)


class Completion(NamedTuple):
    """How long a transfer took. If it is not `finished`, that is how long it has taken so far.

    It started `start_seconds` into the window, and `session` is its session's place in the scenario.
    """

    seconds: float
    finished: bool
    size_bytes: int = 0
    start_seconds: float = 0.0
    session: int = 0


def completion_seconds(completions: Sequence[Completion]) -> list[float]:
    """Return a time for every transfer. An unfinished one counts as at least the slowest that finished."""
    slowest = max((own.seconds for own in completions if own.finished), default=0.0)
    return [own.seconds if own.finished else max(own.seconds, slowest) for own in completions]


@dataclass
class _Connection:
    """`ends` has the last byte of each message that has not arrived, and its place in the window's script."""

    sender: socket.socket
    stays_open: bool
    queued: int = 0
    written: int = 0
    read: int = 0
    greedy_until: float = 0.0
    ends: deque[tuple[int, int | None]] = field(default_factory=deque)
    counted: Segments = field(default_factory=lambda: Segments(0, 0))


class Messages:
    """Each message starts at its time, whether or not earlier ones have arrived.

    Those of the warm-up are not timed. One process holds both ends of every connection, so one clock times
    a message from its start to its last byte's arrival.
    """

    def __init__(self, testbed: Testbed, route: Route, port: int, name: str, load: Load) -> None:
        self._open = partial(testbed.sender, route, socket.SOCK_STREAM)
        self._address, self._habit = (str(route.address), port), load.habit_of(name)
        self._session = list(testbed.layout.routes).index(name)
        self._listener = testbed.socket(route.receiver, route.family, socket.SOCK_STREAM)
        self._listener.bind(self._address)
        self._listener.listen(1024)
        (self._warm_up, self._window), self._warm_up_seconds = load.scripts(name), load.warm_up_seconds
        self._pulse_bytes = max(_UNSENT_BYTES // self._habit.flows, _LEAST_UNSENT_BYTES)
        context = multiprocessing.get_context("fork")
        self._sending, self._received, self._sent, self._resent = (context.RawValue("q") for _ in range(4))
        self._window_at = context.RawValue("d", math.inf)
        self._started_at, self._finished_at = (context.RawArray("d", len(self._window)) for _ in range(2))
        self._window_received = context.RawValue("q")
        self._process = context.Process(target=self._run, daemon=True)
        self._process.start()

    @property
    def has_one_size(self) -> bool:
        """Whether its messages are transfers of a fixed size."""
        return bool(self._habit.size_bytes)

    def start(self) -> None:
        """Let messages start."""
        self._sending.value = 1

    def stop(self) -> None:
        """Skip the messages that come due from now on. Those under way carry on."""
        self._sending.value = 0

    def open_window(self) -> None:
        """End the warm-up, and start the messages that are timed."""
        self._window_at.value = time.monotonic()

    def is_flowing(self) -> bool:
        """Return True: there is no connection to wait for."""
        self.check()
        return True

    def check(self) -> None:
        """Raise if the sender has died."""
        if not self._process.is_alive():
            raise RunError(f"the sender of {self._habit.kind} to {self._address[0]} ended early")

    def received_bytes(self) -> int:
        """Return the payload that has arrived so far."""
        return int(self._received.value)

    def window_bytes(self) -> int:
        """Return the payload that has arrived of the timed messages."""
        return int(self._window_received.value)

    def segments(self) -> Segments:
        """Return the segments sent and resent since the window opened."""
        return Segments(self._sent.value, self._resent.value)

    def completions(self) -> list[Completion]:
        """Return the outcome so far of each timed message."""
        times, now = list(zip(self._started_at, self._finished_at, self._window)), time.monotonic()
        return [
            Completion(
                (end or now) - start,
                bool(end),
                int(own.size_bytes),
                start - self._window_at.value,
                self._session,
            )
            for start, end, own in times
            if start
        ]

    def _run(self) -> None:
        self._selector = selectors.DefaultSelector()
        self._selector.register(self._listener, selectors.EVENT_READ, self._accept)
        self._unaccepted: dict[int, _Connection] = {}
        while not self._sending.value and self._window_at.value == math.inf:
            time.sleep(_IDLE_SECONDS)
        self._flows = [self._connect(stays_open=True) for _ in range(self._habit.open_flows)]
        origin, warm_up = time.monotonic() + self._warm_up_seconds, deque(self._warm_up)
        while self._window_at.value == math.inf:
            if self._serve_until(origin + warm_up[0].start_seconds if warm_up else math.inf):
                self._begin(warm_up.popleft(), origin, None)
        for index, message in enumerate(self._window):
            while not self._serve_until(self._window_at.value + message.start_seconds):
                pass
            self._begin(message, self._window_at.value, index)
        while True:
            self._serve_until(math.inf)

    def _serve_until(self, due: float) -> bool:
        """Serve the sockets for a moment, unless the time has come. Return True if it has."""
        wait = due - time.monotonic()
        for key, _ in self._selector.select(min(wait, _IDLE_SECONDS)) if wait > 0 else ():
            key.data()
        return wait <= 0

    def _begin(self, message: Message, origin: float, index: int | None) -> None:
        if not self._sending.value:
            return
        if index is not None and message.size_bytes < math.inf:
            self._started_at[index] = time.monotonic()
        connection = self._connect(stays_open=False) if message.flow is None else self._flows[message.flow]
        if message.size_bytes < math.inf:
            connection.queued += int(message.size_bytes)
            connection.ends.append((connection.queued, index))
        else:
            connection.greedy_until = origin + message.end_seconds
            connection.sender.setsockopt(socket.IPPROTO_TCP, _TCP_NOTSENT_LOWAT, self._pulse_bytes)
        if connection.sender not in self._selector.get_map():
            self._selector.register(connection.sender, selectors.EVENT_WRITE, partial(self._send, connection))

    def _connect(self, stays_open: bool) -> _Connection:
        connection = _Connection(sender := self._open(), stays_open)
        sender.setblocking(False)
        sender.setsockopt(socket.IPPROTO_TCP, socket.TCP_CONGESTION, self._habit.congestion_control.encode())
        sender.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        sender.connect_ex(self._address)
        self._unaccepted[sender.getsockname()[1]] = connection
        return connection

    def _send(self, connection: _Connection) -> None:
        is_greedy = time.monotonic() < connection.greedy_until
        size = self._pulse_bytes if is_greedy else max(connection.queued - connection.written, 0)
        try:
            connection.written += connection.sender.send(_ZEROS[:size])
        except BlockingIOError:
            return
        except OSError:  # The connection failed, so its messages stay unfinished.
            is_greedy, connection.written = False, connection.queued
        if not is_greedy and connection.written >= connection.queued:
            self._selector.unregister(connection.sender)

    def _accept(self) -> None:
        receiver, peer = self._listener.accept()
        connection = self._unaccepted.pop(peer[1])
        self._selector.register(receiver, selectors.EVENT_READ, partial(self._read, connection, receiver))

    def _read(self, connection: _Connection, receiver: socket.socket) -> None:
        size, ends = 0, connection.ends
        with contextlib.suppress(OSError):
            size = receiver.recv_into(_SINK)
        connection.read += size
        self._received.value += size
        if ends and ends[0][1] is not None:
            self._window_received.value += size
        self._count_segments(connection)
        while ends and ends[0][0] <= connection.read:
            if (index := ends.popleft()[1]) is not None:
                self._finished_at[index] = time.monotonic()
        is_done = not (ends or connection.stays_open)
        if is_done or not size:
            self._selector.unregister(receiver)
            receiver.close()
        if is_done:
            connection.sender.close()

    def _count_segments(self, connection: _Connection) -> None:
        resent, _, sent = counters_of(connection.sender)
        new, connection.counted = Segments(sent, resent).since(connection.counted), Segments(sent, resent)
        if self._window_at.value < math.inf:
            self._sent.value += new.sent
            self._resent.value += new.lost
