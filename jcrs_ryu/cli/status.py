"""Print what a running controller knows."""

from __future__ import annotations

import argparse

from jcrs_ryu.cli import options, remote
from jcrs_ryu.cli.output import print_json, print_table
from jcrs_ryu.endpoints import parse_address
from jcrs_ryu.model.units import format_rate


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags of `jcrs status`."""
    remote.add_address(parser)
    options.add_json(parser)


def execute(args: argparse.Namespace) -> int:
    """Ask the controller, and print its sessions, links and hosts."""
    status = remote.get(args, "status")
    if status.get("role") == "standby":
        return _print_standby(status, args.json)
    found = {
        key: value
        for path in ("topology", "hosts", "sessions")
        for key, value in remote.get(args, path).items()
    }
    if args.json:
        print_json({"version": 1, "status": status, **found})
        return 0
    print("{scheme}: {switches} switches, {links} links, {hosts} hosts, {sessions} sessions".format(**status))
    if not status["switches"]:
        _print_waiting(status.get("listen") or "127.0.0.1:6653")
        return 0
    gap = "none yet" if status["gap"] is None else f"{status['gap']:.2g}"
    progress = "settled" if status["settled"] else "adjusting"
    print(f"{progress}; gap {gap}; {1000 * status['slot_seconds']:.1f} ms a slot")
    if health := status.get("health"):  # An older controller gives none.
        print("It is healthy." if health == "healthy" else f"It is {health}. `jcrs doctor` says why.")
    if status.get("score") is not None:
        gain = f"; the scheme jcrs would raise them by about {status['gain']:.0%}" * (status["gain"] >= 0.005)
        print(f"The sessions' rates score {status['score']:.2f} of the optimum{gain}.")
    if status.get("placed_flows") or status.get("agents"):
        print("{placed_flows} flows are placed, and {agents} hosts have an agent".format(**status))
    print("OpenFlow: {sent} sent, {received} received, {errors} errors\n".format(**status["openflow"]))
    print_table(
        ("session", "weight", "planned", "meter", "measured"),
        (
            (
                s["name"],
                f"{s['weight']:g}",
                *(_rate(s[key]) for key in ("planned_bps", "meter_bps", "measured_bps")),
            )
            for s in found["sessions"]
        ),
    )
    print()
    rates = "capacity_bps", "planned_bps", "measured_bps"
    print_table(
        ("link", "capacity from", "capacity", "planned", "measured"),
        (
            (
                k["id"] + " (drained)" * k["drained"],
                k["capacity_origin"] + " (a guess)" * k.get("capacity_guessed", False),
                *(_rate(k[key]) for key in rates),
            )
            for k in found["links"]
        ),
        text_columns=2,
    )
    if any(link.get("capacity_guessed") for link in found["links"]):
        print("A guess limits no traffic. The capacity is learned when the link saturates.")
    print()
    rows = (
        (host["mac"], f"{host['switch']}:{host['port']}", " ".join(host["addresses"]))
        for host in found["hosts"]
    )
    print_table(("host", "at", "addresses"), rows, text_columns=3)
    return 0


def _print_waiting(address: str) -> None:
    host, port = parse_address(address)
    ip = "127.0.0.1" if host in ("0.0.0.0", "::") else host
    print(f"It is waiting for switches at {address}. For some in Mininet, run:")
    print(f"  sudo mn --controller remote,ip={ip},port={port} --link tc,bw=10 --topo torus,3,3")
    print("For your own topology, replace the last flag with --custom FILE.py --topo NAME.")


def _print_standby(status: dict[str, object], as_json: bool) -> int:
    if as_json:
        print_json({"version": 1, "status": status})
    else:
        print(f"standby: {status['switches']} switches are connected")
        print(f"The leader is at {status['leader']}" if status["leader"] else "It knows of no leader's API.")
    return 0


def _rate(bps: float | None) -> str:
    return "-" if bps is None else format_rate(bps)
