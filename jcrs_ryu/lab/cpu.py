"""How near the machine is to being the limit."""

from __future__ import annotations

import os
import time
from pathlib import Path


class CpuMeter:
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
