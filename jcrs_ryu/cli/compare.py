"""Send the same TCP traffic under ECMP and under jcrs, and score each against the optimum."""

from __future__ import annotations

import argparse
import sys
from typing import TYPE_CHECKING, Any

from jcrs_ryu.cli import options
from jcrs_ryu.cli.output import print_json, print_table, session_keys, warn
from jcrs_ryu.model.errors import InputError, located
from jcrs_ryu.model.scenario import Scenario
from jcrs_ryu.model.settings import SCHEMES
from jcrs_ryu.model.units import MBPS, parse_duration, parse_integer

if TYPE_CHECKING:
    from jcrs_ryu.lab.comparison import Result


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_network(parser, *options.CONTROL_SETTINGS)
    parser.add_argument(
        "--duration", metavar="SECONDS", default="10", help="to measure each scheme (default 10)"
    )
    parser.add_argument("--flows", metavar="N", default="32", help="TCP flows a session (default 32)")
    options.add_json(parser)


def execute(args: argparse.Namespace) -> int:
    from jcrs_ryu.lab import requirements
    from jcrs_ryu.lab.comparison import CPU_LIMIT, Comparison
    from jcrs_ryu.lab.traffic import MAX_FLOWS

    scenario = options.scenario_with_sessions(args)
    with located("--duration"):
        seconds = parse_duration(args.duration)
    with located("--flows"):
        flows = parse_integer(args.flows)
        if not 1 <= flows <= MAX_FLOWS:
            raise InputError(f"{flows} is out of range; it must be from 1 to {MAX_FLOWS}")
    _progress("solving for the optimum")
    comparison = Comparison(scenario)
    requirements.check()

    results = {}
    for number, scheme in enumerate(SCHEMES, 1):
        _progress(f"[{number}/{len(SCHEMES)}] {scheme}: building the lab, then measuring for {seconds:g} s")
        result = results[scheme] = comparison.run(scheme, flows, seconds)
        _progress(f"      score {result.score:.2f}, {sum(result.goodputs_bps) / MBPS:.1f} Mbit/s")
        if result.cpu_load > CPU_LIMIT:
            warn(
                f"the CPU ({result.cpu_load:.0%} busy), not the links, limited {scheme}; "
                "slow the links with --capacity, or stop other work"
            )
    if args.json:
        schemes = {name: _entry(scenario, comparison.optimum_bps, result) for name, result in results.items()}
        print_json({"version": 1, "duration_seconds": seconds, "flows": flows, "schemes": schemes})
    else:
        _print_results(scenario, comparison.optimum_bps, results)
    return 0


def _progress(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def _entry(scenario: Scenario, optimum_bps: list[float], result: Result) -> dict[str, Any]:
    entry = dict(vars(result))
    sessions = zip(scenario.sessions, entry.pop("goodputs_bps"), optimum_bps)
    return {
        **entry,
        "total_bps": sum(result.goodputs_bps),
        "sessions": [
            {**session_keys(s), "goodput_bps": got, "optimum_bps": best} for s, got, best in sessions
        ],
    }


def _print_results(scenario: Scenario, optimum_bps: list[float], results: dict[str, Result]) -> None:
    def milliseconds(value: float | None) -> str:
        return "-" if value is None else f"{value:.1f}"

    columns = [optimum_bps, *(result.goodputs_bps for result in results.values())]
    rows = [[s.name, *(f"{bps / MBPS:.2f}" for bps in row)] for s, *row in zip(scenario.sessions, *columns)]
    rows += [
        ["total", *(f"{sum(column) / MBPS:.2f}" for column in columns)],
        [""] * (len(columns) + 1),
        ["score", "1.00", *(f"{result.score:.2f}" for result in results.values())],
        ["RTT p50, ms", "", *(milliseconds(result.rtt_p50_ms) for result in results.values())],
        ["RTT p95, ms", "", *(milliseconds(result.rtt_p95_ms) for result in results.values())],
        ["loss", "", *(f"{result.loss:.1%}" for result in results.values())],
    ]
    print()
    print_table(("goodput, Mbit/s", "optimum", *results), rows)
