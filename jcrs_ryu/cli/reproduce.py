"""Rebuild the table and figures of Wang and Shroff's paper."""

from __future__ import annotations

import argparse
import os
from pathlib import Path

from jcrs_ryu.cli import options
from jcrs_ryu.cli.output import print_table, progress
from jcrs_ryu.model.errors import located
from jcrs_ryu.model.units import parse_integer
from jcrs_ryu.report import files

_PARTS = ["table", "convergence", "tau", "fading"]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `jcrs reproduce`."""
    parser.add_argument(
        "--out", metavar="DIR", type=Path, default=Path("reproduction"), help="(default %(default)s)"
    )
    parser.add_argument("--only", choices=_PARTS, action="append", help="run this part; may be repeated")
    parser.add_argument(
        "--instances", metavar="N", help="networks of each size; the paper has 1000 (default 1 to 16)"
    )
    parser.add_argument("--seed", metavar="N", default="0", help="the seed of the first instance (default 0)")
    parser.add_argument("--workers", metavar="N", help="local processes (default one a core)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")


def execute(args: argparse.Namespace) -> int:
    """Run the chosen experiments, and write their table and figures."""
    instances = options.count("--instances", args.instances, 10**5) if args.instances else None
    workers = options.count("--workers", args.workers or str(os.cpu_count() or 1), 4096)
    with located("--seed"):
        seed = parse_integer(args.seed)
    files.prepare(args.out / "trials")

    from jcrs_ryu.report import paper
    from jcrs_ryu.simulation import campaign, experiments

    trials = experiments.trials(args.only or _PARTS, instances, seed)
    progress(f"{len(trials)} trials, the longest first. If interrupted, the same command resumes.")
    table = paper.write(
        args.out, campaign.run_all(trials, args.out / "trials", workers, args.scheduler, progress)
    )
    if table:
        print_table(table[0], table[1:], text_columns=2)
    progress(f"the results are in {args.out}")
    return 0
