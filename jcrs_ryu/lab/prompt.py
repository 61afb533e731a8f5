"""Mininet's prompt on a controlled network."""

from __future__ import annotations

import os
import sys
from typing import Any

from jcrs_ryu.formats import scenario_yaml
from jcrs_ryu.lab import controller
from jcrs_ryu.lab.isolation import SCRATCH, run_isolated
from jcrs_ryu.lab.layout import lay_out, with_distinct_senders
from jcrs_ryu.lab.load import Load
from jcrs_ryu.lab.sources import start_sources
from jcrs_ryu.lab.testbed import Testbed, controlled_testbed
from jcrs_ryu.model.scenario import Scenario


def open_prompt(
    scenario: Scenario,
    load: bool,
    http: tuple[int, str] | None,
    with_agents: bool,
    record_fd: int | None = None,
    switch: str = "ovs",
) -> None:
    """Build the lab and run Mininet's prompt in it, with every session sending if `load` is set.

    `http` is the descriptor and URL of the dashboard's socket. It listens outside the lab, where the
    browser is. `record_fd` is the file for the record of slots.
    """
    scenario = with_distinct_senders(scenario) if load else scenario
    lay_out(scenario)  # Report bad input before asking for root.
    run_isolated(
        _prompt,
        scenario_yaml.write(scenario),
        load,
        http,
        with_agents,
        record_fd,
        switch,
        interactive=True,
        pass_fds=[fd for fd in (http[0] if http else None, record_fd) if fd],
    )


def _prompt(
    scenario_text: str,
    load: bool,
    http: tuple[int, str] | None,
    with_agents: bool,
    record_fd: int | None,
    switch: str,
) -> None:
    print("Starting the switches, Mininet and the controller...", file=sys.stderr)
    testbed, _ = controlled_testbed(
        lay_out(scenario_yaml.read(scenario_text, "scenario")),
        http_fd=http[0] if http else None,
        with_agents=with_agents,
        record_fd=record_fd,
        switch=switch,
    )
    if load:
        start_sources(testbed, Load(flows=16))
    _introduce(testbed)
    if http:
        print(f"The dashboard is at {http[1]}", flush=True)
    serve_prompt(testbed.net)


def serve_prompt(net: Any) -> None:
    """Run Mininet's prompt on a network, for a terminal or for piped commands."""
    from mininet.cli import CLI

    class Script(CLI):
        """The prompt for piped commands. Mininet's own would feed later lines to a host's command."""

        def run(self) -> None:
            for line in sys.stdin:
                print(self.prompt + line.rstrip(), flush=True)
                if self.onecmd(self.precmd(line.strip())):
                    break

    CLI.readlineInited = True  # Or it would leave a history file.
    if sys.stdin.isatty():
        CLI(net)
    else:
        silent, _ = os.pipe()
        Script(net, stdin=os.fdopen(silent))


def _introduce(testbed: Testbed) -> None:
    layout = testbed.layout
    for node, switch in layout.switches.items():
        hosts = ", ".join(f"{host.name} ({host.ipv4})" for host in layout.hosts if host.node == node)
        print(f"  {switch:<5} {'' if node == switch else f'is {node}, '}with {hosts}")
    first = next(iter(layout.switches.values()))
    listings = (f"ovs-ofctl -O OpenFlow13 dump-{kind} {first}" for kind in ("groups", "meters"))
    if testbed.ovs.datapath == "bofuss":
        listings = (
            f"dpctl unix:{SCRATCH / first}.sock.listen {kind}" for kind in ("stats-group", "meter-config")
        )
    commands = "".join(f"  sh {command}\n" for command in listings)
    print(
        f"The plan is installed ({testbed.ovs.datapath} datapath). Try:\n"
        "  pingall\n"
        f"{commands}"
        f"  sh cat {controller.LOG}\n"
        "  exit",
        flush=True,
    )
