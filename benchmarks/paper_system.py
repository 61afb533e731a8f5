"""The paper's system under TCP: one update of the virtual queues in each slot. Needs root.

All sessions start at once, and later the busiest cable fails. Writes the plot too.
"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.common import B4_CASE, print_header, print_row
from benchmarks.thresholds import Check
from jcrs_ryu.formats.loader import load_scenario
from jcrs_ryu.lab.comparison import Comparison
from jcrs_ryu.lab.load import Load
from jcrs_ryu.lab.measurement import SAMPLE_SECONDS
from jcrs_ryu.lab.timeline import phases
from jcrs_ryu.model.event import Event
from jcrs_ryu.model.scenario import Scenario
from jcrs_ryu.model.settings import Settings
from jcrs_ryu.plan.baselines import score
from jcrs_ryu.plan.planners import best_plan

NETWORKS = B4_CASE, "abilene", "fattree"
# The time that each phase is given, the score that it must reach, and the time that a score is a mean over.
PHASE_SECONDS, LEAST_SCORE, MEAN_SECONDS = 45.0, 0.9, 3.0
# An event cannot be at 0.
_START_SECONDS = 0.01

# The end of each interval, and the score in it.
_Curve = list[tuple[float, float]]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this benchmark's flags."""
    parser.add_argument("networks", nargs="*", default=NETWORKS, help="scenarios (default %(default)s)")
    parser.add_argument("--plot", type=Path, default=Path("docs/images/paper-system.png"))


def main(args: argparse.Namespace) -> None:
    """Print a row for each phase of each network. The exit status is 1 if a phase ends below the score."""
    print_header("Network", "After", f"The score reaches {LEAST_SCORE} in", "Mean score in the last third")
    curves, checks = {}, []
    for name in args.networks:
        scenario = with_start_and_failure(load_scenario(name))
        curves[name] = _run(scenario)
        for title, curve in zip(("the start", f"{scenario.events[-1].target} fails"), curves[name]):
            reached = next((f"{at:.1f} s" for at, value in curve if value >= LEAST_SCORE), "never")
            last = np.mean([value for at, value in curve if at > 2 / 3 * PHASE_SECONDS])
            checks.append(Check("score", float(last), least=LEAST_SCORE))
            print_row(name, title, reached, checks[-1])
    _plot(curves, args.plot)
    sys.exit(not all(check.passed for check in checks))


def with_start_and_failure(scenario: Scenario) -> Scenario:
    """Return it in the paper's mode. The cable that fails is the busiest that cuts off no session."""
    loads_bps = best_plan(scenario.problem(), Settings()).loads_bps
    starts = tuple(Event(_START_SECONDS, "start", session.name) for session in scenario.sessions)
    settings = replace(scenario.settings, algorithm="admm", updates_per_slot=1)
    for link in sorted(loads_bps, key=lambda link: -round(loads_bps[link], -4)):
        found = replace(scenario, settings=settings, events=(*starts, Event(PHASE_SECONDS, "fail", link)))
        *_, last = phases(found, 2 * PHASE_SECONDS)
        if len(last.problem.sessions) == len(scenario.sessions):
            return found
    sys.exit("the failure of any link would cut off a session")


def _run(scenario: Scenario) -> list[_Curve]:
    """Return a curve for each phase, against that phase's optimum and in time from its start."""
    comparison = Comparison(scenario, Load(seconds=2 * PHASE_SECONDS, warm_up_seconds=0))
    series, width, curves = comparison.run("jcrs").series, round(MEAN_SECONDS / SAMPLE_SECONDS), []
    for (start, end, _), optimum_bps in zip(comparison.phases[1:], comparison.optima_bps[1:]):
        times, rates = zip(*((at - start, bps) for at, bps in series if start < at <= end))
        means = (np.mean(rates[max(n - width, 0) : n], axis=0) for n in range(1, len(rates) + 1))
        curves.append(
            [(at, score(scenario.sessions, list(bps), optimum_bps)) for at, bps in zip(times, means)]
        )
    return curves


def _plot(curves: Mapping[str, list[_Curve]], file: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 3.5), layout="constrained")
    axes = figure.subplots()
    for name, own in curves.items():
        points = [(n * PHASE_SECONDS + at, value) for n, curve in enumerate(own) for at, value in curve]
        axes.plot(*zip(*points), label=name)
    axes.axvline(PHASE_SECONDS, color="grey", linestyle=":", label="a cable fails")
    axes.set(xlabel="Seconds since the traffic started", ylabel="Goodput over the optimum", ylim=(0, 1.05))
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    figure.savefig(file, dpi=110)
