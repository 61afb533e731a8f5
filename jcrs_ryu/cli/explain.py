"""Say why a session has its rate, or with no session, which links are worth upgrading."""

from __future__ import annotations

import argparse
from typing import Any
from urllib.parse import quote

from jcrs_ryu.cli import options, remote
from jcrs_ryu.cli.output import print_json, print_table
from jcrs_ryu.cli.solving import solve
from jcrs_ryu.model.errors import listing
from jcrs_ryu.model.units import format_rate


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `jcrs explain`."""
    parser.add_argument("session", metavar="SESSION", nargs="?", help="its name, such as 'left->right'")
    remote.add_address(parser)
    parser.add_argument("--network", metavar="NETWORK", help="solve this, in place of asking a controller")
    options.add_network_flags(parser)
    options.add_json(parser)


def execute(args: argparse.Namespace) -> int:
    """Ask a controller, or solve a network, and print the explanation."""
    if args.network:
        from jcrs_ryu.plan.explain import explain, upgrades

        scenario = options.scenario_with_sessions(args)
        plan = solve(scenario.problem(), scenario.settings).plan
        document = {**(explain(plan, args.session) if args.session else {}), "upgrades": upgrades(plan)}
    else:
        document = remote.get(args, f"explain/{quote(args.session, safe='')}") if args.session else {}
        document.update(remote.get(args, "upgrades"))
    if args.json:
        print_json({"version": 1, **document})
        return 0
    if args.session:
        _print_explanation(document)
    columns = 3 + any(entry.get("priority") for entry in document["upgrades"])
    rows = (
        (entry["link"], f"{entry['price']:.3g}", f"{entry['gain']:.2%}", str(entry.get("priority")))[:columns]
        for entry in document["upgrades"][:10]
    )
    print_table(("one more Mbit/s on", "price", "gains at most", "for priority")[:columns], rows)
    return 0


def _print_explanation(document: dict[str, Any]) -> None:
    print(f"{document['name']} has {format_rate(document['rate_bps'])}. {document['reason']}")
    if document.get("priority") and document["gap"] is not None:
        print(f"It has priority {document['priority']}, and its class has a gap of {document['gap']:.2g}.")
    print(f"{document['enforcement']}\n" if document.get("enforcement") else "")
    if flows := document.get("flows"):
        if document["planned_bps"] is not None:
            print(f"Its flows' real paths give it {format_rate(document['planned_bps'])}.")
        placed = ((_flow_name(f), " > ".join(f["nodes"]), format_rate(f["measured_bps"])) for f in flows)
        print_table(("placed flow", "path", "measured"), placed, text_columns=2)
        print()
    columns = 2 + bool(document.get("delay_ms"))
    paths = (
        (f"{p['share']:.1%}", " > ".join(p["nodes"]), f"{p.get('delay_ms', 0):.4g} ms")[:columns]
        for p in document["paths"]
    )
    print_table(("share", "path", "delay")[:columns], paths, 2)
    print()
    rows = (
        (
            full["link"],
            f"{full['price']:.3g}",
            listing((f"{s['name']} ({format_rate(s['rate_bps'])})" for s in full["sessions"]), 4),
        )
        for full in document["bottlenecks"]
    )
    print_table(("full link", "price per Mbit/s", "shared by"), rows, text_columns=3)
    print()


def _flow_name(flow: dict[str, Any]) -> str:
    ends = [(flow[side], flow[f"{side}_port"]) for side in ("source", "destination")]
    texts = [a if port is None else f"[{a}]:{port}" if ":" in a else f"{a}:{port}" for a, port in ends]
    return f"{flow['protocol']} {' > '.join(texts)}"
