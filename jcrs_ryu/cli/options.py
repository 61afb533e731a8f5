"""The arguments that commands share, and the scenario that they add up to."""

from __future__ import annotations

import argparse
from dataclasses import replace
from typing import TYPE_CHECKING

from jcrs_ryu.formats.assumptions import Hints
from jcrs_ryu.formats.fields import SETTING_FIELDS, with_setting
from jcrs_ryu.formats.loader import load_scenario, load_sessions, shipped_names
from jcrs_ryu.formats.parsing.labels import rate_unit
from jcrs_ryu.formats.traffic import host_sessions
from jcrs_ryu.model.errors import InputError, located
from jcrs_ryu.model.scenario import Scenario
from jcrs_ryu.model.schemes import built_in
from jcrs_ryu.model.settings import ALGORITHMS, Settings
from jcrs_ryu.model.units import parse_capacity, parse_integer, parse_number

if TYPE_CHECKING:
    from jcrs_ryu.model.series import Series

_DEFAULTS = Settings()
_SCHEMES = f"{', '.join(built_in())}, or your own as FILE.py:NAME; +meters after a name also limits rates"
_SESSIONS = (
    "a list under source,destination or a traffic matrix (CSV, text, .xlsx or NumPy); demands of "
    "SNDlib, REPETITA, TOTEM or YATES; a scenario; or all-pairs, gravity or random:N"
)
_SETTING_HELP = {
    "default_capacity": ("RATE", "capacity of the links that have none"),
    "scheme": ("SCHEME", f"one of {_SCHEMES} (default {_DEFAULTS.scheme})"),
    "scheme_timeout": ("DURATION", "for one call of your own scheme (default 60s offline, and 10s live)"),
    "headroom": ("FRACTION", "share of each link to keep free (default auto, which keeps none)"),
    "algorithm": ("|".join(ALGORITHMS), "the solver; admm is the paper's Algorithm 1 (default adaptive)"),
    "interference": (
        "none|node-exclusive|K-hop",
        "which links cannot send together, as in 2-hop (default none)",
    ),
    "rho": ("RHO", f"admm's penalty, for rates and prices scaled to about 1 (default {_DEFAULTS.rho})"),
    "max_slots": ("N", f"give up after this many solver slots (default {_DEFAULTS.max_slots})"),
    "gap": ("GAP", f"stop once the plan is proven this near the optimum (default {_DEFAULTS.gap})"),
    "slot": ("DURATION", f"length of a control slot (default {_DEFAULTS.slot_seconds}s)"),
    "updates_per_slot": (
        "N",
        f"solver updates in each slot; the paper makes 1 (default {_DEFAULTS.updates_per_slot})",
    ),
    "allowed_dpids": ("ID,ID", "the only datapath ids that may connect (default any)"),
}
CONTROL_SETTINGS = ("scheme_timeout", "headroom", "algorithm", "rho", "gap", "slot", "updates_per_slot")


def add_network(
    parser: argparse.ArgumentParser, *settings: str, optional: bool = False, sessions: str = _SESSIONS
) -> None:
    """Add NETWORK, the flags that go with it, and a flag for each of the named settings."""
    parser.add_argument(
        "network",
        metavar="NETWORK",
        nargs="?" if optional else None,
        help="a file: a YAML scenario, a list of links or a matrix (CSV, text, .xlsx or NumPy), GML, "
        "GraphML, DOT, node-link JSON, SNDlib, REPETITA, TOTEM, Rocketfuel, Containerlab, netlab or "
        "MiniEdit; a Mininet script, which is run, as FILE.py or FILE.py:NAME,ARGS; a generator such as "
        f"fattree:4; or one of: {', '.join(shipped_names())}",
    )
    add_network_flags(parser, *settings, sessions=sessions)


def add_network_flags(parser: argparse.ArgumentParser, *settings: str, sessions: str = _SESSIONS) -> None:
    """Add the flags that go with a network, and a flag for each of the named settings."""
    parser.add_argument("--sessions", metavar="FILE", help=sessions)
    parser.add_argument("--seed", metavar="N", default="0", help="for gravity and random:N (default 0)")
    parser.add_argument("--scale", metavar="FACTOR", help="multiply the sessions' demands")
    parser.add_argument(
        "--capacity",
        metavar="RATE",
        help="capacity of every link. A RATE is like 10M, 1.5Gbps or 125MB/s; a bare number is Mbit/s",
    )
    for flag, what in (("--capacity-unit", "capacities"), ("--demand-unit", "demands")):
        parser.add_argument(
            flag,
            metavar="UNIT",
            help=f"the unit of {what} that a file gives without one, such as bit/s, kbps, Gbit/s or MB/s "
            "(default Mbit/s or the format's own, or a likelier one, with a warning)",
        )
    parser.add_argument(
        "--rows",
        choices=("one-way", "both-ways"),
        help="whether a row in a list of links is one direction or a cable "
        "(default one-way if most rows have a matching row for the way back)",
    )
    for key in ("default_capacity", *settings):
        metavar, text = _SETTING_HELP[key]
        parser.add_argument(_flag(key), dest=f"setting_{key}", metavar=metavar, help=text)


def add_json(parser: argparse.ArgumentParser) -> None:
    """Add --json."""
    parser.add_argument(
        "--json", action="store_true", help="print JSON, and nothing else, on standard output"
    )


def scenario_from(args: argparse.Namespace) -> Scenario:
    """Return the named network, with the flags applied to it."""
    scenario = _network(args)
    if args.sessions is not None:
        scenario = load_sessions(args.sessions, scenario, seed(args), _hints(args))
    return scenario if args.scale is None else scenario.with_demands_scaled(_scale(args))


def scenario_and_series(args: argparse.Namespace) -> tuple[Scenario, Series]:
    """Return the named network, and the series of matrices that --sessions names."""
    from jcrs_ryu.formats.series_loader import load_series

    if args.sessions is None:
        raise InputError("name the series of traffic matrices with --sessions; made-up gives one day of them")
    scenario, factor = host_sessions.with_speeds(_network(args), args.network), _scale(args)
    series = load_series(args.sessions, scenario, seed(args), _hints(args))
    scaled = (matrix._replace(demands_bps=factor * matrix.demands_bps) for matrix in series.matrices)
    return scenario, series._replace(matrices=scaled)


def seed(args: argparse.Namespace) -> int:
    """Return --seed."""
    with located("--seed"):
        return parse_integer(args.seed)


def _network(args: argparse.Namespace) -> Scenario:
    hints = _hints(args)
    scenario = Scenario() if args.network is None else load_scenario(args.network, hints)
    for key in SETTING_FIELDS:
        text = getattr(args, f"setting_{key}", None)
        if text is not None:
            with located(_flag(key)):
                scenario = replace(scenario, settings=with_setting(scenario.settings, key, text))
    if args.capacity is not None:
        with located("--capacity"):
            scenario = scenario.with_capacity(parse_capacity(args.capacity))
    return scenario


def _scale(args: argparse.Namespace) -> float:
    with located("--scale"):
        if (factor := 1.0 if args.scale is None else parse_number(args.scale)) <= 0:
            raise InputError("the factor must be above zero")
    return factor


def _hints(args: argparse.Namespace) -> Hints:
    units = []
    for flag, text in (("--capacity-unit", args.capacity_unit), ("--demand-unit", args.demand_unit)):
        units.append(rate_unit(text or ""))
        if text is not None and not units[-1]:
            raise InputError(
                f"{flag}: {text!r} is no unit of rate; write it like bit/s, kbps, Gbit/s or MB/s"
            )
    one_way = None if args.rows is None else args.rows == "one-way"
    is_rescaled = args.scale is not None or args.capacity is not None
    return Hints(units[0], units[1], one_way, is_rescaled, may_run_script=True)


def scenario_with_speeds(args: argparse.Namespace) -> Scenario:
    """Return what `scenario_from` does, with a speed for a Mininet topology's unshaped links."""
    return host_sessions.with_speeds(scenario_from(args), args.network)


def scenario_with_sessions(args: argparse.Namespace) -> Scenario:
    """Return what `scenario_with_speeds` does, with sessions: its own, or else some between its hosts."""
    scenario = host_sessions.with_traffic(scenario_with_speeds(args), args.network)
    if not scenario.sessions:
        raise InputError(
            f"{args.sessions or args.network} has no sessions; list some, or pass --sessions FILE or random:N"
        )
    return scenario


def add_enforce(parser: argparse.ArgumentParser, default: str) -> None:
    """Add --enforce, for the commands that build a lab."""
    parser.add_argument(
        "--enforce",
        choices=("meters", "hosts"),
        default=default,
        help="hold sessions to their rates by meters, or by an agent on every host (default %(default)s)",
    )


def add_switch(parser: argparse.ArgumentParser) -> None:
    """Add --switch, for the commands that build a lab."""
    parser.add_argument(
        "--switch",
        choices=("ovs", "user"),
        default="ovs",
        help="Open vSwitch, or BOFUSS (default %(default)s)",
    )


def switch(args: argparse.Namespace) -> str:
    """Return --switch, if its programs are installed."""
    if args.switch == "user":
        from jcrs_ryu.lab import bofuss

        bofuss.check()
    return str(args.switch)


def add_record(parser: argparse.ArgumentParser) -> None:
    """Add --record."""
    parser.add_argument(
        "--record", metavar="FILE", help="write a CSV row for each slot: its rates, virtual queues and gap"
    )


def add_fit(parser: argparse.ArgumentParser) -> None:
    """Add --no-fit, for the commands that build a lab."""
    parser.add_argument("--no-fit", action="store_true", help="keep rates that are too high for this machine")


def add_schemes(parser: argparse.ArgumentParser, default: str) -> None:
    """Add --schemes. Its value is None unless it is given."""
    parser.add_argument("--schemes", metavar="A,B", help=f"all, or any of {_SCHEMES} (default {default})")


def _flag(key: str) -> str:
    return "--" + key.replace("_", "-")


def count(flag: str, text: str, most: int) -> int:
    """Parse a flag's whole number, from 1 to `most`."""
    with located(flag):
        number = parse_integer(text)
        if not 1 <= number <= most:
            raise InputError(f"{number} is out of range; it must be from 1 to {most}")
    return number
