"""What the solver copes with: Kdl with all pairs, the whole Topology Zoo, and warm starts."""

from __future__ import annotations

import argparse
import random
import resource
import time
from collections.abc import Iterator
from dataclasses import replace
from importlib.resources import files
from itertools import permutations
from statistics import median
from typing import Callable

import networkx
import topohub

from benchmarks.common import add_data, print_header, print_row
from jcrs_ryu import AlphaFair, InputError, Link, Network, Session, solve
from jcrs_ryu.formats.loader import load_scenario
from jcrs_ryu.model.problem import Problem
from jcrs_ryu.simulation.instances import random_instance
from jcrs_ryu.solver.adaptive.method import AdaptiveIteration
from jcrs_ryu.solver.arrays import to_arrays


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_data(parser)


def main(args: argparse.Namespace) -> None:
    solve(*_all_pairs(random_instance(10, 20, 3, 0).network))  # Loads the kernels.
    if args.data:
        network, sessions = _all_pairs(load_scenario(str(args.data / "teal/Kdl.json")).network())
        started = time.perf_counter()
        plan = solve(network, sessions, gap=0.01)
        seconds, peak_kb = time.perf_counter() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        print(
            f"Kdl, {len(sessions):,} pairs: gap {plan.gap:.2g}, {plan.slots} slots, {seconds:.1f} s, ", end=""
        )
        print(f"{peak_kb / 1000:.0f} MB for the whole process")

    zoo = list(_zoo())
    print_header("Topology Zoo, all pairs", "Reached 0.001", "Median slots", "Most slots")
    for alpha in (1, 0, 2, 8):
        plans = (solve(*_all_pairs(network, alpha)) for network in zoo)
        reached, slots = zip(*((plan.converged, plan.slots) for plan in plans))
        print_row(f"alpha {alpha}", f"{sum(reached)} of {len(zoo)}", median(slots), max(slots))

    print_header("Change at (100, 300, 20)", "Cold slots", "Warm slots", "Median of warm / cold")
    for change in (_a_loaded_link_fails, _a_weight_doubles, _a_session_stops):
        cold, warm = zip(*filter(None, (_restart(change, seed) for seed in range(41))))
        ratio = median(w / c for w, c in zip(warm, cold))
        print_row(change.__name__.replace("_", " ").strip(), median(cold), median(warm), f"{ratio:.2f}")


def _all_pairs(network: Network, alpha: float = 1) -> tuple[Network, list[Session]]:
    utility = AlphaFair(alpha=alpha)
    return network, [Session(f"{a}->{b}", a, b, utility) for a, b in permutations(network.nodes, 2)]


def _zoo() -> Iterator[Network]:
    """Yield each connected network, with capacities spread evenly over three decades."""
    for name in sorted(
        file.name.removesuffix(".json") for file in (files("topohub") / "data/topozoo").iterdir()
    ):
        if "." in name or name.startswith("_"):
            continue
        cables = [
            (str(edge["source"]), str(edge["target"])) for edge in topohub.get(f"topozoo/{name}")["edges"]
        ]
        if networkx.is_connected(graph := networkx.Graph(cables)):
            rng, links = random.Random(name), []
            for n, (a, b) in enumerate(cables):
                capacity_bps = 1e6 * 1000 ** rng.random()
                links += [Link(f"{n}+", a, b, capacity_bps), Link(f"{n}-", b, a, capacity_bps)]
            yield Network(list(graph), links)


def _restart(change: Callable[[Problem], Problem], seed: int) -> tuple[int, int] | None:
    problem = random_instance(100, 300, 20, seed)
    before = AdaptiveIteration(to_arrays(problem), 1e-3)
    before.advance(10**5)
    try:
        arrays = to_arrays(change(problem))
    except InputError:  # The link was a session's only way.
        return None
    cold, warm = (AdaptiveIteration(arrays, 0.01, start).advance(10**5).slots for start in (None, before))
    return cold, warm


def _a_loaded_link_fails(problem: Problem) -> Problem:
    network, loads_bps = problem.network, solve(problem.network, problem.sessions).loads_bps
    failed = random.Random(0).choice([link for link in network.links if loads_bps[link.id]])
    kept = [link for link in network.links if {link.source, link.target} != {failed.source, failed.target}]
    return replace(problem, network=Network(network.nodes, kept))


def _a_weight_doubles(problem: Problem) -> Problem:
    first, *rest = problem.sessions
    return replace(problem, sessions=(replace(first, utility=AlphaFair(2 * first.utility.weight)), *rest))


def _a_session_stops(problem: Problem) -> Problem:
    return replace(problem, sessions=problem.sessions[1:])
