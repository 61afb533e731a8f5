"""Open Mininet's prompt on a private network that the controller runs."""

from __future__ import annotations

import argparse

from jcrs_ryu.cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_network(parser, "scheme", *options.CONTROL_SETTINGS)
    options.add_fit(parser)


def execute(args: argparse.Namespace) -> int:
    scenario = options.scenario_from(args)

    from jcrs_ryu.lab.prompt import open_prompt
    from jcrs_ryu.plan.planners import check_minimums

    check_minimums(scenario.problem())
    open_prompt(options.fitted(scenario, args)[0])
    return 0
