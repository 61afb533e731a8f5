"""Each algorithm's best parameters at (50, 150, 10), by the paper's 1% rule, on seeds that no table uses."""

from __future__ import annotations

import argparse
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from statistics import mean, median

from benchmarks.common import print_header, print_row
from jcrs_ryu.model.errors import RunError
from jcrs_ryu.simulation import algorithms
from jcrs_ryu.simulation.instances import random_instance
from jcrs_ryu.simulation.simulator import Simulator

RHOS = (0.12, 0.25, 0.35, 0.5, 0.7, 1)
# The algorithm, the instances, the most slots, and the values to try.
GRIDS: list[tuple[str, int, int, dict[str, tuple[float, ...]]]] = [
    ("adaptive", 40, 20_000, {}),
    ("admm", 40, 20_000, {"rho": RHOS}),
    ("admm", 40, 5_000, {"rho": (0.25, 0.35, 0.5), "momentum": (0, 0.1, 0.3, 0.6)}),
    ("proximal", 40, 20_000, {"rho": RHOS}),
    ("backpressure", 8, 100_000, {"k": (100, 200, 400)}),
    ("momentum", 8, 100_000, {"k": (300, 600, 1500), "beta": (0.8, 0.9, 0.95)}),
    ("second-order", 8, 100_000, {"mu": (100, 300, 1000), "damping": (0.7, 0.9, 0.98)}),
]
FIRST_SEED = 10_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("names", nargs="*", help="the algorithms to tune (default all)")


def main(args: argparse.Namespace) -> None:
    print_header("Algorithm", "Parameters", "Mean slots", "Median", "Cut off")
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        for name, instances, most, grid in GRIDS:
            settings = [dict(zip(grid, values)) for values in product(*grid.values())]
            if name in (args.names or [name]):
                runs = [pool.submit(_slots, name, settings, most, FIRST_SEED + n) for n in range(instances)]
                for setting, slots in zip(settings, zip(*(run.result() for run in runs))):
                    shown = ", ".join(f"{key} {value:g}" for key, value in setting.items())
                    print_row(
                        name,
                        shown,
                        round(mean(slots)),
                        round(median(slots)),
                        f"{slots.count(most)}/{instances}",
                    )


def _slots(name: str, settings: list[dict[str, float]], most: int, seed: int) -> list[int]:
    simulator, slots = Simulator(random_instance(50, 150, 10, seed)), []
    for setting in settings:
        try:
            accurate = simulator.run(algorithms.create(name, setting), most, until_accurate=True).accurate
        except RunError:
            accurate = None
        slots.append(accurate.slot if accurate else most)
    return slots
