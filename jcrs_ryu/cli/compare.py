"""Send the same traffic under ECMP and under jcrs, and score each against the optimum."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jcrs_ryu.cli import options
from jcrs_ryu.cli.output import print_json, print_table, progress, session_keys, warn
from jcrs_ryu.formats import scenario_yaml
from jcrs_ryu.model.errors import located
from jcrs_ryu.model.scenario import Scenario
from jcrs_ryu.model.settings import SCHEMES
from jcrs_ryu.model.units import MBPS, parse_duration, parse_integer
from jcrs_ryu.report import comparison as report
from jcrs_ryu.report import files

if TYPE_CHECKING:
    from jcrs_ryu.lab.comparison import Result


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_network(parser, *options.CONTROL_SETTINGS)
    parser.add_argument(
        "--duration", metavar="SECONDS", default="10", help="to measure each scheme (default 10)"
    )
    parser.add_argument("--flows", metavar="N", default="32", help="flows a session (default 32)")
    parser.add_argument("--traffic", choices=("tcp", "udp"), default="tcp", help="(default tcp)")
    parser.add_argument("--repeats", metavar="N", default="1", help="runs of each scheme (default 1)")
    parser.add_argument("--undeclared", action="store_true", help="leave the controller to find the sessions")
    parser.add_argument("--out", metavar="DIR", type=Path, help="write a report, with plots and raw figures")
    options.add_fit(parser)
    options.add_json(parser)


def execute(args: argparse.Namespace) -> int:
    from jcrs_ryu.lab import requirements
    from jcrs_ryu.lab.comparison import Comparison, medians
    from jcrs_ryu.lab.traffic import MAX_FLOWS
    from jcrs_ryu.lab.trial import Load

    scenario = options.scenario_with_sessions(args)
    with located("--duration"):
        seconds = parse_duration(args.duration)
    flows = options.count("--flows", args.flows, MAX_FLOWS)
    repeats = options.count("--repeats", args.repeats, 1000)
    progress("solving for the optimum")
    scenario, factor = options.fitted(scenario, args)
    comparison = Comparison(
        scenario, Load(flows, seconds, undeclared=args.undeclared, sampled=bool(args.out)), args.traffic
    )
    requirements.check()
    if args.out:
        files.prepare(args.out)

    # The schemes take turns, so that a slow spell of the machine falls on all alike.
    turns = SCHEMES * repeats
    runs: dict[str, list[Result]] = {scheme: [] for scheme in SCHEMES}
    for number, scheme in enumerate(turns, 1):
        progress(f"[{number}/{len(turns)}] {scheme}: building the lab, then measuring for {seconds:g} s")
        result = comparison.run(scheme)
        runs[scheme].append(result)
        progress(f"      score {result.score:.2f}, {sum(result.goodputs_bps) / MBPS:.1f} Mbit/s")
        if result.cpu_limited:
            warn(
                f"the CPU, not the links, limited {scheme}; "
                "slow the links with --capacity, or stop other work"
            )
    results = {scheme: medians(runs[scheme]) for scheme in SCHEMES}
    document = {
        "version": 1,
        "network": args.network,
        "duration_seconds": seconds,
        "flows": flows,
        "traffic": args.traffic,
        "repeats": repeats,
        "undeclared": args.undeclared,
        "seed": parse_integer(args.seed),
        "rate_factor": factor,
        "versions": requirements.versions(),
        "events": [vars(event) for event in scenario.events],
        "scenario": scenario_yaml.write(scenario),
        "schemes": {
            name: _entry(scenario, comparison.optimum_bps, result) for name, result in results.items()
        },
    }
    table = _table(scenario, comparison.optimum_bps, results)
    if args.json:
        print_json(document)
    else:
        print()
        print_table(table[0], table[1:])
    if args.out:
        report.write(args.out, document, table)
        progress(f"the report is {args.out / 'report.html'}")
    return 0


def _entry(scenario: Scenario, optimum_bps: list[float], result: Result) -> dict[str, Any]:
    entry = dict(vars(result))
    sessions = zip(scenario.sessions, entry.pop("goodputs_bps"), optimum_bps)
    runs, series = entry.pop("runs"), entry.pop("series")
    entry["total_bps"] = sum(result.goodputs_bps)
    entry["sessions"] = [
        {**session_keys(s), "goodput_bps": got, "optimum_bps": best} for s, got, best in sessions
    ]
    if runs:
        del entry["round_trips_ms"], entry["link_uses"]
        return {
            **entry,
            "score_spread": result.score_spread,
            "runs": [_entry(scenario, optimum_bps, run) for run in runs],
        }
    return {**entry, "series": [{"seconds": at, "goodputs_bps": rates} for at, rates in series]}


def _table(scenario: Scenario, optimum_bps: list[float], results: dict[str, Result]) -> list[list[str]]:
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
    if len(results["jcrs"].runs) > 1:
        rows.insert(
            -3, ["score, best less worst", "", *(f"{result.score_spread:.2f}" for result in results.values())]
        )
    return [["goodput, Mbit/s", "optimum", *results], *rows]
