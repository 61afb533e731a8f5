"""The arguments that commands share, and the scenario that they add up to."""

from __future__ import annotations

import argparse
from dataclasses import replace

from jcrs_ryu.formats.fields import SETTING_FIELDS, with_setting
from jcrs_ryu.formats.loader import load_scenario, load_sessions, shipped_names
from jcrs_ryu.model.errors import InputError, located
from jcrs_ryu.model.scenario import Scenario
from jcrs_ryu.model.settings import ALGORITHMS, SCHEMES, Settings
from jcrs_ryu.model.units import parse_capacity, parse_integer

_DEFAULTS = Settings()
_SETTING_HELP = {
    "default_capacity": ("RATE", "capacity of the links that have none"),
    "scheme": ("|".join(SCHEMES), f"how to route and meter (default {_DEFAULTS.scheme})"),
    "headroom": ("FRACTION", f"share of each link to keep free (default {_DEFAULTS.headroom})"),
    "algorithm": ("|".join(ALGORITHMS), "admm is the paper's, as written (default adaptive)"),
    "interference": (
        "none|node-exclusive|K-hop",
        "which links cannot send together, as in 2-hop (default none)",
    ),
    "rho": ("RHO", f"admm's penalty, for rates and prices scaled to about 1 (default {_DEFAULTS.rho})"),
    "max_slots": ("N", f"stop short after this many (default {_DEFAULTS.max_slots})"),
    "gap": ("GAP", f"certified distance from the optimum to stop at (default {_DEFAULTS.gap})"),
    "slot": ("DURATION", f"length of a control slot (default {_DEFAULTS.slot_seconds}s)"),
    "updates_per_slot": ("N", f"updates in a slot; 1 is the paper's (default {_DEFAULTS.updates_per_slot})"),
    "allowed_dpids": ("ID,ID", "the only datapath ids that may connect (default any)"),
}
CONTROL_SETTINGS = ("headroom", "interference", "algorithm", "rho", "gap", "slot", "updates_per_slot")


def add_network(parser: argparse.ArgumentParser, *settings: str, optional: bool = False) -> None:
    """Add NETWORK, the flags that go with it, and a flag for each of the named settings."""
    parser.add_argument(
        "network",
        metavar="NETWORK",
        nargs="?" if optional else None,
        help=f"a YAML scenario, a node-link JSON file, or one of: {', '.join(shipped_names())}",
    )
    parser.add_argument("--sessions", metavar="FILE", help="CSV of sessions, in place of the scenario's")
    parser.add_argument("--capacity", metavar="RATE", help="capacity of every link, such as 10M")
    for key in ("default_capacity", *settings):
        metavar, text = _SETTING_HELP[key]
        parser.add_argument(_flag(key), dest=f"setting_{key}", metavar=metavar, help=text)


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--json", action="store_true", help="print JSON, and nothing else, on standard output"
    )


def scenario_from(args: argparse.Namespace) -> Scenario:
    scenario = Scenario() if args.network is None else load_scenario(args.network)
    if args.sessions is not None:
        scenario = load_sessions(args.sessions, scenario)
    for key in SETTING_FIELDS:
        text = getattr(args, f"setting_{key}", None)
        if text is not None:
            with located(_flag(key)):
                scenario = replace(scenario, settings=with_setting(scenario.settings, key, text))
    if args.capacity is not None:
        with located("--capacity"):
            scenario = scenario.with_capacity(parse_capacity(args.capacity))
    return scenario


def scenario_with_sessions(args: argparse.Namespace) -> Scenario:
    scenario = scenario_from(args)
    if not scenario.sessions:
        raise InputError(
            f"{args.sessions or args.network} has no sessions; list some, or pass --sessions FILE"
        )
    return scenario


def _flag(key: str) -> str:
    return "--" + key.replace("_", "-")


def count(flag: str, text: str, most: int) -> int:
    with located(flag):
        number = parse_integer(text)
        if not 1 <= number <= most:
            raise InputError(f"{number} is out of range; it must be from 1 to {most}")
    return number
