"""Keep the declared VLANs apart. Frames get their tag where they enter, and keep it on every link."""

from __future__ import annotations

from collections.abc import Iterator

from jcrs_ryu.controller.intent import PortVlans
from jcrs_ryu.openflow.pipeline import layout
from jcrs_ryu.openflow.pipeline.features.policing import to_controller
from jcrs_ryu.openflow.pipeline.fields import NO_TAG, PRIORITY_TAG, vlan_field
from jcrs_ryu.openflow.pipeline.layout import Target
from jcrs_ryu.openflow.rules import Flow, FlowKey, Key, Kind, Rule, Rules, match


def rules(target: Target) -> Iterator[tuple[Key, Rule]]:
    """Yield the flows that drop what `admitting` does not let in, and keep a VLAN off others' routes."""
    blocked = Flow(cookie=Kind.FILTER.cookie)
    for port in target.switch.vlans:
        yield layout.OTHER_VLANS.key(in_port=port), blocked
    for vlan in target.intent.vlans:
        yield layout.OTHER_VLANS.key(**vlan_field(vlan)), blocked
        yield layout.NO_ROUTE_IN_VLAN.key(**vlan_field(vlan)), to_controller(Kind.RELAY, target)


def admitting(rules: Rules, target: Target) -> Rules:
    """Return the rules with a copy of the meter table for each VLAN of each port, which tags if it must."""
    every = PortVlans(None, frozenset(target.intent.vlans))
    ports = {**dict.fromkeys(target.switch.shared if every.tagged else (), every), **target.switch.vlans}
    flows = [
        (key, dict(key.match), flow)
        for key, flow in (rules.items() if ports else ())
        if isinstance(key, FlowKey) and isinstance(flow, Flow) and key.table == layout.METER
        if key.priority < layout.VLAN_PORTS.priority and (flow.goto or flow.kind in (Kind.BLOCK, Kind.DENY))
    ]
    copies: Rules = {}
    for port, (untagged, tagged) in ports.items():
        for vlan in filter(None, (untagged, *tagged)):
            own = {"in_port": port, **vlan_field(vlan)}
            for key, fields, flow in flows:
                if all(fields.get(name, value) == value for name, value in own.items()):
                    priority = layout.VLAN_PORTS.priority + key.priority
                    must_tag = vlan == untagged and (flow.goto or flow.to_controller)
                    for tag in (NO_TAG, PRIORITY_TAG) if vlan == untagged else ({},):
                        arriving = FlowKey(key.table, priority, match(**{**fields, **own, **tag}))
                        copies[arriving] = flow._replace(tag=vlan) if must_tag else flow
    return {**rules, **copies} if copies else rules
