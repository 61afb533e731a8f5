"""Time to a gap of 0.001, beside Clarabel, SCS and HiGHS on the same instances. Writes the plot too."""

from __future__ import annotations

import argparse
import math
import random
import time
from dataclasses import replace
from functools import partial
from itertools import permutations
from pathlib import Path
from typing import Callable

import numpy as np

from benchmarks.common import add_data, b4_case, print_header, print_row
from benchmarks.peers import GAP, peer_seconds
from jcrs_ryu import AlphaFair, Network, Session, solve
from jcrs_ryu.formats.loader import load_scenario
from jcrs_ryu.model.problem import Problem
from jcrs_ryu.simulation.instances import random_instance
from jcrs_ryu.solver.arrays import to_arrays

SOLVERS = ("jcrs", "Clarabel", "SCS", "HiGHS")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_data(parser)
    parser.add_argument("--instances", type=int, default=3)
    parser.add_argument("--limit", type=float, default=30, help="seconds for each peer's solve")
    parser.add_argument("--plot", type=Path, default=Path("docs/images/speed.png"))


def main(args: argparse.Namespace) -> None:
    sizes = (50, 150, 10), (100, 300, 20), (200, 600, 40)
    cases: dict[str, Callable[[int], Problem]] = {
        str(size): partial(random_instance, *size) for size in sizes
    }
    cases["B4, all pairs"] = partial(_with_sessions, b4_case(args.data).network(), 132)
    for name, count in (("UsCarrier", 200), ("Kdl", 40)) if args.data else ():
        network = load_scenario(str(args.data / f"teal/{name}.json")).network()
        cases[f"{name}, {count} sessions"] = partial(_with_sessions, network, count)
    cases.update({f"{size}, throughput": partial(_throughput, size) for size in sizes[1:]})
    _our_seconds(random_instance(10, 20, 3, 0))  # Loads the kernels.

    print_header("Instance", *SOLVERS, "Best peer / jcrs")
    medians = {}
    for name, make in cases.items():
        peers = ("HiGHS",) if "throughput" in name else ("Clarabel", "SCS")
        problems = [make(seed) for seed in range(args.instances)]
        times = {"jcrs": [_our_seconds(problem) for problem in problems]}
        times.update(
            {peer: [peer_seconds(peer, to_arrays(p), args.limit) for p in problems] for peer in peers}
        )
        medians[name] = {
            solver: sorted(row, key=_failures_last)[len(row) // 2] for solver, row in times.items()
        }
        best = np.min([np.fmin(times[peer], args.limit) for peer in peers], axis=0)
        ratio = ("over " if np.median(best) == args.limit else "") + f"{np.median(best / times['jcrs']):.0f}"
        print_row(name, *(_shown(medians[name].get(solver), args.limit) for solver in SOLVERS), ratio)
    _plot(medians, args.limit, args.plot)


def _with_sessions(network: Network, count: int, seed: int) -> Problem:
    rng = random.Random(seed)
    pairs = rng.sample(list(permutations(network.nodes, 2)), count)
    return Problem(network, tuple(Session(f"{a}->{b}", a, b, AlphaFair(1 - rng.random())) for a, b in pairs))


def _throughput(size: tuple[int, int, int], seed: int) -> Problem:
    problem = random_instance(*size, seed)
    return replace(problem, sessions=tuple(replace(s, utility=AlphaFair(alpha=0)) for s in problem.sessions))


def _our_seconds(problem: Problem) -> float:
    """All of the public call counts: checking the input, the slots, the certificate and the plan."""
    started = time.perf_counter()
    return (
        time.perf_counter() - started
        if solve(problem.network, problem.sessions, gap=GAP).converged
        else math.nan
    )


def _failures_last(seconds: float) -> tuple[bool, float]:
    return math.isnan(seconds), seconds


def _shown(seconds: float | None, limit_seconds: float) -> str:
    if seconds is None or not math.isfinite(seconds):
        return "" if seconds is None else "failed" if math.isnan(seconds) else f"over {limit_seconds:g} s"
    return f"{1000 * seconds:.3g} ms" if seconds < 1 else f"{seconds:.3g} s"


def _plot(medians: dict[str, dict[str, float]], limit_seconds: float, file: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7.5, 3.8), layout="constrained")
    axes = figure.subplots()
    for solver, marker in zip(SOLVERS, "osD^"):
        points = [
            (min(row[solver], limit_seconds), y) for y, row in enumerate(medians.values()) if solver in row
        ]
        axes.plot(*zip(*points), marker, label=solver)
    axes.axvline(limit_seconds, color="grey", linestyle=":", label="time limit")
    axes.set(xscale="log", xlabel=f"seconds to a gap of {GAP}", ylim=(len(medians) - 0.5, -0.5))
    axes.set_yticks(range(len(medians)), list(medians))
    axes.grid(alpha=0.3)
    figure.legend(loc="outside upper right", ncols=5, frameon=False)
    file.parent.mkdir(exist_ok=True, parents=True)
    figure.savefig(file, dpi=130)
