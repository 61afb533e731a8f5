"""Whether jcrs, at its default settings, keeps up with ECMP on traffic that comes and goes. Needs root.

Each row gives ECMP / jcrs. The exit status is 1 if a case misses a threshold, or the drawn ones' median does.
"""

from __future__ import annotations

import argparse
import sys
from statistics import median

from benchmarks import versus
from benchmarks.bursts_cases import drawn_case, known_cases
from benchmarks.thresholds import Check

# Seeds below this one are for tuning, so that those which are reported have shaped no constant.
FIRST_REPORTED_SEED = 1001
LEAST_MEDIAN = 0.99


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this benchmark's flags."""
    versus.add_arguments(parser, repeats=1)
    parser.add_argument(
        "--seed", type=int, default=FIRST_REPORTED_SEED, help="the first (default %(default)s)"
    )
    parser.add_argument("--count", type=int, default=30, help="workloads to draw (default %(default)s)")


def main(args: argparse.Namespace) -> None:
    """Run the chosen cases, and then print the median goodput of those that were drawn."""
    drawn = dict(map(drawn_case, range(args.seed, args.seed + args.count)))
    checks = versus.run_cases({**known_cases(), **drawn}, args)
    if ratios := [checks[name][0].value for name in drawn if checks.get(name)]:
        checks["median"] = [Check("median", median(ratios), least=LEAST_MEDIAN)]
        print(
            f"\nGoodput over ECMP's in {len(ratios)} drawn workloads: least {min(ratios):.3f},",
            *checks["median"],
        )
    sys.exit(not versus.all_passed(checks))
