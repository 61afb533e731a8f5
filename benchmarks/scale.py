"""Fake switches on real sockets: the time to program them and to mend a link, and the memory under churn."""

from __future__ import annotations

import argparse
import gc
import os
import random
import re
import resource
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import networkx

from benchmarks.common import print_header, print_row
from testkit import packets, wire
from testkit.fabric import FakeHost
from testkit.processes import JCRS, free_port, running
from testkit.sockets import SocketFabric

CUTS, CUT_SECONDS, IDLE_SECONDS, SAMPLED_PAIRS = 10, 5, 10, 200


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this benchmark's flags."""
    parser.add_argument("--switches", type=int, default=1000, help="with twice as many cables and hosts")
    parser.add_argument("--minutes", type=int, default=0, help="of churn")
    parser.add_argument("--cuts", type=int, default=CUTS, help="default %(default)s")
    parser.add_argument("--checkout", type=Path, help="run the controller of this one, to compare with")


def main(args: argparse.Namespace) -> None:
    """Time a controller's start on a random graph and some link failures, and then churn."""
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    gc.disable()  # The fakes hold millions of rules, and must not be what is measured.
    rng, fabric, port = random.Random(0), SocketFabric(), free_port()
    graph = networkx.random_regular_graph(4, args.switches, seed=0)
    for node in sorted(graph):
        fabric.add_switch(node + 1)
    cables = [fabric.add_cable(a + 1, b + 1) for a, b in graph.edges]
    hosts = [fabric.add_host(dpid) for dpid in 2 * list(fabric.switches)]
    ends = rng.sample(list(fabric.switches), args.switches)
    pairs = [(hosts[a - 1], hosts[b - 1]) for a, b in zip(ends[::2], ends[1::2])]
    with tempfile.TemporaryDirectory() as folder:
        log, sessions = Path(folder, "log"), Path(folder, "sessions.csv")
        sessions.write_text("source,destination\n" + "".join(f"{a.address},{b.address}\n" for a, b in pairs))
        jcrs = _command_in(args.checkout) if args.checkout else JCRS
        with running([*jcrs, "run", f"--listen=:{port}", f"--sessions={sessions}"], log) as process:

            def programmed(host_count: int, session_count: int) -> str:
                state = f"{2 * len(cables)} links, {host_count} hosts; the plan for {session_count} sessions"
                while state not in log.read_text():
                    assert time.monotonic() < started + 600, log.read_text()[-2000:]
                    _pump(fabric, 0.1)
                changes = sum(sum(switch.changes.values()) for switch in fabric.switches.values())
                return f"{time.monotonic() - started:.1f} s and {changes:,} changes"

            fabric.run_until(lambda: "listening" in log.read_text(), 300)
            started = time.monotonic()
            fabric.connect(port)
            print(f"{args.switches} switches and {len(cables)} cables routed after {programmed(0, 0)}")
            for host in hosts:  # The controller hears only of the first switch, so the copies are left out.
                frame = packets.arp(host.mac, host.address, host.address)
                fabric.switches[host.place[0]].forward(frame, host.place[1])
            print(f"{len(hosts)} hosts and {len(pairs)} sessions after {programmed(len(hosts), len(pairs))}")
            sample = [*pairs[:SAMPLED_PAIRS], *(rng.sample(hosts, 2) for _ in range(SAMPLED_PAIRS))]
            reached = sum(_reaches(fabric, a, b) for a, b in sample)
            print(f"{reached} of {len(sample)} sampled pairs reach each other")
            print(f"while idle it takes {_idle_share(fabric, process.pid):.1%} of a core")
            cuts = (_cut(fabric, cable, hosts) for cable in rng.sample(cables, args.cuts))
            survived, seconds = zip(*cuts)
            print(f"{sum(survived)} of {args.cuts} cuts were mended by the switches, unaided")
            print(f"it had rerouted after {median(seconds):.2f} s, and at most {max(seconds):.2f} s")
            print(f"at most {_megabytes(process.pid, 'VmHWM')} MB were resident")
            if args.minutes:
                _churn_for(args.minutes, fabric, port, cables, process.pid)


def _command_in(checkout: Path) -> list[str]:
    start = (
        f"import sys; sys.path.insert(0, {str(checkout)!r}); from jcrs_ryu.cli import main; sys.exit(main())"
    )
    return [sys.executable, "-c", start]


def _idle_share(fabric: SocketFabric, pid: int) -> float:
    def cpu_seconds() -> float:
        user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
        return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")

    _pump(fabric, CUT_SECONDS)
    started, before = time.monotonic(), cpu_seconds()
    _pump(fabric, IDLE_SECONDS)
    return (cpu_seconds() - before) / (time.monotonic() - started)


def _cut(fabric: SocketFabric, cable: tuple[int, int], hosts: list[FakeHost]) -> tuple[bool, float]:
    """Cut a cable, and restore it later.

    Return whether the hosts at its ends still reach each other at once, and the time until no route at either
    end names its ports.
    """
    _pump(fabric, CUT_SECONDS)
    started, ends = time.monotonic(), (cable, fabric.cables[cable])
    fabric.set_cable(cable, up=False)
    a, b = (hosts[dpid - 1] for dpid, _ in ends)
    is_survived = _reaches(fabric, a, b) and _reaches(fabric, b, a)
    while any(_routes_by(fabric, *end) for end in ends):
        changes = [fabric.switches[dpid].changes[wire.GROUP_MOD] for dpid, _ in ends]
        fabric.run_until(lambda c=changes: c != [fabric.switches[d].changes[wire.GROUP_MOD] for d, _ in ends])
    seconds = time.monotonic() - started
    _pump(fabric, CUT_SECONDS)
    fabric.set_cable(cable, up=True)
    return is_survived, seconds


def _routes_by(fabric: SocketFabric, dpid: int, port: int) -> bool:
    switch = fabric.switches[dpid]
    used = {flow.group for flow in switch.all_flows() if flow.destination and flow.group}
    return any(bucket.port == port for number in used for bucket in switch.groups[number].buckets)


def _churn_for(
    minutes: int, fabric: SocketFabric, port: int, cables: list[tuple[int, int]], pid: int
) -> None:
    rng, hosts = random.Random(0), fabric.hosts
    print_header("Minute", "Resident MB")
    for minute in range(1, minutes + 1):
        for _ in range(15):
            _churn(fabric, port, rng.choice(cables), rng.choice(hosts), rng.choice(hosts).place[0])
        print_row(minute, _megabytes(pid, "VmRSS"))
    fabric.run_until(lambda: _all_reach(fabric), 120)
    print("\nAfterwards each host reaches the next.")


def _churn(fabric: SocketFabric, port: int, cable: tuple[int, int], host: FakeHost, dpid: int) -> None:
    """In four seconds, a cable fails and returns, a switch reconnects, and a host moves and comes back."""
    home = host.place
    fabric.set_cable(cable, up=False)
    _pump(fabric, 1)
    fabric.hang_up(dpid)
    fabric.connect_one(dpid, port)
    _pump(fabric, 1)
    for place in (next(other.place for other in fabric.hosts if other.place[0] == dpid), home):
        fabric.inject(place, packets.arp(host.mac, host.address, host.address))
        fabric.set_cable(cable, up=True)
        _pump(fabric, 1)


def _reaches(fabric: SocketFabric, source: FakeHost, destination: FakeHost) -> bool:
    return fabric.send(source, source.packet_to(destination)).hosts == [destination]


def _all_reach(fabric: SocketFabric) -> bool:
    """Return whether each host reaches the next.

    Every host sends each time, because one whose last move was missed is found only when it sends.
    """
    _pump(fabric, 0.5)
    return not sum(
        not _reaches(fabric, a, b) for a, b in zip(fabric.hosts, fabric.hosts[1:] + fabric.hosts[:1])
    )


def _megabytes(pid: int, field: str) -> int:
    return int(re.findall(rf"{field}:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[0]) // 1024


def _pump(fabric: SocketFabric, seconds: float) -> None:
    end = time.monotonic() + seconds
    fabric.run_until(lambda: time.monotonic() > end, seconds + 60)
    for host in fabric.hosts:
        host.received.clear()
