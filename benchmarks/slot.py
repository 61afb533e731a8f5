"""The cost of one slot: against the NumPy references, one pass over the link rates, and problem size."""

from __future__ import annotations

import argparse
import timeit
import tracemalloc
from statistics import median
from typing import Callable

import numpy as np

from benchmarks.common import print_header, print_row
from jcrs_ryu.simulation.instances import random_instance
from jcrs_ryu.solver.adaptive import kernel, reference
from jcrs_ryu.solver.adaptive.method import AdaptiveIteration
from jcrs_ryu.solver.admm import kernel as admm_kernel
from jcrs_ryu.solver.admm import reference as admm_reference
from jcrs_ryu.solver.admm.state import empty_state, paper_steps
from jcrs_ryu.solver.arrays import ArrayProblem, to_arrays

SEEDS = range(3)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It has none."""


def main(args: argparse.Namespace) -> None:
    runs = [_slot_seconds(to_arrays(random_instance(1000, 3000, 200, seed))) for seed in SEEDS]
    print_header("At (1000, 3000, 200)", "Time", "Over an adaptive slot")
    for name in runs[0]:
        ratio = median(run[name] / run["adaptive slot"] for run in runs)
        print_row(name, f"{1000 * median(run[name] for run in runs):.3g} ms", f"{ratio:.3g}")

    print_header("Size", "Links × destinations", "ns a pair a slot", "Peak bytes a pair", "Slots", "Solve")
    for nodes in (300, 550, 1000):
        size = nodes, 3 * nodes, nodes // 5
        pairs, ns, peak, slots, seconds = np.median(
            [_growth(to_arrays(random_instance(*size, s))) for s in SEEDS], 0
        )
        print_row(size, f"{pairs:,.0f}", f"{ns:.2f}", f"{peak:.0f}", f"{slots:.0f}", f"{seconds:.2f} s")


def _best(function: Callable[[], object], repeats: int = 5) -> float:
    return min(timeit.repeat(function, number=1, repeat=repeats))


def _adaptive_slot_seconds(arrays: ArrayProblem, ours: AdaptiveIteration) -> float:
    return _best(lambda: kernel.run_slots(arrays, ours.steps, ours.state, 50, 1.85)) / 50


def _slot_seconds(arrays: ArrayProblem) -> dict[str, float]:
    ours = AdaptiveIteration(arrays, 1e-3)
    ours.advance(200)
    steps, state, rates = paper_steps(arrays, 0.5), empty_state(arrays), ours.state.link_rates.copy()
    admm_kernel.run_slots(arrays, steps, state, 200)
    return {
        "adaptive slot": _adaptive_slot_seconds(arrays, ours),
        "one pass over float32 link rates": _best(lambda: np.multiply(rates, np.float32(1), out=rates), 200),
        "admm slot, compiled": _best(lambda: admm_kernel.run_slots(arrays, steps, state, 20)) / 20,
        "admm slot, NumPy": _best(lambda: admm_reference.slot(arrays.graph, arrays.demand, steps, state)),
        "adaptive slot, NumPy": _best(
            lambda: reference.slot(arrays.graph, arrays.demand, ours.steps, ours.state, 1.85)
        ),
    }


def _growth(arrays: ArrayProblem) -> tuple[float, ...]:
    pairs = arrays.shape[0] * arrays.shape[2]
    seconds = _best(lambda: AdaptiveIteration(arrays, 1e-3).advance(10**5), 1)
    tracemalloc.start()
    ours = AdaptiveIteration(arrays, 1e-3)
    slots, peak = ours.advance(10**5).slots, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return pairs, 1e9 * _adaptive_slot_seconds(arrays, ours) / pairs, peak / pairs, slots, seconds
