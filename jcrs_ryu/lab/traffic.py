"""A session's long TCP flows: iperf3 sends them, and the kernel's own counters measure them."""

from __future__ import annotations

import math
import socket
import subprocess
from typing import NamedTuple

from jcrs_ryu.lab import tcp_info
from jcrs_ryu.lab.commands import start, wait_until
from jcrs_ryu.lab.habits import Habit
from jcrs_ryu.lab.isolation import SCRATCH
from jcrs_ryu.lab.layout import Host, Route
from jcrs_ryu.lab.testbed import Testbed
from jcrs_ryu.model.errors import RunError

MAX_FLOWS = 128  # iperf3's limit.
MAX_UDP_FLOWS = 4096
FRAME_BYTES = 1514
_LONGEST_TEST_SECONDS = 86400
# iperf3 sends fewer than this on a connection before the test begins.
_CONTROL_SEGMENTS = 8


class Segments(NamedTuple):
    """Packets sent, and of those the datagrams lost or the TCP segments sent again."""

    sent: int
    lost: int

    def since(self, earlier: Segments) -> Segments:
        """Return the counts between an earlier reading and this one."""
        return Segments(self.sent - earlier.sent, self.lost - earlier.lost)


def payload_bytes(route: Route, traffic: str) -> int:
    """Return the payload of a full frame. All `traffic` but "udp" is TCP, with timestamps."""
    return FRAME_BYTES - 14 - (20 if route.address.version == 4 else 40) - (8 if traffic == "udp" else 32)


def goodput_share(route: Route, traffic: str) -> float:
    """Return the share of a full frame that is payload."""
    return payload_bytes(route, traffic) / FRAME_BYTES


class LongFlows:
    """Parallel TCP flows that send as fast as they can, or at `max_bps` in all.

    iperf3's reports are not used: each covers its own interval, and all sessions need the same one.
    """

    def __init__(
        self, testbed: Testbed, route: Route, port: int, habit: Habit, max_bps: float = math.inf
    ) -> None:
        self._route, self._port, self._flows, self._max_bps = route, port, habit.flows, max_bps
        self._testbed, self._congestion_control = testbed, habit.congestion_control
        self._on_sender, self._on_receiver = testbed.on(route.sender), testbed.on(route.receiver)
        self._log = SCRATCH / f"iperf3-{port}.log"
        self._processes: list[subprocess.Popen[bytes]] = []
        self._earlier_bytes, self._earlier_segments = 0, Segments(0, 0)
        self._listen()

    def start(self) -> None:
        """Open the flows, unless they are open."""
        if len(self._processes) > 1:
            return
        wait_until(self._is_listening, "iperf3 to listen")
        options = [f"-c{self._route.address}", f"-p{self._port}", f"-P{self._flows}", "-i0"]
        options += [f"-C{self._congestion_control}", f"-S{self._route.traffic_class}"]
        if self._max_bps < math.inf:
            # A maximum rate is what the session wants to send, under any scheme.
            flow_bps = self._max_bps * goodput_share(self._route, "tcp") / self._flows
            options.append(f"--fq-rate={max(flow_bps, 8):.0f}")
        self._processes.append(
            start(*self._on_sender, "iperf3", *options, f"-t{_LONGEST_TEST_SECONDS}", log=self._log)
        )

    def stop(self) -> None:
        """Close the flows, keeping their counts."""
        self._earlier_bytes, self._earlier_segments = self.received_bytes(), self.segments()
        for process in self._processes:
            process.kill()
            process.wait()
        self._listen()

    def open_window(self) -> None:
        """Do nothing: they send the same at all times."""

    def is_flowing(self) -> bool:
        """Return whether data has been sent, which iperf3 does only once every flow is open."""
        self.check()
        return any(flow.sent_segments > _CONTROL_SEGMENTS for flow in self._senders())

    def check(self) -> None:
        """Raise if either end of iperf3 has died."""
        if any(process.poll() is not None for process in self._processes):
            sender, receiver = self._route.sender.name, self._route.receiver.name
            raise RunError(
                f"iperf3 from {sender} to {receiver} ended early: {self._log.read_text()[-500:].strip()}"
            )

    def received_bytes(self) -> int:
        """Return the payload that has arrived in order so far."""
        sockets = self._sockets(self._route.receiver, tcp_info.ESTABLISHED)
        return self._earlier_bytes + sum(
            s.counters.received_bytes for s in sockets if s.local_port == self._port
        )

    def segments(self) -> Segments:
        """Return the segments sent so far, and those sent again: TCP does not know which were lost."""
        flows, (sent, lost) = self._senders(), self._earlier_segments
        return Segments(
            sent + sum(flow.sent_segments for flow in flows),
            lost + sum(flow.resent_segments for flow in flows),
        )

    def _listen(self) -> None:
        self._processes = [
            start(*self._on_receiver, "iperf3", "-s", "-1", "-i0", f"-p{self._port}", log=self._log)
        ]

    def _is_listening(self) -> bool:
        self.check()
        return any(s.local_port == self._port for s in self._sockets(self._route.receiver, tcp_info.LISTEN))

    def _senders(self) -> list[tcp_info.Counters]:
        sockets = self._sockets(self._route.sender, tcp_info.ESTABLISHED)
        return [s.counters for s in sockets if s.remote_port == self._port]

    def _sockets(self, host: Host, state: int) -> list[tcp_info.Entry]:
        with self._testbed.socket(
            host, socket.AF_NETLINK, socket.SOCK_RAW, tcp_info.NETLINK_SOCK_DIAG
        ) as netlink:
            return tcp_info.list_sockets(netlink, state)
