"""The rules that traffic really meets: those that the switches have confirmed, not those that we want."""

from __future__ import annotations

from collections.abc import Mapping

from jcrs_ryu.controller.enforcement.interface import Enforcement
from jcrs_ryu.controller.intent import SwitchIntent
from jcrs_ryu.controller.measurement.estimator import Installed, Measurements
from jcrs_ryu.controller.planning.allocation import Allocation
from jcrs_ryu.controller.staging import Step
from jcrs_ryu.controller.view import NetworkView


def installed_rules(
    confirmed: Mapping[int, SwitchIntent],
    step: Step,
    view: NetworkView,
    enforcement: Enforcement,
    allocation: Allocation,
    measured: Measurements,
) -> Installed:
    """Return them. For a switch that has confirmed nothing, the routes already say what it holds."""
    routes = step.routes
    tables = {**routes.tables, **{dpid: own.routes for dpid, own in confirmed.items()}}
    limits = {limit.tag: limit for own in confirmed.values() for limit in own.limits}
    entering = {flow for own in confirmed.values() for flow in own.counted} if routes.placed else ()
    return Installed(
        tables,
        {tag: limit for tag, limit in limits.items() if tag in view.by_tag},
        {flow: own for flow, own in routes.placed.items() if flow in entering},
        {tag: bps for tag, bps in enforcement.shaped_bps.items() if tag in measured.queued_at_hosts},
        routes.tunnel_shares,
        allocation.planned_bps,
    )
