"""Show the hops, rules and meter that a packet would meet. The exit status is 1 unless it always arrives."""

from __future__ import annotations

import argparse
from urllib.parse import urlencode

from jcrs_ryu.cli import options, remote
from jcrs_ryu.cli.output import print_json

_PARAMETERS = "source", "destination", "protocol", "source_port", "destination_port", "dscp"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `jcrs trace`."""
    parser.add_argument("source", metavar="SOURCE", help="a host's IP or MAC address, or its switch's name")
    parser.add_argument(
        "destination", metavar="DESTINATION", help="the receiver's address, or its switch's name"
    )
    parser.add_argument("--protocol", metavar="NAME", default="tcp", help="tcp, udp or sctp (default tcp)")
    for side in ("source", "destination"):
        parser.add_argument(f"--{side}-port", metavar="N", default="0", help=f"the packet's {side} port")
    parser.add_argument(
        "--dscp", metavar="CODE", default="0", help="the packet's DSCP, such as 46 or ef (default 0)"
    )
    remote.add_address(parser)
    options.add_json(parser)


def execute(args: argparse.Namespace) -> int:
    """Ask the controller, and print each hop."""
    document = remote.get(args, "trace?" + urlencode({name: getattr(args, name) for name in _PARAMETERS}))
    if args.json:
        print_json({"version": 1, **document})
    else:
        for hop in document["hops"]:
            outputs = (
                f"out of port {out['port']} to {out['to'] or 'nothing known'} ({out['share']:.0%})"
                for out in hop["outputs"]
            )
            head = f"{hop['switch']}, in by port {hop['in_port']} ({hop['share']:.0%} of flows)"
            print(head, *hop["rules"], *outputs, *filter(None, [hop["end"]]), sep="\n  ")
        print("{delivered_share:.0%} of such flows reach {destination}".format(**document))
    return int(document["delivered_share"] < 1)
