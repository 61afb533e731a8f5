"""Faults in the real lab, seen by a fast ping. The benchmarks time the same drills."""

from __future__ import annotations

import re
import signal
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager

from jcrs_ryu.lab.commands import run, start, wait_until
from jcrs_ryu.lab.controller import ControllerProcess
from jcrs_ryu.lab.isolation import SCRATCH
from jcrs_ryu.lab.testbed import Testbed


def pings(prefix: list[str], address: object, *options: str) -> bool:
    """Say whether one ping is answered. `prefix` runs it on a host."""
    command = [*prefix, "ping", "-c1", "-W1", *options, str(address)]
    return subprocess.run(command, capture_output=True).returncode == 0


def ip(prefix: list[str], *commands: str) -> None:
    """Run `ip` commands, on a host if `prefix` is its."""
    run(*prefix, "ip", "-batch", "-", input="\n".join(commands) + "\n")


def plug(bridge: str, name: str) -> None:
    """Give a switch a new cable, whose free end has this name."""
    ip([], f"link add {name} type veth peer {name}-s", f"link set {name} up", f"link set {name}-s up")
    run("ovs-vsctl", "add-port", bridge, f"{name}-s")


class Ping:
    """A ping every 10 ms between two nodes' hosts, for the length of a `with` block.

    Entering and leaving wait until replies are coming. Afterwards it has `gap_seconds`, the longest time
    between two replies, and the counts `sent` and `lost`.
    """

    def __init__(self, testbed: Testbed, source: str, destination: str) -> None:
        hosts = {host.node: host for host in testbed.layout.hosts}
        self._command = [*testbed.on(hosts[source]), "ping", "-nD", "-i0.01", str(hosts[destination].ipv4)]
        self._log = SCRATCH / f"ping-{hosts[source].name}-{hosts[destination].name}.log"

    def __enter__(self) -> Ping:
        self._log.unlink(missing_ok=True)
        self._process = start(*self._command, log=self._log)
        self.wait_for_replies()
        self._first = len(self._replies()) - 1
        return self

    def __exit__(self, *_: object) -> None:
        self.wait_for_replies()
        self._process.send_signal(signal.SIGINT)
        self._process.wait()
        times, numbers = zip(*self._replies()[self._first :])
        self.gap_seconds = max(later - earlier for earlier, later in zip(times, times[1:]))
        self.sent = max(numbers) - min(numbers) + 1
        self.lost = self.sent - len(set(numbers))

    def wait_for_replies(self) -> None:
        """Wait for 50 more replies."""
        since = time.time()
        wait_until(lambda: sum(at > since for at, _ in self._replies()) >= 50, "ping's replies")

    def _replies(self) -> list[tuple[float, int]]:
        found = re.findall(r"\[([0-9.]+)\] \d+ bytes .* icmp_seq=(\d+) ", self._log.read_text())
        return [(float(at), int(number)) for at, number in found]


@contextmanager
def cut(testbed: Testbed, link_id: str) -> Iterator[None]:
    """Take both of a cable's ports down."""
    testbed.set_cable(link_id, up=False)
    yield
    testbed.set_cable(link_id, up=True)


@contextmanager
def silenced(testbed: Testbed, link_id: str) -> Iterator[None]:
    """Lose every packet while the ports stay up."""
    cable = next(c for c in testbed.layout.cables if link_id in (c.forward.id, c.backward.id))

    def set_queues(*queues: str) -> None:
        for end, queue in zip(testbed.ends(link_id), queues):
            run("tc", "qdisc", "replace", "dev", end, "parent", "5:1", *queue.split())

    def set_others(limit: int) -> None:
        """A queue that was added for BFD must lose its packets too."""
        for end in testbed.ends(link_id):
            if " 5:2 " in run("tc", "class", "show", "dev", end):
                run("tc", "qdisc", "replace", "dev", end, "parent", "5:2", "pfifo", "limit", str(limit))

    set_queues("pfifo limit 0", "pfifo limit 0")
    set_others(0)
    yield
    set_others(100)
    set_queues(testbed.queue(cable.forward), testbed.queue(cable.backward))


def restart(
    testbed: Testbed, controller: ControllerProcess, source: str, destination: str
) -> tuple[ControllerProcess, Ping]:
    """Kill the controller and start another. Return it, and the ping that ran meanwhile."""
    layout = testbed.layout
    with Ping(testbed, source, destination) as ping:
        controller.process.kill()
        controller.process.wait()
        controller = ControllerProcess(layout.scenario)
        controller.wait_for(switches=len(layout.switches), links=2 * len(layout.cables), settled=True)
    return controller, ping
