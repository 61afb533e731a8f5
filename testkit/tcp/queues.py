"""A rig whose links take time: each has a rate, a queue and a delay, as in the lab."""

from __future__ import annotations

import heapq
import itertools
from collections import deque
from typing import Any, Callable

from jcrs_ryu.lab.layout import Layout
from jcrs_ryu.lab.testbed import QUEUE_PACKETS
from jcrs_ryu.model.scenario import Scenario
from testkit.fabric import FakeHost, Journey
from testkit.hardware import Limits
from testkit.rig import Rig

# What a hop costs on Open vSwitch's userspace datapath, and what the lab's shapers may send at once.
HOP_SECONDS, SHAPER_BURST_BITS = 1e-4, 120_000
# How late a host's frame is on average. With none, flows in step with a full queue would lock others out.
JITTER_SECONDS = 3e-4
# Open vSwitch brings the counters of flows and groups up to date twice a second.
_OPEN_VSWITCH = Limits(stale_listings=(1, 6), refresh_seconds=0.5)


class Queue:
    """A shaper over a drop-tail queue. `count` is called with each frame once that has left."""

    def __init__(self, capacity_bps: float, delay_seconds: float, count: Callable[[bytes], object]) -> None:
        self.capacity_bps, self.delay_seconds, self._count = capacity_bps, delay_seconds, count
        self._waiting: deque[tuple[float, bytes]] = deque()
        self._free_at = 0.0

    def admit(self, frame: bytes, now: float) -> float | None:
        """Return when a frame reaches the far end, or None if it is dropped."""
        self.drain(now)
        if len(self._waiting) >= QUEUE_PACKETS:
            return None
        leaves_at = max(self._free_at, now - SHAPER_BURST_BITS / self.capacity_bps)
        self._free_at = leaves_at + 8 * len(frame) / self.capacity_bps
        self._waiting.append((leaves_at, frame))
        return max(leaves_at, now) + self.delay_seconds + HOP_SECONDS

    def drain(self, now: float) -> None:
        """Count the frames that have left."""
        while self._waiting and self._waiting[0][0] <= now:
            self._count(self._waiting.popleft()[1])


class QueuedRig(Rig):
    """The network of a layout. Frames that hosts `post`, and the controller's probes, wait in its queues.

    `at_host` has the fake host of each of the layout's, and `ports` the port that each link leaves by.
    """

    def __init__(self, layout: Layout, known: Scenario | None = None, seed: int = 0) -> None:
        scenario = layout.scenario
        self.queues: dict[Any, Queue] = {}
        self._events: list[tuple[float, int, Callable[..., object], tuple[Any, ...]]] = []
        self._posted_at: dict[FakeHost, float] = {}
        self._numbers = itertools.count()
        super().__init__(scenario, known, seed, _OPEN_VSWITCH)
        self.ports, self.at_host, unused = {}, {}, dict(self.host)
        ends = (end for end, other in self.cables.items() if isinstance(other, tuple))
        for link in (link for cable in layout.cables for link in cable[:2]):
            self.ports[link.id] = next(ends)
            self._shape(self.ports[link.id], link.capacity_bps, scenario.arcs[link.id].delay_seconds)
        for host in layout.hosts:
            dpid = scenario.dpids[host.node]
            fake = self.at_host[host] = unused.pop(host.node, None) or self.add_host(dpid)
            fake.address = str(host.ipv4)
            if access_bps := scenario.node_at(dpid).access_capacity_bps:
                self._shape(fake.place, access_bps, 0.0)
                self.queues[fake] = Queue(access_bps, 0.0, len)

    def at(self, when: float, call: Callable[..., object], *arguments: Any) -> None:
        """Have something happen at a time."""
        heapq.heappush(self._events, (when, next(self._numbers), call, arguments))

    def post(self, source: FakeHost, frame: bytes, deliver: Callable[[Any], object], note: Any) -> None:
        """Send a frame, and call `deliver(note)` if it reaches the host that it is addressed to."""
        queue = self.queues.get(source)
        if when := queue.admit(frame, self.now) if queue else self.now + HOP_SECONDS:
            when += self.random.expovariate(1 / JITTER_SECONDS)
            when = self._posted_at[source] = max(when, self._posted_at.get(source, 0.0))
            self.at(when, self._arrive, source.place, frame, deliver, note)

    def _shape(self, end: tuple[int, int], capacity_bps: float, delay_seconds: float) -> None:
        switch, port = self.switches[end[0]], end[1]
        switch.counted_later.add(port)
        self.queues[end] = Queue(capacity_bps, delay_seconds, lambda frame: switch.count(port, "out", frame))

    def _arrive(self, place: Any, frame: bytes, deliver: Callable[[Any], object], note: Any) -> None:
        if isinstance(place, FakeHost):
            if frame[:6].hex(":") == place.mac:
                deliver(note)
            return
        for port, sent in self.switches[place[0]].forward(frame, place[1]):
            end = place[0], port
            if (queue := self.queues.get(end)) is None:
                self._arrive(self.cables[end], sent, deliver, note)
            elif (when := queue.admit(sent, self.now)) and not self._loses(end, sent):
                self.at(when, self._arrive, self.cables[end], sent, deliver, note)

    def _emit(self, dpid: int, port: int, frame: bytes) -> None:
        if (queue := self.queues.get((dpid, port))) is None:
            super()._emit(dpid, port, frame)
        elif when := queue.admit(frame, self.now):
            self.at(when, self._hear, (dpid, port), frame)

    def _hear(self, end: tuple[int, int], frame: bytes) -> None:
        """The controller times its probes, so it is told at once."""
        self._cross(end, frame, Journey())
        self._deliver(flush=False)

    def _offer_traffic(self) -> None:
        end, events = self.now, self._events
        while events and events[0][0] <= end:
            self.now, _, call, arguments = heapq.heappop(events)
            call(*arguments)
        self.now = end
        for queue in self.queues.values():
            queue.drain(end)
