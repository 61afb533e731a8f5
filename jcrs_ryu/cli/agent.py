"""Shape this machine's sessions to their planned rates, so that they slow down without loss."""

from __future__ import annotations

import argparse
import logging

from jcrs_ryu.endpoints import DEFAULT_HTTP, agent_token
from jcrs_ryu.model.errors import located


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags of `jcrs agent`."""
    parser.add_argument(
        "--http",
        metavar="URL",
        default=f"http://{DEFAULT_HTTP}/",
        help="the controller's, or each of a group's with commas between (default %(default)s)",
    )
    parser.add_argument("--mininet", action="store_true", help="serve every Mininet host on this machine")
    parser.add_argument(
        "--interface",
        metavar="NAME",
        action="append",
        help="serve only this one; may be repeated (default all)",
    )
    parser.add_argument(
        "--restore", action="store_true", help="remove the shapers that a killed agent left, and exit"
    )


def execute(args: argparse.Namespace) -> int:
    """Serve until interrupted."""
    from jcrs_ryu.agent.client import Controllers
    from jcrs_ryu.agent.service import Agent

    token = agent_token()
    with located("--http"):
        controllers = None if args.restore else Controllers(args.http, token)
    logging.basicConfig(
        format="%(asctime)s %(levelname)s %(message)s", datefmt="%H:%M:%S", level=logging.INFO
    )
    agent = Agent(args.mininet, args.interface or ())
    if controllers:
        agent.serve(controllers)
    return 0
