"""Run the controller for switches that connect to it."""

from __future__ import annotations

import argparse
import logging
import re
import signal

from jcrs_ryu.cli import options
from jcrs_ryu.model.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_network(parser, "scheme", *options.CONTROL_SETTINGS, optional=True)
    parser.add_argument(
        "--listen", metavar="HOST:PORT", default="127.0.0.1:6653", help="for OpenFlow (default %(default)s)"
    )
    parser.add_argument("--verbose", action="store_true", help="log every switch and link")


def execute(args: argparse.Namespace) -> int:
    scenario = options.scenario_from(args)
    host, port = _address(args.listen)
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", datefmt="%H:%M:%S")
    logging.getLogger("jcrs_ryu").setLevel(logging.DEBUG if args.verbose else logging.INFO)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        from jcrs_ryu.app import JcrsApp
        from jcrs_ryu.openflow import server

        with server.listen(host, port) as listener:
            server.serve(listener, JcrsApp, scenario=scenario)
    except KeyboardInterrupt:
        logging.getLogger(__name__).info("stopped; the switches keep forwarding by the last plan")
    return 0


def _address(text: str) -> tuple[str, int]:
    match = re.fullmatch(r"(?:\[(.+)\]:|([^:]*):)?([0-9]{1,5})", text)
    if not match or int(match[3]) > 65535:
        raise InputError(f"--listen: {text!r} is not HOST:PORT; write it like 127.0.0.1:6653 or [::1]:6653")
    return match[1] or match[2] or "127.0.0.1", int(match[3])
