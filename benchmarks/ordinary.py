"""Whether jcrs, at its default settings, is ever worse than ECMP on ordinary traffic. Needs root.

Each row gives medians over the runs, as ECMP / jcrs. The exit status is 1 if a case misses a threshold.
"""

from __future__ import annotations

import argparse
import sys

from benchmarks import versus
from benchmarks.ordinary_cases import cases


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this benchmark's flags."""
    versus.add_arguments(parser, repeats=3)


def main(args: argparse.Namespace) -> None:
    """Run the chosen cases."""
    sys.exit(not versus.all_passed(versus.run_cases(cases(), args)))
