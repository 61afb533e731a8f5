"""Remove this controller's rules from the switches that connect, and no others. Stop `jcrs run` first."""

from __future__ import annotations

import argparse
import logging

from jcrs_ryu.cli import listening, options
from jcrs_ryu.endpoints import listen
from jcrs_ryu.model.errors import RunError, listing, located
from jcrs_ryu.model.units import parse_duration


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `jcrs withdraw`."""
    options.add_network(parser, "allowed_dpids", optional=True)
    listening.add_flags(parser)
    parser.add_argument(
        "--wait",
        metavar="DURATION",
        default="12s",
        help="how long to wait for the next switch, until all of NETWORK's are clear (default %(default)s)",
    )


def execute(args: argparse.Namespace) -> int:
    """Clear each switch, and say what is left on it."""
    scenario = options.scenario_from(args)
    host, port, tls = listening.parse(args)
    with located("--wait"):
        wait_seconds = parse_duration(args.wait)
    logging.basicConfig(format="%(message)s")
    with listen(host, port, "--listen") as listener:
        from jcrs_ryu.openflow.withdrawal import withdraw

        print(f"Waiting for switches at {args.listen}.", flush=True)
        cleared, failed = withdraw(listener, tls, scenario, wait_seconds)
    names = {dpid: name for name, dpid in scenario.dpids.items()}
    for dpid, (removed, left) in sorted(cleared.items()):
        print(
            f"{names.get(dpid, f'switch {dpid:x}')}: removed {removed} rules, and left {left} of other apps"
        )
    if cleared:
        print("A switch in the fail mode secure now forwards only by what is left.")
    absent = [name for dpid, name in names.items() if dpid not in cleared and dpid not in failed]
    if absent := [name for name in absent if name not in scenario.barred_nodes]:
        raise RunError(f"switch {listing(absent)} did not connect, and keeps its rules")
    if failed:
        raise RunError(
            f"switch {listing([names.get(d, f'{d:x}') for d in sorted(failed)])} still has rules of ours"
        )
    if not cleared:
        raise RunError(f"no switch connected in {wait_seconds:g} s; check --listen")
    return 0
