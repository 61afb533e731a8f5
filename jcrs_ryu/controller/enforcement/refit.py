"""Solve the sessions' rates again for the paths that their flows really have."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from jcrs_ryu.controller import tuning
from jcrs_ryu.controller.ids import FlowId
from jcrs_ryu.controller.measurement.link_loads import PlacedFlow
from jcrs_ryu.controller.view import NetworkView
from jcrs_ryu.plan.plan import Plan
from jcrs_ryu.plan.routed import Part, RoutedProblem, link_shares, on_path


def refit(plan: Plan, view: NetworkView, placed: Mapping[FlowId, PlacedFlow]) -> Plan:
    """Return a plan with the best rates for its placed flows' paths. The rest follows its splits."""
    tags = {bound.session.name: tag for tag, sharers in view.by_tag.items() for bound in sharers}
    flows: dict[int | None, list[PlacedFlow]] = defaultdict(list)
    for flow, placement in placed.items():
        if placement.share or not flow.prefixes:
            flows[view.tag_of_flow(flow)].append(placement)
    parts = []
    for session in plan.problem.sessions:
        name, own = session.name, flows[tags.get(session.name, -1)]
        heavy_share = min(sum(flow.share for flow in own), 1.0)
        parts += [on_path(name, max(heavy_share, 0.1) / len(own), flow.path) for flow in own]
        if heavy_share <= tuning.BUSY_UTILISATION:
            parts.append(Part(name, 1 - heavy_share, tuple(link_shares(plan, session).items())))
    rates_bps = RoutedProblem(plan.problem).rates_bps([parts], tuning.REFIT_ROUNDS, tuning.LEAST_FLOW_SPLIT)
    return replace(plan, rates_bps=dict(zip(plan.rates_bps, rates_bps[0].tolist())))
