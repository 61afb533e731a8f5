"""Run cases under ECMP and under jcrs in turns, in the lab or on the rig, and check their thresholds."""

from __future__ import annotations

import argparse
import logging
import math
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from benchmarks.common import print_header, print_row
from benchmarks.ordinary_cases import Case
from benchmarks.thresholds import Check, Outcome, total_bps
from jcrs_ryu.formats import scenario_yaml
from jcrs_ryu.lab import kernel, requirements
from jcrs_ryu.lab.comparison import Comparison
from jcrs_ryu.lab.load import Load
from jcrs_ryu.lab.measurement import Measurement
from jcrs_ryu.lab.result import Result, medians
from jcrs_ryu.lab.trial import run_trial
from jcrs_ryu.model.errors import RunError, unknown
from jcrs_ryu.model.units import MBPS
from testkit import guest
from testkit.tcp import trial as rig

SCHEMES = ("ecmp", "jcrs")
# A case with short transfers is measured for as long as it takes to start this many.
MIN_TRANSFERS = 20


def add_arguments(parser: argparse.ArgumentParser, repeats: int) -> None:
    """Add the flags that choose the cases and how they run."""
    parser.add_argument(
        "--only",
        nargs="+",
        action="extend",
        metavar="TEXT",
        help="run the cases whose names hold any of these",
    )
    parser.add_argument(
        "--repeats", type=int, default=repeats, metavar="N", help="runs of each scheme (default %(default)s)"
    )
    parser.add_argument(
        "--rig", action="store_true", help="run on fake switches with simulated TCP, without root"
    )
    parser.add_argument("--list", action="store_true", help="print the cases' names, and run nothing")
    parser.add_argument("--detail", action="store_true", help="also print every run, session by session")
    parser.add_argument("--scheme", choices=SCHEMES, help="run only this one, and print only the detail")
    parser.add_argument("--logs", type=Path, metavar="DIR", help="keep the controller's log of every run")


def run_cases(every: Mapping[str, Case], args: argparse.Namespace) -> dict[str, list[Check]]:
    """Run the chosen cases, and print each one's row as it ends. Return their checks."""
    chosen = _choose(every, args.only or [""])
    if args.list:
        print(*chosen, sep="\n")
        return {}
    if args.repeats < 1:
        sys.exit(f"--repeats is {args.repeats}; it must be at least 1")
    if args.rig:
        logging.disable()
    else:
        requirements.check()
    if not args.scheme:
        print_header("Case", "Total, Mbit/s", "Resent", "RTT p50, ms", "Checks", "Result")
    checks = {}
    for name, case in chosen.items():
        try:
            checks[name] = _run_case(name, case, args)
        except RunError as error:  # One broken run should not cost the cases after it.
            print(f"{name}: {error}", file=sys.stderr)
            print_row(name, "", "", "", "", "did not run")
            checks[name] = [Check("run", math.nan)]
    return checks


def all_passed(checks: Mapping[str, list[Check]]) -> bool:
    """Say whether every case ran, and met its thresholds."""
    return all(check.passed for own in checks.values() for check in own)


def _choose(every: Mapping[str, Case], texts: Sequence[str]) -> dict[str, Case]:
    """Return the cases whose names hold any of the texts. A whole name chooses that case alone."""
    chosen: dict[str, Case] = {}
    for text in texts:
        names = [text] if text in every else [name for name in every if text in name]
        if not names:
            raise unknown("case", text, every)
        chosen.update((name, every[name]) for name in names)
    return chosen


def _run_case(name: str, case: Case, args: argparse.Namespace) -> list[Check]:
    """Run a case, print it, and return its checks."""
    comparison = Comparison(case.scenario, case.load, case.traffic, MIN_TRANSFERS)
    schemes = [args.scheme] if args.scheme else SCHEMES
    turns = [(scheme, repeat) for repeat in range(args.repeats) for scheme in schemes]
    runs: dict[str, list[Result]] = {scheme: [] for scheme in schemes}
    for (scheme, repeat), measured in zip(turns, _measure(case, comparison, turns, args.rig)):
        runs[scheme].append(comparison.judge(measured))
        if args.detail or args.scheme:
            _print_detail(f"{name}, {scheme}, run {repeat + 1}", comparison, runs[scheme][-1])
        if args.logs:
            args.logs.mkdir(parents=True, exist_ok=True)
            (args.logs / f"{name}-{scheme}-{repeat + 1}.log").write_text(measured.controller_log)
    if args.scheme:
        return []
    both = medians(runs["ecmp"]), medians(runs["jcrs"])
    outcome = Outcome(*both, comparison.optimum_bps, list(comparison.traffic.values()))
    checks = [check for threshold in case.thresholds for check in threshold(outcome)]
    passed = all(check.passed for check in checks)
    times = [" / ".join(map(_completion_times, both))] if both[0].transfers else []
    print_row(
        name,
        " / ".join(f"{total_bps(result) / MBPS:.2f}" for result in both),
        " / ".join(f"{result.resent_share:.1%}" for result in both),
        " / ".join(_ms(result.rtt_p50_ms) for result in both),
        "; ".join([*times, *map(str, checks)]),
        ("pass" if passed else "miss") + ", CPU-limited" * any(result.cpu_limited for result in both),
    )
    return checks


def _measure(
    case: Case, comparison: Comparison, turns: Sequence[tuple[str, int]], on_rig: bool
) -> Iterator[Measurement]:
    """Yield each turn's measurement. A guest kernel is booted once for all of a case's turns."""
    trials = [comparison.trial(scheme, repeat) for scheme, repeat in turns]
    if on_rig:
        yield from (rig.run_trial(*trial) for trial in trials)
    elif case.needs_kernel_datapath:
        plain = [(scenario_yaml.write(scenario), asdict(load)) for scenario, load in trials]
        yield from map(Measurement.from_json, guest.call(_run_trials, plain))
    else:
        kernel.check_congestion_control(case.load.congestion_control)
        yield from (run_trial(*trial) for trial in trials)


def _run_trials(trials: Sequence[tuple[str, dict[str, Any]]]) -> list[dict[str, Any]]:
    return [vars(run_trial(scenario_yaml.read(text, "case"), Load.from_json(load))) for text, load in trials]


def _print_detail(title: str, comparison: Comparison, result: Result) -> None:
    """Print one run on standard error, which keeps the table on standard output whole."""
    lines = [
        f"{title}: {sum(result.goodputs_bps) / MBPS:.2f} Mbit/s, score {result.score:.3f}, "
        f"{result.resent_share:.1%} resent, "
        f"RTT p50 {_ms(result.rtt_p50_ms)} p95 {_ms(result.rtt_p95_ms)} ms, "
        f"{result.datapath} datapath, CPU {result.cpu_load:.0%}" + " (the limit)" * result.cpu_limited
    ]
    if result.transfers:
        lines.append(f"  {result.transfers} transfers: {_completion_times(result)}")
    columns = result.goodputs_bps, comparison.optimum_bps, result.session_resent_shares
    for name, got, best, resent, rtt_ms in zip(comparison.traffic, *columns, result.session_rtts_p50_ms):
        lines.append(
            f"  {name:<26}{got / MBPS:7.2f} of {best / MBPS:6.2f} Mbit/s"
            f"{resent:7.1%} resent{_ms(rtt_ms):>6} ms  {comparison.load.habit_of(name)}"
        )
    print(*lines, sep="\n", file=sys.stderr, flush=True)


def _completion_times(result: Result) -> str:
    unfinished = f", {result.unfinished_transfers} unfinished" if result.unfinished_transfers else ""
    return f"p50 {_ms(result.fct_p50_ms)} p95 {_ms(result.fct_p95_ms)} ms{unfinished}"


def _ms(value: float | None) -> str:
    return "-" if value is None else f"{value:.0f}"
