"""Run one benchmark. Each prints Markdown for the docs."""

import argparse
import importlib
import sys

from jcrs_ryu.model.errors import InputError, RunError
from jcrs_ryu.solver.compilation.jit import wait_for_compiler

NAMES = (
    "ordinary",
    "bursts",
    "placement",
    "scores",
    "reaction",
    "paper_system",
    "faults",
    "incidents",
    "cuts",
    "classes",
    "soak",
    "schedules",
    "multicast",
    "switches",
    "scale",
    "speed",
    "paths",
    "commands",
    "slot",
    "reach",
    "tuning",
    "table",
    "exact",
    "failures",
    "replay",
)

parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument("name", choices=NAMES)
parser.add_argument("arguments", nargs=argparse.REMAINDER, help="the benchmark's own; try --help")
chosen = parser.parse_args()
module = importlib.import_module(f"benchmarks.{chosen.name}")
own = argparse.ArgumentParser(prog=f"{parser.prog} {chosen.name}", description=module.__doc__)
module.add_arguments(own)
arguments = own.parse_args(chosen.arguments)
wait_for_compiler()
try:
    module.main(arguments)
except (InputError, RunError) as error:
    print(f"{own.prog}: {error}", file=sys.stderr)
    sys.exit(error.exit_status)
