"""Send the same traffic under ECMP and under jcrs, and score each against the optimum."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from jcrs_ryu.cli import compare_output, options
from jcrs_ryu.cli.output import print_json, print_table, progress, warn
from jcrs_ryu.formats import scenario_yaml
from jcrs_ryu.lab import patterns
from jcrs_ryu.lab.workloads import WORKLOADS
from jcrs_ryu.model.errors import InputError, located
from jcrs_ryu.model.scenario import Scenario
from jcrs_ryu.model.settings import SCHEMES
from jcrs_ryu.model.units import MBPS, parse_duration, parse_integer
from jcrs_ryu.report import comparison as report
from jcrs_ryu.report import files

if TYPE_CHECKING:
    from jcrs_ryu.lab.comparison import Comparison
    from jcrs_ryu.lab.result import Result

DEFAULT_SECONDS = 10.0
# A drawn mix is measured for several of its longest periods.
DRAWN_SECONDS = 20.0
# Unless --duration is given, the run lasts until this many short transfers have started: two above the p95.
MIN_TRANSFERS = 40


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags of `jcrs compare`."""
    options.add_network(parser, *options.CONTROL_SETTINGS)
    parser.add_argument(
        "--workload",
        choices=list(WORKLOADS),
        help="32 long flows a session, one, 300 kB transfers, those beside long flows, UDP, one flow from "
        "each host to a random or a fixed other, or a mix of senders that come and go (default long)",
    )
    parser.add_argument(
        "--stride", metavar="N", help="host n sends to host n + N (default half of the hosts)"
    )
    parser.add_argument(
        "--first-fit",
        action="store_true",
        help="also run Hedera's global first fit, as permutation and stride do",
    )
    options.add_enforce(parser, default="meters")
    parser.add_argument(
        "--cc",
        metavar="NAME",
        default="cubic",
        help="congestion control, such as reno or bbr (default cubic)",
    )
    parser.add_argument(
        "--duration",
        metavar="SECONDS",
        help="to measure each scheme "
        f"(default 10; 20 for bursts; up to 60 to fit {MIN_TRANSFERS} short transfers)",
    )
    parser.add_argument(
        "--flows", metavar="N", help="flows a session (default 32; 4 for mixed; 1 for few and patterns)"
    )
    parser.add_argument("--traffic", choices=("tcp", "udp"), help="udp is --workload udp (default tcp)")
    parser.add_argument("--repeats", metavar="N", default="1", help="runs of each scheme (default 1)")
    parser.add_argument("--undeclared", action="store_true", help="leave the controller to find the sessions")
    parser.add_argument("--out", metavar="DIR", type=Path, help="write a report, with plots and raw figures")
    options.add_fit(parser)
    options.add_json(parser)


def execute(args: argparse.Namespace) -> int:
    """Run every scheme in the lab, and print the comparison."""
    from jcrs_ryu.lab import kernel, requirements
    from jcrs_ryu.lab.comparison import Comparison
    from jcrs_ryu.lab.load import Load
    from jcrs_ryu.lab.mixes import draw_habits
    from jcrs_ryu.lab.traffic import MAX_FLOWS
    from jcrs_ryu.solver.compilation.jit import wait_for_compiler

    name = _workload(args)
    workload = WORKLOADS[name]
    with located("--seed"):
        seed = parse_integer(args.seed)
    scenario = _pattern(args, name, seed) if workload.pattern else options.scenario_with_sessions(args)
    with located("--duration"):
        usual_seconds = DRAWN_SECONDS if workload.drawn else DEFAULT_SECONDS
        seconds = usual_seconds if args.duration is None else parse_duration(args.duration)
    flows = workload.flows if args.flows is None else options.count("--flows", args.flows, MAX_FLOWS)
    repeats = options.count("--repeats", args.repeats, 1000)
    with located("--cc"):
        kernel.check_congestion_control(args.cc)
    progress("solving for the optimum")
    scenario, factor = options.fitted(scenario, args)
    load = Load(
        flows,
        seconds,
        undeclared=args.undeclared,
        sampled=bool(args.out),
        congestion_control=args.cc,
        seed=seed,
        agents=args.enforce == "hosts",
        habits=draw_habits(scenario, seed, args.cc) if workload.drawn else {},
    )
    with_workload, traffic = workload.apply(scenario)
    comparison = Comparison(with_workload, load, traffic, MIN_TRANSFERS if args.duration is None else 0)
    requirements.check()
    wait_for_compiler()  # It would take a core from the traffic.
    if args.out:
        files.prepare(args.out)

    schemes = [s for s in SCHEMES if s != "first-fit" or args.first_fit or workload.pattern]
    results = _run_schemes(comparison, schemes, repeats)
    document = {
        "version": 1,
        "network": args.network,
        "duration_seconds": comparison.load.seconds,
        "flows": flows,
        "traffic": "udp" if workload.traffic == "udp" else "tcp",
        "workload": name,
        "cc": args.cc,
        "enforce": args.enforce,
        "repeats": repeats,
        "undeclared": args.undeclared,
        "seed": seed,
        "rate_factor": factor,
        "versions": requirements.versions(),
        "events": [vars(event) for event in scenario.events],
        "scenario": scenario_yaml.write(scenario),
        "schemes": compare_output.scheme_entries(comparison, with_workload.sessions, results),
    }
    table = compare_output.table(comparison, results)
    if args.json:
        print_json(document)
    else:
        print()
        print_table(table[0], table[1:])
    if args.out:
        report.write(args.out, document, table)
        progress(f"the report is {args.out / 'report.html'}")
    return 0


def _workload(args: argparse.Namespace) -> str:
    """Return the workload's name. --traffic is another way to choose between long and udp."""
    name: str = args.workload or ("udp" if args.traffic == "udp" else "long")
    if args.traffic and (args.traffic == "udp") != (name == "udp"):
        raise InputError(f"--traffic {args.traffic} contradicts --workload {name}; give only --workload")
    if args.flows and WORKLOADS[name].traffic == "short":
        raise InputError("--flows counts long flows, and --workload short has none; try --workload mixed")
    if args.flows and WORKLOADS[name].drawn:
        raise InputError("--workload bursts draws each session's flows; for another mix, change --seed")
    if args.stride and name != "stride":
        raise InputError("--stride is for --workload stride")
    return name


def _pattern(args: argparse.Namespace, name: str, seed: int) -> Scenario:
    scenario = options.scenario_with_speeds(args)
    if name == "permutation":
        return patterns.permutation(scenario, seed)
    return patterns.stride(scenario, options.count("--stride", args.stride, 10**6) if args.stride else None)


def _run_schemes(comparison: Comparison, schemes: list[str], repeats: int) -> dict[str, Result]:
    """Return each scheme's medians. They take turns, so that a slow spell of the machine hits all alike."""
    from jcrs_ryu.lab.result import medians

    turns, seconds = schemes * repeats, comparison.load.seconds
    runs: dict[str, list[Result]] = {scheme: [] for scheme in schemes}
    for number, scheme in enumerate(turns, 1):
        progress(f"[{number}/{len(turns)}] {scheme}: building the lab, then measuring for {seconds:g} s")
        result = comparison.run(scheme, repeat=len(runs[scheme]))
        runs[scheme].append(result)
        progress(f"      score {result.score:.2f}, {sum(result.goodputs_bps) / MBPS:.1f} Mbit/s")
        if result.cpu_limited:
            warn(
                f"the CPU, not the links, limited {scheme}; "
                "slow the links with --capacity, or stop other work"
            )
    return {scheme: medians(runs[scheme]) for scheme in schemes}
