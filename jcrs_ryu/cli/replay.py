"""Run routing schemes over a series of traffic matrices, beside the optimum."""

from __future__ import annotations

import argparse
from pathlib import Path

from jcrs_ryu.cli import options
from jcrs_ryu.cli.output import print_json, print_table, progress, ticking
from jcrs_ryu.model.errors import InputError, located
from jcrs_ryu.model.units import parse_duration

_SERIES = (
    "the series: a NumPy array, a file with a matrix a line, a list with a time column, a folder with a "
    "file for each matrix, or made-up:N"
)
_STEP_SECONDS = 8.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `jcrs replay`."""
    options.add_network(parser, "scheme_timeout", sessions=_SERIES)
    options.add_schemes(parser, "ecmp,mlu")
    parser.add_argument(
        "--predict",
        metavar="exact|last|peak:K",
        default="exact",
        help="plan on the true matrix, the one before, or each pair's peak in the K before (default exact)",
    )
    parser.add_argument("--scheduler", metavar="ADDRESS", help="spread the matrices over a Dask cluster")
    parser.add_argument("--live", action="store_true", help="play the series as UDP in the lab; needs root")
    parser.add_argument(
        "--step", metavar="DURATION", help=f"for which --live plays each matrix (default {_STEP_SECONDS:g}s)"
    )
    parser.add_argument("--out", metavar="DIR", type=Path, help="write a report, with plots and tidy CSV")
    options.add_fit(parser)
    options.add_json(parser)


def execute(args: argparse.Namespace) -> int:
    """Replay the series, and print each scheme's summary."""
    from jcrs_ryu.report import files, tables
    from jcrs_ryu.workbench.choices import chosen
    from jcrs_ryu.workbench.replaying import Replay

    with located("--schemes"):
        schemes = chosen("ecmp,mlu" if args.schemes is None else args.schemes)
    if args.live and (args.scheduler or args.predict != "exact"):
        raise InputError(
            "--live takes neither --scheduler nor --predict: the controller plans on what it measures"
        )
    if args.step and not args.live:
        raise InputError("--step is for --live")
    with located("--step"):
        step_seconds = parse_duration(args.step) if args.step else _STEP_SECONDS
    if args.out:
        files.prepare(args.out)
    with ticking(lambda: "reading the series"):
        scenario, series = options.scenario_and_series(args)
    if args.live:
        from jcrs_ryu.workbench.live_replay import replay_live

        result = replay_live(scenario, series, schemes, step_seconds, not args.no_fit, progress)
    else:
        replay = Replay(scenario, schemes, args.predict)
        with ticking(lambda: replay.progress(series.length)):
            result = replay.run(series, args.scheduler)
    result.update(network=args.network, series=args.sessions)
    if args.json:
        print_json(result)
    else:
        print(tables.replay_title(result), end="\n\n")
        header, *rows = tables.of_replay(result)
        print_table(header, rows)
    if args.out:
        result.save(args.out)
        progress(f"the report is {args.out / 'report.html'}")
    return 0
