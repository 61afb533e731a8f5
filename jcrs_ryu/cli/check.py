"""Validate a network and its sessions, and describe them."""

from __future__ import annotations

import argparse

from jcrs_ryu.cli import options
from jcrs_ryu.cli.output import print_json, print_table
from jcrs_ryu.model.contradictions import contradictions
from jcrs_ryu.model.delays import check_delays
from jcrs_ryu.model.errors import InputError
from jcrs_ryu.model.scenario import Scenario
from jcrs_ryu.model.session_table import kinds_of
from jcrs_ryu.model.units import format_rate


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `jcrs check`."""
    options.add_network(parser)
    parser.add_argument(
        "--against",
        metavar="URL",
        help="also show what a reload would change on this controller, and exit with 1 if it would do harm",
    )
    options.add_json(parser)


def execute(args: argparse.Namespace) -> int:
    """Print what the scenario holds, or raise what is wrong with it."""
    scenario = options.scenario_from(args)
    faults = list(contradictions(scenario))
    if args.against:
        return _check_against(scenario, faults, args)
    if faults:
        raise InputError("\n".join(f"{args.network}: {fault}" for fault in faults))
    network = scenario.network()
    # Sessions whose hosts only the controller can find are valid, but cannot be checked further.
    problem = scenario.only_placed_sessions().problem()
    check_delays(network, problem.sessions)
    if any(session.min_rate_bps for session in kinds_of(problem.sessions)):
        from jcrs_ryu.plan.planners import check_minimums

        check_minimums(problem)
    total_bps = sum(link.capacity_bps for link in network.links)
    counts = {"nodes": len(network.nodes), "links": len(network.links), "sessions": len(scenario.sessions)}
    if args.json:
        print_json({**counts, "total_capacity_bps": total_bps, "dpids": scenario.dpids})
        return 0
    print(f"{args.network} is valid. {scenario.description}".rstrip())
    print("{nodes} nodes, {links} directed links, {sessions} sessions".format(**counts))
    print(f"total capacity {format_rate(total_bps)}")
    if len(problem.sessions) < len(scenario.sessions):
        waiting = len(scenario.sessions) - len(problem.sessions)
        print(f"{waiting} of the sessions will start when the controller has seen their hosts")
    if scenario.nodes:
        print()
        print_table(
            ("node", "datapath id"), ((name, f"{dpid:016x}") for name, dpid in scenario.dpids.items())
        )
    return 0


def _check_against(scenario: Scenario, faults: list[str], args: argparse.Namespace) -> int:
    """The controller knows the real links and their capacities, so the file need not."""
    from jcrs_ryu.cli.reload_preview import preview

    changes, warnings = preview(scenario, args.against)
    warnings += faults
    if args.json:
        print_json({"version": 1, "changes": changes, "warnings": warnings})
    else:
        print("A reload would change:" if changes else "A reload would change nothing.")
        print("".join(f"  {change}\n" for change in changes), end="")
        print("".join(f"warning: {warning}\n" for warning in warnings), end="")
    return int(bool(warnings))
