"""A diamond of real switches: pings, splits, weights, flaps, and the rules for many hosts. Needs root.

`--switch user` runs BOFUSS, whose programs must be on the path.
"""

from __future__ import annotations

import argparse
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import permutations
from typing import Any

from benchmarks.common import print_header, print_row
from jcrs_ryu import AlphaFair, Session
from jcrs_ryu.lab.commands import run, wait_until
from jcrs_ryu.lab.comparison import Comparison
from jcrs_ryu.lab.isolation import run_isolated
from jcrs_ryu.lab.layout import lay_out, with_new_hosts, with_own_hosts
from jcrs_ryu.lab.load import Load
from jcrs_ryu.lab.testbed import Testbed, controlled_testbed
from jcrs_ryu.model.scenario import Scenario
from jcrs_ryu.model.units import MBPS
from testkit import drills, streams
from testkit.rig import scenario_of

FIRST_LINKS, WEIGHTS, CROWD = ("1->2", "1->3"), (1, 3), 64


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the kind of switch, and the parts to run."""
    parser.add_argument("--switch", choices=("ovs", "user"), default="ovs", help="default %(default)s")
    parser.add_argument("--only", choices=("paths", "weights", "crowd"))


def main(args: argparse.Namespace) -> None:
    """Print a table for each part. The crowd reads Open vSwitch's tables, and runs only on that."""
    if args.only in (None, "paths"):
        print_header("Diamond", "Result")
        for row in run_isolated(_paths, args.switch).items():
            print_row(*row)
    if args.only in (None, "weights"):
        print_header("Weights 1 and 3", "Links", "Mbit/s", "Ratio", "Of their shares")
        for mbps in (2, 10):
            for kind in ("tcp", "udp"):
                print_row(kind.upper(), f"{mbps}M", *_weights(mbps, kind, args.switch))
    if args.only in (None, "crowd") and args.switch == "ovs":
        print_header(f"{CROWD} hosts", "Result")
        for row in run_isolated(_crowd).items():
            print_row(*row)


def _diamond(mbps: int, *sessions: str) -> Scenario:
    return scenario_of(" ".join(f"{cable}:{mbps}" for cable in ("1-2", "2-4", "1-3", "3-4")), sessions)


def _paths(switch: str) -> dict[str, str]:
    testbed, controller = controlled_testbed(lay_out(_diamond(2, "source: 1, destination: 4")), switch=switch)
    found = {"Pings": _ping_all(testbed), "Split": _split(testbed)}
    for link in FIRST_LINKS:
        with drills.cut(testbed, link):
            controller.wait_for(links=6, settled=True)
            found[f"Pings while {link} is down"] = _ping_all(testbed)
        started = time.monotonic()
        controller.wait_for(links=8, settled=True)
        found[f"{link} is back after"] = f"{time.monotonic() - started:.1f} s"
    return {**found, "Split after both flaps": _split(testbed)}


def _ping_all(testbed: Testbed) -> str:
    pairs = list(permutations(testbed.layout.hosts, 2))
    with ThreadPoolExecutor(4) as pool:
        answered = sum(pool.map(lambda pair: drills.pings(testbed.on(pair[0]), pair[1].ipv4), pairs))
    return f"{answered:,} of {len(pairs):,}"


def _split(testbed: Testbed) -> str:
    """Send more than one path carries, and return what each has carried after a start."""
    first, last = (next(host for host in testbed.layout.hosts if host.node == node) for node in "14")
    senders = [testbed.socket(first, socket.AF_INET, socket.SOCK_DGRAM) for _ in range(32)]
    with streams.listener(testbed, last):
        streams.send(senders, str(last.ipv4), 3.5, 3)
        before = testbed.sent_bits()
        streams.send(senders, str(last.ipv4), 3.5, 4)
        after = testbed.sent_bits()
    return " and ".join(f"{(after[k] - before[k]) / 4 / MBPS:.2f}" for k in FIRST_LINKS) + " Mbit/s"


def _weights(mbps: int, kind: str, switch: str) -> list[str]:
    sessions = [Session(f"w{weight}", "1", "4", AlphaFair(weight)) for weight in WEIGHTS]
    load = Load(flows=8, seconds=15, warm_up_seconds=12, switch=switch)
    traffic = {session.name: "udp" for session in sessions if kind == "udp"}
    comparison = Comparison(with_own_hosts(_diamond(mbps), sessions), load, traffic)
    got = comparison.run("jcrs").goodputs_bps
    return [
        " and ".join(f"{bps / MBPS:.2f}" for bps in got),
        f"1 : {got[1] / got[0]:.2f}",
        " and ".join(f"{bps / best:.2f}" for bps, best in zip(got, comparison.optimum_bps)),
    ]


def _crowd() -> dict[str, Any]:
    scenario, addresses = with_new_hosts(_diamond(10), ["1", "4"] * (CROWD // 2 - 2))
    ends = zip(addresses[::2], addresses[1::2])
    layout = lay_out(scenario.with_sessions([Session(source, source, to) for source, to in ends]))
    testbed, controller = controlled_testbed(layout, replace(layout.scenario, sessions=()))
    # One neighbour table serves all namespaces, and is too small for every pair.
    found: dict[str, Any] = {"Hosts": len(layout.hosts), "Pings": _ping_each_and_forget(testbed)}
    dumps = (run("ovs-ofctl", "-OOpenFlow13", "dump-flows", name) for name in layout.switches.values())
    found["Most flows in a switch"] = max(dump.count("priority=") for dump in dumps)
    source, *_, destination = (host for host in layout.hosts[4:] if host.node in "14")
    sender = testbed.socket(source, socket.AF_INET, socket.SOCK_DGRAM)
    with streams.listener(testbed, destination), ThreadPoolExecutor(1) as pool:
        started, before = time.monotonic(), controller.status()["sessions"]
        pool.submit(streams.send, [sender], str(destination.ipv4), 1, 4)
        wait_until(lambda: controller.status()["sessions"] > before, "the session to be found")
        found["An undeclared session is found after"] = f"{time.monotonic() - started:.1f} s"
    return found


def _ping_each_and_forget(testbed: Testbed) -> str:
    hosts, answered = testbed.layout.hosts, 0
    for source in hosts:
        answered += sum(drills.pings(testbed.on(source), other.ipv4) for other in hosts if other != source)
        for host in hosts if hosts.index(source) % 4 == 3 else ():
            run(*testbed.on(host), "ip", "neighbour", "flush", "all")
    return f"{answered:,} of {len(hosts) * (len(hosts) - 1):,}"
