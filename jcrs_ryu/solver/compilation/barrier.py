"""Run a compiled loop on two threads, kept in step by a spinning barrier.

numba's own threading layers are unsafe either across fork or with concurrent callers.
"""

from __future__ import annotations

import _thread
import inspect
import os
from concurrent.futures import ThreadPoolExecutor
from typing import Callable

import numpy as np

from jcrs_ryu.solver.arrays import Ints
from jcrs_ryu.solver.compilation.jit import compiled


class _Process:
    other_cores = 0


def leave_a_core() -> None:
    """Keep the solver's threads off one core, for a process that has more urgent work than theirs."""
    _Process.other_cores = 1


def has_two_cores() -> bool:
    """Return whether the solver may run on at least two cores. eventlet's green threads take turns."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else 1
    return inspect.isbuiltin(_thread.start_new_thread) and cores - _Process.other_cores > 1


def run_threads(work: Callable[[int, Ints], None], threads: int) -> None:
    """Call `work(thread, barrier)` on one or two threads at once, and wait for them to finish."""
    barrier = np.zeros(1, np.int64)
    if threads == 1:
        return work(0, barrier)
    with ThreadPoolExecutor(1) as pool:
        other = pool.submit(work, 1, barrier)
        try:
            work(0, barrier)
        except BaseException:
            barrier[0] = 2**62  # Open the barrier, or the other thread would wait for ever.
            raise
        return other.result()


def atomic_add(barrier: Ints, amount: int) -> int:
    """Add to the barrier's count, and return what it was. Only compiled kernels run on two threads."""
    barrier[0] += amount
    return int(barrier[0] - amount)


def yield_core() -> None:
    """Let another thread run."""
    os.sched_yield()


@compiled
def wait_at(barrier: Ints, threads: int) -> None:
    """Block until all the threads have reached the barrier. It can then be used again."""
    opens_at = (atomic_add(barrier, 1) // threads + 1) * threads
    while atomic_add(barrier, 0) < opens_at and atomic_add(barrier, 0) < 2**62:
        yield_core()
