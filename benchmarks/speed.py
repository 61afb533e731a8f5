"""Time to a gap of 0.001 under log utility, beside Clarabel and SCS on the same instances."""

from __future__ import annotations

import argparse
import math
import random
import time
from functools import partial
from itertools import permutations
from typing import Callable

import numpy as np

from benchmarks.common import add_data, b4_case, print_header, print_row
from benchmarks.peers import GAP, peer_seconds
from jcrs_ryu import AlphaFair, Network, Session, solve
from jcrs_ryu.formats.loader import load_scenario
from jcrs_ryu.model.problem import Problem
from jcrs_ryu.simulation.instances import random_instance
from jcrs_ryu.solver.arrays import to_arrays

PEERS = "Clarabel", "SCS"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_data(parser)
    parser.add_argument("--instances", type=int, default=3)
    parser.add_argument("--limit", type=float, default=30, help="seconds for each peer's solve")


def main(args: argparse.Namespace) -> None:
    sizes = (50, 150, 10), (100, 300, 20), (200, 600, 40)
    cases: dict[str, Callable[[int], Problem]] = {
        str(size): partial(random_instance, *size) for size in sizes
    }
    cases["B4, all pairs"] = partial(_with_sessions, b4_case(args.data).network(), 132)
    for name, count in (("UsCarrier", 200), ("Kdl", 40)) if args.data else ():
        network = load_scenario(str(args.data / f"teal/{name}.json")).network()
        cases[f"{name}, {count} sessions"] = partial(_with_sessions, network, count)
    _our_seconds(random_instance(10, 20, 3, 0))  # Loads the kernels.

    print_header("Instance", "jcrs", *PEERS, "Best peer / jcrs")
    for name, make in cases.items():
        problems = [make(seed) for seed in range(args.instances)]
        ours = [_our_seconds(problem) for problem in problems]
        theirs = [[peer_seconds(peer, to_arrays(p), args.limit) for p in problems] for peer in PEERS]
        medians = (sorted(row, key=_failures_last)[len(row) // 2] for row in (ours, *theirs))
        best = np.fmin(theirs, args.limit).min(axis=0)
        ratio = ("over " if np.median(best) == args.limit else "") + f"{np.median(best / ours):.0f}"
        print_row(name, *(_shown(seconds, args.limit) for seconds in medians), ratio)


def _with_sessions(network: Network, count: int, seed: int) -> Problem:
    rng = random.Random(seed)
    pairs = rng.sample(list(permutations(network.nodes, 2)), count)
    return Problem(network, tuple(Session(f"{a}->{b}", a, b, AlphaFair(1 - rng.random())) for a, b in pairs))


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


def _shown(seconds: float, limit_seconds: float) -> str:
    if not math.isfinite(seconds):
        return "failed" if math.isnan(seconds) else f"over {limit_seconds:g} s"
    return f"{1000 * seconds:.3g} ms" if seconds < 1 else f"{seconds:.3g} s"
