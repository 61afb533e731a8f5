"""One scheme under load: start every session's flows, let them settle, and measure."""

from __future__ import annotations

import os
import time
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from jcrs_ryu.formats import scenario_yaml
from jcrs_ryu.lab import latency
from jcrs_ryu.lab.commands import wait_until
from jcrs_ryu.lab.isolation import run_isolated
from jcrs_ryu.lab.layout import lay_out
from jcrs_ryu.lab.testbed import Testbed, controlled_testbed
from jcrs_ryu.lab.traffic import Transfer
from jcrs_ryu.model.scenario import Scenario

WARM_UP_SECONDS = 3.0
FIRST_PORT = 5201


@dataclass(frozen=True)
class Measurement:
    """`loss` is the share of data segments sent again. `cpu_load` is 1 when there is none to spare."""

    goodputs_bps: list[float]
    round_trips_seconds: list[float]
    loss: float
    cpu_load: float
    datapath: str


def run_trial(scenario: Scenario, flows: int, seconds: float) -> Measurement:
    """Measure in a lab of its own, so that nothing carries over from another scheme."""
    return Measurement(**run_isolated(_trial, scenario_yaml.write(scenario), flows, seconds))


def start_transfers(testbed: Testbed, flows: int) -> list[Transfer]:
    layout = testbed.layout
    transfers = [
        Transfer(testbed, layout.routes[session.name], FIRST_PORT + index, flows, session.max_rate_bps)
        for index, session in enumerate(layout.scenario.sessions)
    ]
    for transfer in transfers:
        transfer.start()
    for transfer in transfers:
        wait_until(transfer.is_flowing, "every session's flows to connect", 90)
    return transfers


def measure(testbed: Testbed, transfers: list[Transfer], seconds: float) -> Measurement:
    def received() -> list[tuple[int, float]]:
        return [(transfer.received_bytes(), time.monotonic()) for transfer in transfers]

    first_segments, first = [transfer.segments() for transfer in transfers], received()
    cpu = _CpuMeter(testbed.ovs.process.pid)
    round_trips = latency.probe(testbed, list(testbed.layout.routes.values()), seconds)
    cpu_load = cpu.load()
    last, last_segments = received(), [transfer.segments() for transfer in transfers]
    for transfer in transfers:
        transfer.check()
    sent = sum(b.sent - a.sent for a, b in zip(first_segments, last_segments))
    resent = sum(b.resent - a.resent for a, b in zip(first_segments, last_segments))
    goodputs_bps = [8 * max(b - a, 0) / (b_at - a_at) for (a, a_at), (b, b_at) in zip(first, last)]
    return Measurement(goodputs_bps, round_trips, resent / max(sent, 1), cpu_load, testbed.ovs.datapath)


def _trial(scenario_text: str, flows: int, seconds: float) -> dict[str, Any]:
    testbed, controller = controlled_testbed(lay_out(scenario_yaml.read(scenario_text, "scenario")))
    transfers = start_transfers(testbed, flows)
    time.sleep(WARM_UP_SECONDS)
    measurement = measure(testbed, transfers, seconds)
    controller.status()  # Raises if it has died: the switches would have carried on regardless.
    return asdict(measurement)


class _CpuMeter:
    """The userspace datapath is one thread, so it can be the limit while other cores idle."""

    def __init__(self, switch_pid: int) -> None:
        self._switch_stat = Path(f"/proc/{switch_pid}/task/{switch_pid}/stat")
        self._start = self._read()

    def load(self) -> float:
        seconds, idle, switch = (now - start for now, start in zip(self._read(), self._start))
        return max(1 - idle / (seconds * len(os.sched_getaffinity(0))), switch / seconds)

    def _read(self) -> tuple[float, float, float]:
        tick = os.sysconf("SC_CLK_TCK")
        ours = {f"cpu{number}" for number in os.sched_getaffinity(0)}
        cpus = [line.split() for line in Path("/proc/stat").read_text().splitlines()]
        idle = sum(int(cpu[4]) + int(cpu[5]) for cpu in cpus if cpu[0] in ours)
        user, system = self._switch_stat.read_text().rpartition(")")[2].split()[11:13]
        return time.monotonic(), idle / tick, (int(user) + int(system)) / tick
