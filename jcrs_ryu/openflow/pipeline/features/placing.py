"""Send each placed flow out of its own port, ahead of its destination's select group."""

from __future__ import annotations

from collections.abc import Iterator

from jcrs_ryu.openflow.pipeline import layout
from jcrs_ryu.openflow.pipeline.fields import flow_fields
from jcrs_ryu.openflow.pipeline.layout import Target
from jcrs_ryu.openflow.rules import Flow, Key, Rule, placed_cookie


def rules(target: Target) -> Iterator[tuple[Key, Rule]]:
    """Yield one flow entry for each placed flow that this switch sends on."""
    for flow, hop in target.switch.placed.items():
        cookie, guarded = placed_cookie(hop.route_id), target.guarded([hop.port])
        entry = Flow(output=hop.port, cookie=cookie, guarded=guarded)
        yield layout.PLACED_FLOWS.key(**flow_fields(flow)), entry
