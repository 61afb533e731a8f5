"""A week of made-up matrices on GÉANT: replay under `mlu` beside HiGHS, its memory, and a Dask cluster."""

from __future__ import annotations

import argparse
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

import jcrs_ryu
from benchmarks.common import print_header, print_row
from benchmarks.thresholds import Check
from jcrs_ryu.formats.series_loader import load_series
from jcrs_ryu.model.scenario import Scenario
from jcrs_ryu.model.units import MBPS
from testkit.linear_programs import UtilisationProgram


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this benchmark's flags."""
    parser.add_argument("--network", default="topohub:sndlib/geant", help="every link gets 10 Gbit/s")
    parser.add_argument("--matrices", type=int, default=2016)


def main(args: argparse.Namespace) -> None:
    """Print a table. The exit status is 1 if a figure misses its threshold."""
    scenario = jcrs_ryu.load(args.network).with_capacity(1e10)
    with tempfile.TemporaryDirectory() as folder:
        week, longer = (_saved(scenario, n, Path(folder)) for n in (args.matrices, 10 * args.matrices))
        jcrs_ryu.replay(scenario, "made-up:2", "mlu")  # It loads the kernels.
        started = time.perf_counter()
        ours = jcrs_ryu.replay(scenario, week, "mlu").schemes["mlu"]["max_utilization"]
        seconds = time.perf_counter() - started
        program = UtilisationProgram(scenario.network())
        started = time.perf_counter()
        theirs = [program.least(MBPS * matrix) for matrix in np.load(week)]
        highs_seconds = time.perf_counter() - started
        working = [_working_bytes(scenario, file) for file in (week, longer)]
        checks = [
            Check("HiGHS / jcrs", highs_seconds / seconds, least=20),
            Check("largest difference, ppm", 1e6 * np.abs(np.divide(ours, theirs) - 1).max(), most=1000),
            Check("memory at ten times the matrices", working[1] / working[0], most=1.1),
            Check("figures that differ on Dask", _differences_on_dask(scenario, week), most=0),
        ]
    print_header("Matrices", "jcrs", "HiGHS", "Memory beyond the results", "Checks")
    megabytes = ", then ".join(f"{own / 1e6:.1f} MB" for own in working)
    print_row(
        args.matrices, f"{seconds:.2f} s", f"{highs_seconds:.1f} s", megabytes, "; ".join(map(str, checks))
    )
    sys.exit(not all(check.passed for check in checks))


def _saved(scenario: Scenario, count: int, folder: Path) -> Path:
    """Write the series in Mbit/s, so that reading it is timed too."""
    nodes, file = len(scenario.nodes), folder / f"{count}.npy"
    rates = np.zeros((count, nodes**2))
    for row, matrix in zip(rates, load_series(f"made-up:{count}", scenario).matrices):
        row[matrix.keys] = matrix.demands_bps / MBPS
    np.save(file, rates.reshape(count, nodes, nodes))
    return file


def _working_bytes(scenario: Scenario, file: Path) -> int:
    """Return the most that was allocated during a replay, less what its result holds."""
    tracemalloc.start()
    result = jcrs_ryu.replay(scenario, file, "mlu")
    kept, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert result.steps
    return peak - kept


def _differences_on_dask(scenario: Scenario, file: Path) -> int:
    from distributed import LocalCluster

    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        results = [
            jcrs_ryu.replay(scenario, file, "ecmp,mlu", predict="last", scheduler=scheduler).schemes
            for scheduler in (None, cluster.scheduler_address)
        ]
    here, there = (np.array([list(own.values()) for own in result.values()]) for result in results)
    return int((here != there).sum())
