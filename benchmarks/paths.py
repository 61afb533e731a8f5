"""The least utilisation and the most flow, beside HiGHS and PDLP on four edge-disjoint paths a pair.

Every pair has a gravity demand. Our time is the whole call to `solve`. A peer's is its own solve time, at the
loosest tolerance whose answer, made feasible, is within the gap of the best that any peer found.
"""

from __future__ import annotations

import argparse
import math
import resource
import time
from statistics import median

import jcrs_ryu
from benchmarks import path_programs
from benchmarks.common import add_data, print_header, print_row
from jcrs_ryu.model.scenario import Scenario
from jcrs_ryu.solver.arrays import to_arrays

GAP = 1e-3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the data, the networks and the peers' time."""
    add_data(parser)
    parser.add_argument("--networks", nargs="+", default=["B4", "UsCarrier", "Kdl"])
    parser.add_argument("--limit", type=float, default=100, help="a peer's seconds; 0 leaves the peers out")


def main(args: argparse.Namespace) -> None:
    """Print a row for each network and objective."""
    header = "Network", "Objective", "jcrs", "Its value", "Gap", "Peak memory", *path_programs.PEERS
    print_header(*header, "Their value", "Best peer / jcrs")
    for name in args.networks if args.data else ["b4"]:
        scenario = jcrs_ryu.load(args.data / f"teal/{name}.json" if args.data else name, "gravity")
        rows = [(objective, *_ours(scenario, objective)) for objective in ("mlu", "throughput")]
        paths = _paths(scenario) if args.limit else None
        for objective, seconds, cells in rows:
            peers = _peers(paths, objective, args.limit, seconds) if paths else []
            print_row(name, objective, f"{seconds:.3g} s", *cells, *peers)


def _ours(scenario: Scenario, objective: str) -> tuple[float, list[str]]:
    """The median leaves out the loading of kernels."""
    times = []
    for _ in range(3):
        started, plan = time.perf_counter(), jcrs_ryu.solve(scenario, objective=objective, gap=GAP)
        times.append(time.perf_counter() - started)
    carried = sum(plan.rates_bps.values()) / plan.problem.table.max_rates_bps.sum()
    peak_kb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    value = plan.max_utilization if objective == "mlu" else carried
    return median(times), [f"{value:.4f}", f"{plan.gap:.1g}", f"{peak_kb / 1000:.0f} MB"]


def _paths(scenario: Scenario) -> path_programs.Paths:
    arrays = to_arrays(scenario.problem())
    demand, demands = arrays.demand, arrays.problem.table.max_rates_bps / arrays.unit_bps
    return path_programs.disjoint_paths(
        arrays.graph, demand.source, demand.destinations[demand.column], demands
    )


def _peers(paths: path_programs.Paths, objective: str, limit: float, own_seconds: float) -> list[str]:
    sign, runs = 1 if objective == "mlu" else -1, {peer: [] for peer in path_programs.PEERS}
    for peer, tolerances in path_programs.PEERS.items():
        for tolerance in tolerances:
            runs[peer].append(path_programs.solve(peer, paths, objective, tolerance, limit))
            values = [value for value, _ in runs[peer]]
            if runs[peer][-1][1] == math.inf or (values[1:] and abs(values[-1] / values[-2] - 1) < GAP / 10):
                break
    best = sign * min(sign * value for own in runs.values() for value, _ in own)
    times = [
        min((s for value, s in own if abs(value / best - 1) <= GAP), default=math.inf)
        for own in runs.values()
    ]
    shown = [f"{seconds:.3g} s" if seconds < math.inf else f"over {limit:g} s" for seconds in times]
    ratio = f"{min(times) / own_seconds:.3g}" if min(times) < math.inf else f"over {limit / own_seconds:.0f}"
    return [*shown, f"{best:.4f}", ratio]
