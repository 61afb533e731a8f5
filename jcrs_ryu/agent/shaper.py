"""One interface's sessions as HTB classes: set their rates, and read their queues.

A session's class has three leaves, which take turns: TCP's data, UDP, and the rest. So a ping, a SYN or an
ACK never waits behind data, and UDP cannot crowd TCP out. Each leaf is an fq qdisc, which is fair between
flows. Without fq it is a FIFO, in which TCP Small Queues gives each flow an equal, small part.

A shaper sends an offloaded packet of up to 64 KB all at once. So above TCP's queue is a TBF qdisc that limits
nothing, but cuts into frames any packet that is larger than its burst. Other traffic keeps its offloads.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from jcrs_ryu.agent.graft import HANDLE, Graft
from jcrs_ryu.agent.hosts import Host
from jcrs_ryu.agent.netlink import Interface
from jcrs_ryu.model.addresses import Prefix
from jcrs_ryu.model.errors import RunError
from jcrs_ryu.model.selectors import Selectors
from jcrs_ryu.model.session import NO_SELECTORS

# A class's minor number is a multiple of 4, and its leaves have the next three.
_TCP, _UDP, _REST = 1, 2, 3
_FRAME_BYTES = 1514
# The burst makes up for a late timer on a busy machine.
_BURST_SECONDS = 0.01
# The longest that one offloaded packet may take at its session's rate.
_PACKET_SECONDS = 0.002
# Each change costs a process, and a smaller one is within the noise of a link's load.
_LEAST_CHANGE_SHARE = 0.003
# TCP Small Queues keeps its own queue short, so that limit is only for many flows. Behind netem it cannot.
_TCP_QUEUE_PACKETS, _QUEUE_PACKETS = 512, 64
# For each IP version: its ethertype, the offset of its protocol, and a TCP segment without data.
_IP_VERSIONS = {
    4: ("0x0800", 9, "match u8 0x45 0xff at 0 match u16 0 0xff80 at 2 match u8 0 0x09 at 33"),
    6: ("0x86dd", 6, "match u16 0 0xffc0 at 4 match u8 0 0x09 at 53"),
}
# For each IP version: the offset of the ports, and what shows that no options or later fragment lie there.
_PORTS = {4: (20, " match u8 5 0x0f at 0 match u16 0 0x1fff at 6"), 6: (40, "")}


class Selector(NamedTuple):
    """The packets of a session. None matches anything. Of those with `only`, the higher `rank` wins."""

    destination_mac: str | None
    source: Prefix | None
    destination: Prefix | None
    only: Selectors = NO_SELECTORS
    rank: int = 0


class Shape(NamedTuple):
    """A session to shape. An infinite rate only keeps its packets out of a broader session."""

    id: str
    rate_bps: float
    selectors: tuple[Selector, ...]


class Queue(NamedTuple):
    """What a session sent since the last reading, and what it has waiting."""

    sent_bps: float
    backlog_bytes: int


class Shaper:
    """Leaves its interface alone until there is something to shape."""

    def __init__(self, host: Host, interface: Interface, folder: Path) -> None:
        self.interface, self._host = interface, host
        self._graft = Graft(host, interface, folder)
        self._forget()

    def _forget(self) -> None:
        self._leaf_kind: str | None = None
        # Each session's class, and each class's rate. A class outlives its session, and serves a later one.
        self._classes: dict[str, int] = {}
        self._rates_bps: dict[int, float] = {}
        self._counts: dict[int, tuple[float, int]] = {}
        self._filters: list[str] = []
        self._priority = 1

    @property
    def is_attached(self) -> bool:
        """Whether it has changed the interface."""
        return self._leaf_kind is not None

    def restore(self) -> None:
        """Lift all limits, and leave the interface as it was before any agent."""
        self._forget()
        self._graft.remove()

    def apply(self, shapes: Sequence[Shape]) -> None:
        """Bring the classes and filters in line with these sessions."""
        limited = {shape.id: max(shape.rate_bps, 8.0) for shape in shapes if shape.rate_bps < math.inf}
        if not (limited or self.is_attached):
            return
        if not self.is_attached:
            self._attach()
        self._classes = {name: minor for name, minor in self._classes.items() if name in limited}
        commands: list[str] = []
        for name, rate_bps in limited.items():
            commands += self._set_class(name, rate_bps)
        self._host.run("tc", [*commands, *self._set_filters(shapes)])

    def read(self, now: float) -> Mapping[str, Queue]:
        """Return the queue of each session that is being shaped."""
        if not self.is_attached:
            return {}
        qdiscs = self._host.netlink.qdiscs(self.interface.number)
        if not any(qdisc.handle == HANDLE for qdisc in qdiscs):  # Someone has replaced the tree above it.
            self.restore()
            return {}
        by_parent, queues = {qdisc.parent: qdisc for qdisc in qdiscs}, {}
        for name, minor in self._classes.items():
            leaves = [by_parent[at] for n in (_TCP, _UDP, _REST) if (at := HANDLE | minor + n) in by_parent]
            sent_bytes = sum(leaf.sent_bytes for leaf in leaves)
            then, before = self._counts.get(minor, (-math.inf, sent_bytes))
            self._counts[minor] = now, sent_bytes
            sent_bps = 8 * max(sent_bytes - before, 0) / max(now - then, 1e-3)
            queues[name] = Queue(sent_bps, sum(leaf.backlog_bytes for leaf in leaves))
        return queues

    def _attach(self) -> None:
        self._graft.attach()
        self._leaf_kind = "pfifo limit"
        self._host.run("tc", [self._command("class add", 0, f"classid {_id(1)} htb rate 1mbit")])
        try:
            self._host.run("tc", [self._command("qdisc add", 1, "fq")])
            self._leaf_kind = "fq flow_limit"
        except RunError:  # This kernel has no fq.
            pass
        self._host.run("tc", [self._command("class del", 0, f"classid {_id(1)}")])

    def _set_class(self, name: str, rate_bps: float) -> Iterator[str]:
        if name not in self._classes:
            taken = set(self._classes.values())
            self._classes[name] = next(minor for minor in range(4, 0x10000, 4) if minor not in taken)
        minor = self._classes[name]
        held_bps = self._rates_bps.get(minor)
        if held_bps is None or abs(rate_bps - held_bps) > _LEAST_CHANGE_SHARE * held_bps:
            self._rates_bps[minor] = rate_bps
            burst = max(round(rate_bps / 8 * _BURST_SECONDS), 2 * _FRAME_BYTES)
            options = f"rate {rate_bps:.0f}bit burst {burst} cburst {burst} quantum {_FRAME_BYTES}"
            yield self._command("class replace", 0, f"classid {_id(minor)} htb {options}")
            if held_bps is not None:
                yield self._cutter("change", minor)
        if held_bps is None:
            yield from self._add_leaves(minor)

    def _cutter(self, verb: str, minor: int) -> str:
        """It would drop a frame that is larger than its burst. Its limit passes on to a FIFO below."""
        burst = max(round(self._rates_bps[minor] / 8 * _PACKET_SECONDS), 2 * (self.interface.mtu + 18))
        options = f"rate 1tbit burst {burst} limit {self._tcp_queue_packets}"
        return self._command(f"qdisc {verb}", minor + _TCP, f"handle {_cutter_id(minor)} tbf {options}")

    @property
    def _tcp_queue_packets(self) -> int:
        return _QUEUE_PACKETS if self._graft.is_delayed else _TCP_QUEUE_PACKETS

    def _add_leaves(self, minor: int) -> Iterator[str]:
        for leaf in (_TCP, _UDP, _REST):
            # A leaf has next to no rate of its own, and borrows its session's.
            options = f"rate 1kbit ceil 100gbit cburst 4mb quantum {_FRAME_BYTES}"
            yield self._command("class add", minor, f"classid {_id(minor + leaf)} htb {options}")
        yield self._cutter("add", minor)
        below_cutter = f"dev {self.interface.name} parent {_cutter_id(minor)}1"
        yield f"qdisc add {below_cutter} {self._leaf_kind} {self._tcp_queue_packets}"
        for leaf in (_UDP, _REST):
            yield self._command("qdisc add", minor + leaf, f"{self._leaf_kind} {_QUEUE_PACKETS}")
        matches = []
        for ethertype, offset, no_data in _IP_VERSIONS.values():
            protocol = f"match u16 {ethertype} 0xffff at -2 match u8 {{}} 0xff at {offset}".format
            matches += [(f"{protocol(6)} {no_data}", _REST), (protocol(6), _TCP), (protocol(17), _UDP)]
        for match, leaf in (*matches, ("match u32 0 0", _REST)):
            yield self._command(
                "filter add", minor, f"prio 1 protocol all u32 {match} flowid {_id(minor + leaf)}"
            )

    def _set_filters(self, shapes: Sequence[Shape]) -> Iterator[str]:
        """Add the new filters beside the old ones and then delete those, so that no packet escapes."""
        selectors = [(selector, shape.id) for shape in shapes for selector in shape.selectors]
        selectors.sort(key=lambda entry: _precedence(entry[0]), reverse=True)
        filters = [
            f"{match} flowid {_id(self._classes.get(name, 0))}"
            for selector, name in selectors
            for match in _matches(selector)
        ]
        if filters != self._filters:
            old, self._priority = self._priority, 3 - self._priority
            for each in filters:
                yield self._command("filter add", 0, f"prio {self._priority} protocol all u32 {each}")
            if self._filters:
                yield self._command("filter del", 0, f"prio {old}")
            self._filters = filters

    def _command(self, verb: str, parent: int, rest: str) -> str:
        return f"{verb} dev {self.interface.name} parent {_id(parent)} {rest}"


def _id(minor: int) -> str:
    return f"{HANDLE >> 16:x}:{minor:x}"


def _cutter_id(minor: int) -> str:
    return f"{(HANDLE >> 16) + minor // 4:x}:"


def _precedence(selector: Selector) -> tuple[int, ...]:
    """Selectors win, then the longer source prefix, and then the longer destination, as on the switches."""
    lengths = (prefix.prefixlen if prefix else -1 for prefix in (selector.source, selector.destination))
    return bool(selector.only), selector.rank, *lengths


def _matches(selector: Selector) -> Iterator[str]:
    """Yield the u32 matches for a selector's packets. Ports are read only behind a bare IP header."""
    only, prefix = selector.only, selector.source or selector.destination
    if not only:
        yield _match(selector)
        return
    for version in [prefix.version] if prefix else _IP_VERSIONS:
        ethertype, protocol_at, _ = _IP_VERSIONS[version]
        fixed = f"{_match(selector)} match u16 {ethertype} 0xffff at -2"
        if only.dscp is not None:
            shift = 2 if version == 4 else 6
            fixed += f" match u16 {only.dscp << shift:#x} {63 << shift:#x} at 0"
        ports_at, is_bare = _PORTS[version]
        ports = [f"{is_bare} match u16 {only.port} 0xffff at {ports_at + n}" for n in (0, 2) if only.port]
        for protocol in [f" match u8 {number} 0xff at {protocol_at}" for number in only.protocols] or [""]:
            yield from (fixed + protocol + port for port in ports or [""])


def _match(selector: Selector) -> str:
    matches = [f"match ether dst {selector.destination_mac}"] if selector.destination_mac else []
    for side, prefix in (("src", selector.source), ("dst", selector.destination)):
        if prefix:
            matches.append(f"match u16 {_IP_VERSIONS[prefix.version][0]} 0xffff at -2")
            matches.append(f"match {'ip' if prefix.version == 4 else 'ip6'} {side} {prefix}")
    return " ".join(dict.fromkeys(matches)) or "match u32 0 0"
