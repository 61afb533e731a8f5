"""Run the controller for switches that connect to it."""

from __future__ import annotations

import argparse
import logging
import os
import signal
import zlib
from functools import partial
from pathlib import Path

from jcrs_ryu.cli import dashboard, group, listening, options
from jcrs_ryu.endpoints import listen, url_of
from jcrs_ryu.model.errors import InputError
from jcrs_ryu.model.scenario import Scenario


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `jcrs run`."""
    settings = "scheme", "interference", *options.CONTROL_SETTINGS, "allowed_dpids"
    options.add_network(parser, *settings, optional=True)
    listening.add_flags(parser)
    dashboard.add_flag(parser)
    parser.add_argument(
        "--state", metavar="FILE", help="keeps the API's changes (default in ~/.local/state/jcrs)"
    )
    parser.add_argument(
        "--dry-run", action="store_true", help="print the rules for NETWORK, and touch no switch"
    )
    options.add_record(parser)
    parser.add_argument("--verbose", action="store_true", help="log every switch and link")
    group.add_flags(parser)


def execute(args: argparse.Namespace) -> int:
    """Serve switches until interrupted, or with --dry-run print their rules."""
    # Until the app takes the signal over, a request to reload would end the process.
    early_reloads: list[int] = []
    if not args.dry_run:
        signal.signal(signal.SIGHUP, lambda number, _: early_reloads.append(number))
    scenario = options.scenario_from(args)
    host, port, tls = listening.parse(args)
    if scenario.settings.scheme_kind.routes == "paths":
        from jcrs_ryu.schemes.loading import Scheme

        Scheme(scenario.settings.scheme).start()  # A scheme that cannot be loaded is bad input.
    if args.dry_run:
        _print_preview(scenario)
        return 0
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", datefmt="%H:%M:%S")
    logging.getLogger("jcrs_ryu").setLevel(logging.DEBUG if args.verbose else logging.INFO)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    member = None
    try:
        with listen(host, port, "--listen") as listener:
            # A switch that is refused during these imports would wait a second or more to try again.
            from jcrs_ryu.app import JcrsApp
            from jcrs_ryu.openflow.transport import server
            from jcrs_ryu.recording import open_record

            if http := dashboard.listener(args):
                logging.getLogger(__name__).info("the dashboard is at %s", url_of(http))
            reload = partial(options.scenario_from, args)
            state_file, member = _state_file(args, port), group.member(args, http)
            server.serve(
                listener,
                JcrsApp,
                tls,
                scenario=None if early_reloads else scenario,
                reload=reload,
                http=http,
                state_file=state_file,
                member=member,
                openflow=listener.getsockname()[:2],
                record=open_record(args.record) if args.record else None,
            )
    except KeyboardInterrupt:
        if member:
            member.resign()
        logging.getLogger(__name__).info("stopped; the switches keep forwarding by the last plan")
    return 0


def _print_preview(scenario: Scenario) -> None:
    from jcrs_ryu.openflow.dry_run import preview

    if not scenario.nodes:
        raise InputError("--dry-run asks no switch, so it needs a NETWORK with nodes and links")
    listings = preview(scenario)
    print("# For switches that lack nothing, each with one made-up host.")
    for node, lines in listings.items():
        print(f"\n{node} (dpid {scenario.dpids[node]:x})", *lines, sep="\n  ")


def _state_file(args: argparse.Namespace, port: int) -> Path:
    """Return the file that keeps the API's changes.

    By default there is one for each network and port, so that one network's changes never apply to another.
    """
    if args.state:
        return Path(args.state)
    network = os.path.abspath(args.network) if os.path.exists(args.network or "") else args.network
    home = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state")
    return home / "jcrs" / f"{port}-{zlib.crc32(os.fsencode(network or '')):08x}.json"
