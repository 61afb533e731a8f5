"""Admission control: refuse a change to the sessions that promises what the network cannot give.

Only new promises are checked. A failure may have put an old one out of reach, and that must not block every
other change.
"""

from __future__ import annotations

import math
from dataclasses import replace

from jcrs_ryu.controller.sessions.binding import bind
from jcrs_ryu.controller.sessions.crossings import Crossings
from jcrs_ryu.controller.view import NetworkView
from jcrs_ryu.model.delays import check_delays, eased
from jcrs_ryu.model.errors import InfeasibleError
from jcrs_ryu.model.network import Network
from jcrs_ryu.model.problem import unreachable
from jcrs_ryu.model.scenario import Scenario
from jcrs_ryu.model.session import Session
from jcrs_ryu.plan.planners import check_minimums


def check_sessions(before: Scenario, after: Scenario, view: NetworkView | None) -> None:
    """Raise InputError at a new delay bound or minimum rate that cannot be met.

    Until the controller has found a link, the network is taken to be as the scenario says.
    """
    live = view if view and (view.fabric.wires or not after.edges) else None
    network = live.fabric.network if live else after.expected_network()
    old = {_route(s): s.min_rate_bps for s in before.sessions}

    bounded = [s for s in after.sessions if s.max_delay_seconds < math.inf and _route(s) not in old]
    if bounded and live:
        declared = bind(after.with_sessions(bounded), live.fabric, live.hosts, (), Crossings()).declared
        parts = [part.session for part in declared]
        stranded = unreachable(network, parts)
        check_delays(network, (part for part in parts if part not in stranded))
    elif bounded:
        check_delays(
            network, after.with_sessions(bounded).only_placed_sessions().problem_on(network).sessions
        )

    if raised := {s.name for s in after.sessions if s.min_rate_bps > old.get(_route(s), 0)}:
        _check_minimums(after, network, raised)


def _check_minimums(scenario: Scenario, network: Network, raised: set[str]) -> None:
    problem = scenario.only_placed_sessions().problem_on(network)
    problem = problem.with_headroom(scenario.settings.planned_headroom)
    problem = replace(problem, sessions=eased(problem.network, problem.sessions))
    while True:
        try:
            return check_minimums(problem)
        except InfeasibleError as error:
            if raised.intersection(error.sessions) or not error.sessions:
                raise
            problem = problem.without_minimums(error.sessions)


def _route(session: Session) -> tuple[str, str, str, float]:
    return session.name, session.source, session.destination, session.max_delay_seconds
