"""Play a series of traffic matrices as UDP under one scheme, and measure each step."""

from __future__ import annotations

import contextlib
import random
import socket
import struct
import time
from collections.abc import Sequence

import numpy as np

from jcrs_ryu.formats import scenario_yaml
from jcrs_ryu.lab.isolation import run_isolated
from jcrs_ryu.lab.layout import lay_out
from jcrs_ryu.lab.testbed import Testbed, controlled_testbed
from jcrs_ryu.lab.traffic import FRAME_BYTES
from jcrs_ryu.model.scenario import Scenario

# The controller has the first part of a step to see the new demands and to act on them. The rest is measured.
SETTLING_SHARE = 0.6
_PORT, _HEADER_BYTES, _PAUSE_SECONDS, _SO_RCVBUFFORCE = 5201, 34, 0.002, 33


def play_series(
    scenario: Scenario, rates_bps: Sequence[Sequence[float]], seconds: float
) -> list[list[float]]:
    """Return each step's maximum utilisation and satisfied share. A step has a rate for each session."""
    figures: list[list[float]] = run_isolated(_play, scenario_yaml.write(scenario), rates_bps, seconds)
    return figures


def _play(scenario_text: str, steps_bps: list[list[float]], seconds: float) -> list[list[float]]:
    scenario = scenario_yaml.read(scenario_text, "scenario")
    testbed, controller = controlled_testbed(lay_out(scenario))
    traffic, links, figures = _Traffic(testbed), scenario.network().links, []
    for rates_bps in map(np.array, steps_bps):
        traffic.send(rates_bps, SETTLING_SHARE * seconds)
        before, started = testbed.sent_bits(), time.monotonic()
        sent, received = traffic.send(rates_bps, (1 - SETTLING_SHARE) * seconds)
        after, elapsed = testbed.sent_bits(), time.monotonic() - started
        utilisation = max((after[k.id] - before[k.id]) / elapsed / k.capacity_bps for k in links)
        figures.append([utilisation, min(received / sent, 1.0) if sent else 1.0])
        controller.check_scheme()
    return figures


class _Traffic:
    """Every datagram has a source port of its own, so that a session divides as its buckets do."""

    def __init__(self, testbed: Testbed) -> None:
        routes, self._rng = list(testbed.layout.routes.values()), random.Random(0)
        raw = socket.AF_INET, socket.SOCK_RAW | socket.SOCK_NONBLOCK, socket.IPPROTO_UDP
        senders = {host: testbed.socket(host, *raw) for host in {route.sender for route in routes}}
        self._routes = [(senders[route.sender], (str(route.address), 0)) for route in routes]
        self._sinks = []
        for host in {route.receiver for route in routes}:
            sink = testbed.socket(host, socket.AF_INET, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
            sink.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, 2**22)
            sink.bind((str(host.ipv4), _PORT))
            self._sinks.append(sink)
        self._owed = np.array([self._rng.random() for _ in routes])

    def send(self, rates_bps: np.ndarray, seconds: float) -> tuple[int, int]:
        """Send for a time. Return how many datagrams were sent, and how many arrived meanwhile."""
        then, sent, received, size = time.monotonic(), 0, 0, FRAME_BYTES - _HEADER_BYTES
        end = then + seconds
        while then < end:
            time.sleep(_PAUSE_SECONDS)
            now = time.monotonic()
            due, self._owed = np.divmod(self._owed + (now - then) * rates_bps / (8 * FRAME_BYTES), 1)
            numbers, then = np.repeat(np.arange(len(due)), due.astype(int)).tolist(), now
            self._rng.shuffle(numbers)
            sent += len(numbers)
            for sender, address in map(self._routes.__getitem__, numbers):
                header = struct.pack("!HHHH", self._rng.randrange(10_000, 60_000), _PORT, size, 0)
                with contextlib.suppress(OSError):
                    sender.sendto(header.ljust(size, b"\0"), address)
            for sink in self._sinks:
                with contextlib.suppress(BlockingIOError):
                    while sink.recv(1):
                        received += 1
        return sent, received
