"""Max-min fairness and the least maximum utilisation, beside HiGHS on the same instances."""

from __future__ import annotations

import argparse
import math
import time
from dataclasses import replace
from itertools import permutations
from typing import Any, Callable

import numpy as np

from benchmarks.common import add_data, print_header, print_row
from jcrs_ryu import AlphaFair, Network, Session, solve
from jcrs_ryu.formats.loader import load_scenario, load_sessions
from jcrs_ryu.model.settings import Settings
from jcrs_ryu.plan.plan import Plan
from jcrs_ryu.plan.planners import planner_for
from jcrs_ryu.solver.arrays import to_arrays
from testkit import linear_programs


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this benchmark's flags."""
    add_data(parser)
    parser.add_argument("--most-nodes", type=int, default=100, help="for max-min fairness by HiGHS")


def main(args: argparse.Namespace) -> None:
    """Print a table for each objective. Every network has a session for every pair."""
    scenarios = {name: load_scenario(name) for name in ("b4", "random:74,101")}
    scenarios["Uninett2010"] = load_scenario("topohub:topozoo/Uninett2010").with_capacity(1e9)
    if args.data:
        scenarios["UsCarrier"] = load_scenario(str(args.data / "teal/UsCarrier.json"))

    print_header(
        "Max-min", "Nodes", "jcrs", "Gap", "Over log utility", "HiGHS", "HiGHS / jcrs", "Largest error"
    )
    for name, scenario in scenarios.items():
        network = scenario.network()
        sessions = _all_pairs(network, math.inf)
        _, log_seconds = _timed(solve, network, _all_pairs(network, 1), repeats=3)
        plan, seconds = _timed(solve, network, sessions, repeats=3)
        peer = _beside_highs(plan, seconds) if len(network.nodes) <= args.most_nodes else ["", "", ""]
        print_row(
            name,
            len(network.nodes),
            f"{seconds:.3g} s",
            f"{plan.gap:.1g}",
            f"{seconds / log_seconds:.1f}",
            *peer,
        )

    print_header("Least utilisation", "jcrs", "Gap", "Simplex", "Interior point", "Best / jcrs", "Difference")
    for name, scenario in scenarios.items():
        problem = replace(load_sessions("gravity", scenario).problem(), access_links=())
        plan, seconds = _timed(
            lambda own: planner_for(Settings(), "mlu").advance(own, 10**6), problem, repeats=3
        )
        peers = [
            _timed(linear_programs.least_utilisation, to_arrays(problem), way) for way in ("simplex", "ipm")
        ]
        times = [own for _, own in peers]
        shown = *(f"{own:.3g} s" for own in times), f"{min(times) / seconds:.0f}"
        print_row(
            name,
            f"{seconds:.3g} s",
            f"{plan.gap:.1g}",
            *shown,
            f"{abs(plan.max_utilization / peers[0][0] - 1):.1g}",
        )


def _beside_highs(plan: Plan, seconds: float) -> list[str]:
    arrays, started = to_arrays(plan.problem), time.perf_counter()
    try:
        exact, peer_seconds = _timed(linear_programs.max_min_rates, arrays)
    except ArithmeticError:
        return [f"failed after {time.perf_counter() - started:.3g} s", "", ""]
    error = np.abs(np.array(list(plan.rates_bps.values())) / (exact * arrays.unit_bps) - 1).max()
    return [f"{peer_seconds:.3g} s", f"{peer_seconds / seconds:.0f}", f"{error:.1g}"]


def _all_pairs(network: Network, alpha: float) -> tuple[Session, ...]:
    return tuple(
        Session(f"{a}->{b}", a, b, AlphaFair(alpha=alpha)) for a, b in permutations(network.nodes, 2)
    )


def _timed(function: Callable[..., Any], *arguments: Any, repeats: int = 1) -> tuple[Any, float]:
    """Return the result and the median time, which leaves out the loading of kernels."""
    times = []
    for _ in range(repeats):
        started, result = time.perf_counter(), function(*arguments)
        times.append(time.perf_counter() - started)
    return result, float(np.median(times))
