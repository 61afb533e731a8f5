"""From the two plans to the one rate that each session is to be held to."""

from __future__ import annotations

import math
from collections.abc import Container, Mapping

from jcrs_ryu.controller import tuning
from jcrs_ryu.controller.enforcement.refit import refit
from jcrs_ryu.controller.ids import Buckets
from jcrs_ryu.controller.measurement.estimator import Measurements
from jcrs_ryu.controller.measurement.link_loads import LinkLoadModel
from jcrs_ryu.controller.measurement.rates import Rates
from jcrs_ryu.controller.planning.allocation import Allocation
from jcrs_ryu.controller.planning.hold_down import Startup
from jcrs_ryu.controller.planning.slots import Outcome
from jcrs_ryu.controller.routing.routes import Routes
from jcrs_ryu.controller.topology.fabric import Fabric
from jcrs_ryu.controller.view import NetworkView
from jcrs_ryu.plan.plan import Plan

_Tables = Mapping[int, Mapping[int, Buckets]]


def allocate(
    outcome: Outcome | None, view: NetworkView, startup: Startup, routes: Routes, measured: Measurements
) -> Allocation:
    """Return the plans' rates, fitted to what the switches' buckets and the placed flows' paths can carry.

    A session that is planned for less only because it wants less, or has too few flows, keeps the rate that
    the nominal plan entitles it to. So it can take its share back without waiting for a new plan.
    """
    if outcome is None or startup.is_holding:
        return Allocation()
    # The plan may be older than the view.
    tables, fabric, planned_links = (
        routes.tables,
        outcome.request.fabric,
        outcome.nominal.problem.network.targets.keys(),
    )
    placed = {flow: own for flow, own in routes.placed.items() if planned_links >= set(own.path)}
    pins = {flow: own for flow, own in placed.items() if flow.prefixes}
    nominal = refit(outcome.nominal, view, pins) if pins and outcome.nominal.rates_bps else outcome.nominal
    live, targets_bps = (
        outcome.live,
        _carried(nominal, fabric, view, tables, set(map(view.tag_of_flow, pins))),
    )
    if live is None:
        return Allocation({}, targets_bps)
    placed_tags = {view.tag_of_flow(flow) for flow in placed}
    if placed:
        live = refit(live, view, placed)
    planned_bps = _carried(live, fabric, view, tables, placed_tags)
    satisfied = {
        s.name
        for s in live.problem.sessions
        if live.rates_bps[s.name] >= tuning.FULL_UTILISATION * s.max_rate_bps
    }
    for tag, bps in planned_bps.items():
        is_satisfied = all(bound.session.name in satisfied for bound in view.by_tag[tag])
        # A shaper above what a session's few flows can carry would move its queue into the network.
        is_at_ceiling = bps >= tuning.BUSY_UTILISATION * measured.ceiling_bps.get(tag, math.inf)
        is_entitled = is_satisfied and not (is_at_ceiling and tag in measured.shaped)
        targets_bps[tag] = max(bps, targets_bps.get(tag, 0.0)) if is_entitled else bps
    return Allocation(planned_bps, targets_bps)


def _carried(
    plan: Plan, fabric: Fabric, view: NetworkView, tables: _Tables, placed_tags: Container[object] = ()
) -> dict[int, float]:
    rates_bps = {
        tag: sum(plan.rates_bps.get(bound.session.name, 0.0) for bound in sharers)
        for tag, sharers in view.by_tag.items()
        if sharers[0].session.name in plan.rates_bps
    }
    switches = view.resources.values()
    is_fine = all(own.buckets >= tuning.FINE_BUCKETS and own.groups >= len(switches) for own in switches)
    if is_fine and not view.settings.headroom:
        return rates_bps
    # Rounding to fine buckets may use an explicit headroom, but for what a meter's deadband may add.
    room = (
        max((1 - tuning.METER_RATE_DEADBAND.above) / (1 - view.settings.planned_headroom), 1)
        if is_fine
        else 1
    )
    model = LinkLoadModel(tables, view.peers, Rates())
    hashed_bps = {
        tag: bps
        for tag, bps in rates_bps.items()
        if tag not in placed_tags and view.by_tag[tag][0].session.name not in plan.tunnels
    }
    loads = model.loads(view.stream(tag, bps) for tag, bps in hashed_bps.items())
    usable = {fabric.wires[link.id].port: room * link.capacity_bps for link in plan.problem.network.links}
    for tag, bps in hashed_bps.items():
        links = model.loads([view.stream(tag, bps)])
        rates_bps[tag] *= min([1.0, *(usable[link] / loads[link] for link in links if link in usable)])
    return rates_bps
