"""Send the same traffic under ECMP, jcrs or any other scheme, and score each against the optimum."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from jcrs_ryu.cli import options
from jcrs_ryu.cli.output import print_json, print_table, progress
from jcrs_ryu.lab.workloads import WORKLOADS
from jcrs_ryu.model.errors import InputError, located, require_distinct
from jcrs_ryu.model.units import parse_duration, parse_fraction

if TYPE_CHECKING:
    from jcrs_ryu.workbench.comparing import Experiment


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags of `jcrs compare`."""
    options.add_network(parser, *options.CONTROL_SETTINGS)
    parser.add_argument(
        "--workload",
        choices=list(WORKLOADS),
        help="what each session sends. long: 32 long TCP flows. few: one. short: 300 kB transfers. "
        "mixed: those beside long flows. udp: UDP flows. permutation, stride: one flow from each host to a "
        "random or a fixed other host. bursts: a mix of senders that come and go (default long)",
    )
    parser.add_argument(
        "--flow-sizes",
        metavar="FILE|websearch|datamining",
        help="send transfers of these sizes. A line of FILE is bytes and a cumulative share",
    )
    parser.add_argument(
        "--offered-load",
        metavar="FRACTION",
        help="what those transfers offer, as a share of each session's fair rate under ECMP (default 50%%)",
    )
    options.add_schemes(parser, "ecmp,ecmp+meters,jcrs")
    parser.add_argument(
        "--controller",
        metavar="'NAME=COMMAND {port}'",
        action="append",
        default=[],
        help="also score another controller, which is to listen on that port. May be repeated",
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
        "(default 10; 20 for bursts and flow sizes; up to 60 to fit 40 short transfers)",
    )
    parser.add_argument(
        "--flows", metavar="N", help="flows a session (default 32; 4 for mixed; 1 for few and patterns)"
    )
    parser.add_argument("--traffic", choices=("tcp", "udp"), help="udp is --workload udp (default tcp)")
    parser.add_argument("--repeats", metavar="N", default="1", help="runs of each scheme (default 1)")
    parser.add_argument("--undeclared", action="store_true", help="leave the controller to find the sessions")
    parser.add_argument("--out", metavar="DIR", type=Path, help="write a report, with plots and tidy CSV")
    options.add_fit(parser)
    options.add_switch(parser)
    options.add_json(parser)


def execute(args: argparse.Namespace) -> int:
    """Run every scheme in the lab, and print the comparison."""
    from jcrs_ryu.report import files, tables

    experiment, scenario = _experiment(args), options.scenario_with_speeds(args)
    if args.out:
        files.prepare(args.out)
    result = experiment.run(scenario, args.network, progress)
    if args.json:
        print_json(result)
    else:
        header, *rows = tables.of_comparison(result)
        print()
        print_table(header, rows)
    if args.out:
        result.save(args.out)
        progress(f"the report is {args.out / 'report.html'}")
    return 0


def _experiment(args: argparse.Namespace) -> Experiment:
    from jcrs_ryu.lab import kernel
    from jcrs_ryu.lab.traffic import MAX_FLOWS, MAX_UDP_FLOWS
    from jcrs_ryu.workbench.choices import chosen
    from jcrs_ryu.workbench.comparing import Experiment

    workload = _workload(args)
    most_flows = MAX_UDP_FLOWS if workload == "udp" else MAX_FLOWS
    with located("--schemes"):
        usual = [
            "ecmp",
            "ecmp+meters",
            *["first-fit"] * (args.first_fit or WORKLOADS[workload].pattern),
            "jcrs",
        ]
        schemes = chosen(usual if args.schemes is None else args.schemes)
    with located("--duration"):
        seconds = None if args.duration is None else parse_duration(args.duration)
    with located("--offered-load"):
        offered_load = parse_fraction(args.offered_load or "50%")
    with located("--cc"):
        kernel.check_congestion_control(args.cc)
    return Experiment(
        {**schemes, **({"first-fit": "first-fit"} if args.first_fit else {})},
        _controllers(args.controller),
        workload,
        None if args.flows is None else options.count("--flows", args.flows, most_flows),
        args.flow_sizes,
        offered_load,
        seconds,
        options.count("--repeats", args.repeats, 1000),
        args.cc,
        options.seed(args),
        args.undeclared,
        agents=args.enforce == "hosts",
        sampled=bool(args.out),
        stride=options.count("--stride", args.stride, 10**6) if args.stride else None,
        fits=not args.no_fit,
        switch=options.switch(args),
    )


def _controllers(texts: list[str]) -> dict[str, str]:
    """Return each command by its name."""
    parts = [text.partition("=") for text in texts]
    for text, (name, _, command) in zip(texts, parts):
        if not (name.strip() and command.strip()) or " " in name.strip():
            raise InputError(f"--controller: write {text!r} as 'NAME=COMMAND {{port}}'")
    with located("--controller"):
        require_distinct("the name", (name.strip() for name, _, _ in parts))
    return {name.strip(): command for name, _, command in parts}


def _workload(args: argparse.Namespace) -> str:
    """Return the workload's name. --traffic is another way to choose between long and udp."""
    name: str = args.workload or ("udp" if args.traffic == "udp" else "long")
    if args.traffic and (args.traffic == "udp") != (name == "udp"):
        raise InputError(f"--traffic {args.traffic} contradicts --workload {name}; give only --workload")
    if args.flows and WORKLOADS[name].traffic == "short":
        raise InputError("--flows counts long flows, and --workload short has none; try --workload mixed")
    if args.flows and WORKLOADS[name].drawn:
        raise InputError("--workload bursts draws each session's flows; for another mix, change --seed")
    if args.offered_load and not args.flow_sizes:
        raise InputError("--offered-load is for --flow-sizes")
    if args.stride and name != "stride":
        raise InputError("--stride is for --workload stride")
    return name
