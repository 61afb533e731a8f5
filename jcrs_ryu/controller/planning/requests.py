"""Pose the solver's two problems from the network view and the measurements."""

from __future__ import annotations

import math
from dataclasses import replace

from jcrs_ryu.controller.measurement.estimator import Measurements
from jcrs_ryu.controller.measurement.unmanaged import Direction
from jcrs_ryu.controller.planning.hold_down import Startup
from jcrs_ryu.controller.planning.placing import Placed
from jcrs_ryu.controller.planning.slots import Request
from jcrs_ryu.controller.topology.capacities import Learned
from jcrs_ryu.controller.tuning import LEAST_MANAGED_SHARE, RETEST_SHARE
from jcrs_ryu.controller.view import NetworkView
from jcrs_ryu.model.network import Link
from jcrs_ryu.model.problem import AccessLink, Problem


def pose(
    view: NetworkView, measured: Measurements, learned: Learned, placed: Placed, startup: Startup
) -> Request | None:
    """Return the solver's next request, or None while planning must wait."""
    if startup.is_waiting or not view.fabric.dpids:
        return None
    nominal, live, kind = (
        view.planned_problem,
        _live_problem(view, measured, learned),
        view.settings.scheme_kind,
    )
    to_score = None if kind.routes == "joint" else live
    if not kind.has_sessions:
        nominal, live = replace(nominal, sessions=(), access_links=()), None
    # Virtual queues built on a part of the network mislead, so a link never seen before starts a new epoch.
    epoch = view.topology.links_found
    return Request(nominal, live, view.fabric, view.settings, epoch, placed.request, to_score)


def _live_problem(view: NetworkView, measured: Measurements, learned: Learned) -> Problem | None:
    """Return the sending sessions, capped at their demand, on what unmanaged traffic leaves of each link."""
    sessions = []
    for tag, sharers in view.by_tag.items():
        wanted_bps = min(measured.demand_bps.get(tag, 0.0), measured.ceiling_bps.get(tag, math.inf))
        for session in (bound.session for bound in sharers if wanted_bps):
            most_bps = min(session.max_rate_bps, wanted_bps / len(sharers))
            sessions.append(
                replace(session, min_rate_bps=min(session.min_rate_bps, most_bps), max_rate_bps=most_bps)
            )
    if not sessions:
        return None

    def usable_bps(link: Link | AccessLink) -> float:
        if isinstance(link, Link):
            directions = [Direction(view.fabric.wires[link.id].port, True)]
        else:
            directions = [Direction(port, link.to_hosts) for port in view.access_ports[link.id]]
        free_bps = link.capacity_bps * (1 - view.settings.planned_headroom)
        if any(direction.port in learned.retesting for direction in directions):
            free_bps = link.capacity_bps * (1 + RETEST_SHARE)
        unmanaged_bps = sum(measured.unmanaged_bps.get(direction, 0.0) for direction in directions)
        return max(free_bps - unmanaged_bps, LEAST_MANAGED_SHARE * free_bps)

    return replace(view.problem, sessions=tuple(sessions)).with_capacities(usable_bps)
