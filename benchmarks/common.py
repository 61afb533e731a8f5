"""The B4 case, and Markdown tables."""

from __future__ import annotations

import argparse
from pathlib import Path

from jcrs_ryu.formats.loader import load_scenario, load_sessions
from jcrs_ryu.model.scenario import Scenario


def add_data(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--data",
        type=Path,
        help="a folder with teal/B4.json and b4-sessions.csv; else the shipped b4 is used",
    )


def b4_case(data: Path | None) -> Scenario:
    if data is None:
        return load_scenario("b4")
    network = load_scenario(str(data / "teal/B4.json")).with_capacity(10e6)
    return load_sessions(str(data / "b4-sessions.csv"), network)


def print_header(*cells: str) -> None:
    print()
    print_row(*cells)
    print("|" + "---|" * len(cells))


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)
