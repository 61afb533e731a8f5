"""Open Mininet's prompt on a private network that the controller runs."""

from __future__ import annotations

import argparse

from jcrs_ryu.cli import dashboard, options
from jcrs_ryu.cli.output import progress
from jcrs_ryu.endpoints import url_of
from jcrs_ryu.formats.traffic.host_sessions import with_traffic


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `jcrs lab`."""
    options.add_network(parser, "scheme", *options.CONTROL_SETTINGS)
    parser.add_argument("--load", action="store_true", help="keep TCP flows running for every session")
    options.add_enforce(parser, default="hosts")
    dashboard.add_flag(parser)
    options.add_record(parser)
    options.add_fit(parser)
    options.add_switch(parser)


def execute(args: argparse.Namespace) -> int:
    """Build the lab, and run its prompt until the user leaves."""
    scenario = options.scenario_with_speeds(args)
    if args.load:
        scenario = with_traffic(scenario, args.network)

    from jcrs_ryu.lab.fit import fitted
    from jcrs_ryu.lab.prompt import open_prompt
    from jcrs_ryu.plan.planners import check_minimums
    from jcrs_ryu.recording import open_record
    from jcrs_ryu.workbench.choices import try_offline

    check_minimums(scenario.problem())
    try_offline(scenario)
    http = dashboard.listener(args)
    record = open_record(args.record) if args.record else None
    open_prompt(
        scenario if args.no_fit else fitted(scenario, progress)[0],
        args.load,
        (http.fileno(), url_of(http)) if http else None,
        with_agents=args.enforce == "hosts",
        record_fd=record.fileno() if record else None,
        switch=options.switch(args),
    )
    return 0
