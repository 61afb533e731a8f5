"""For a switch with one table: merge the tables, with a flow for each combination that is needed.

Every flow that ends the pipeline is kept. A session's flow also forwards, and a route has twins that copy ARP
and neighbour advertisements. Counting pairs and sampling are given up. So are the declared VLANs, whose
frames are dropped.
"""

from __future__ import annotations

from collections.abc import Iterator

from jcrs_ryu.controller.protocols import ARP, NEIGHBOUR_ADVERTISEMENT, NEIGHBOUR_SOLICITATION
from jcrs_ryu.openflow.pipeline import layout
from jcrs_ryu.openflow.pipeline.fields import TO_GROUP, flow_fields, pair_fields
from jcrs_ryu.openflow.pipeline.layout import FIRST_GROUP, FORWARD, LEARN, METER, SAMPLE, Target
from jcrs_ryu.openflow.rules import Changes, Flow, FlowKey, Kind, match, session_cookie, tag_in

_Flows = dict[FlowKey, Flow]
_Merged = Iterator[tuple[FlowKey, Flow]]


def transform(rules: Changes, target: Target) -> Changes:
    """Return the rules with all their flows in the switch's only table."""
    if not target.profile.has_one_table:
        return rules
    merged: Changes = {key: rule for key, rule in rules.items() if not isinstance(key, FlowKey)}
    flows = {
        key: rule
        for key, rule in rules.items()
        if isinstance(key, FlowKey) and isinstance(rule, Flow) and key.table != SAMPLE
        if not layout.VLAN_PORTS.priority <= key.priority < layout.OTHER_LABELS.priority
    }
    for merge in (_ending, _announcing, _entering, _flooding):
        for key, flow in merge(flows, target):
            merged[key._replace(table=METER)] = flow._replace(goto=None)
    return merged


def _of_kind(flows: _Flows, kind: Kind, table: int) -> list[tuple[FlowKey, Flow]]:
    return [(key, flow) for key, flow in flows.items() if flow.kind is kind and key.table == table]


def _ending(flows: _Flows, target: Target) -> _Merged:
    """A placed flow that starts here must outrank its session's flow, and so takes that one's meter."""
    starting = {layout.PLACED_FLOWS.key(**flow_fields(f)): tag for f, tag in target.switch.counted.items()}
    for key, flow in flows.items():
        if key in starting:
            meter = target.meter_ids.get(session_cookie(starting[key]))
            yield key._replace(priority=layout.METERED_PLACED_FLOWS.priority), flow._replace(meter=meter)
        elif flow.goto in (None, SAMPLE) and flow.kind is not Kind.DENY:
            yield key, flow


def _announcing(flows: _Flows, _: Target) -> _Merged:
    """Forward and copy in one flow."""
    announcements = [key for key, _ in _of_kind(flows, Kind.ANNOUNCEMENT, LEARN) if _is_resolution(key)]
    for route_key, route in _of_kind(flows, Kind.HOST_ROUTE, FORWARD):
        for key in announcements:
            priority = key.priority + route_key.priority - layout.HOST_ROUTES.priority
            fields = match(**dict(key.match + route_key.match))
            yield FlowKey(METER, priority, fields), route._replace(to_controller=True)


def _is_resolution(key: FlowKey) -> bool:
    fields = dict(key.match)
    return fields["eth_type"] == ARP or fields.get("icmpv6_type") == NEIGHBOUR_ADVERTISEMENT


def _flooding(flows: _Flows, target: Target) -> _Merged:
    """Police and flood in one flow, and copy the controller what it learns hosts and groups from."""
    to_all = flows.get(layout.BROADCASTS.key(**TO_GROUP))
    if to_all is None:
        return
    for key, flow in _of_kind(flows, Kind.ADMIT, METER):
        is_resolution = key.priority == layout.POLICED_RESOLUTION.priority
        yield key, flow._replace(copies=to_all.copies, to_controller=is_resolution)
    for key, _ in _of_kind(flows, Kind.ANNOUNCEMENT, LEARN):
        fields = dict(key.match)
        if fields.get("icmpv6_type") != NEIGHBOUR_SOLICITATION and fields["eth_type"] != ARP:
            yield layout.COPIED_BROADCASTS.key(**fields, **TO_GROUP), to_all._replace(to_controller=True)
    for key, flow in _of_kind(flows, Kind.UNKNOWN, FORWARD):
        if flow.goto and len(key.match) == 1:
            yield key, flow._replace(to_controller=True)
    for pair in (pair for pair in target.switch.known_pairs if pair.destination not in target.intent.hosts):
        for port in target.switch.senders[pair.source]:
            if unknown := flows.get(layout.UNKNOWN_HOSTS.key(in_port=port)):
                yield layout.SOUGHT_HOSTS.key(in_port=port, **pair_fields(pair)), unknown


def _entering(flows: _Flows, target: Target) -> _Merged:
    """Deny, or meter and forward, in one flow. Neither applies to traffic that comes over a link."""
    switch = target.switch
    route_ids: dict[int | None, int] = {own.tag: own.route_id for own in switch.limits}
    route_ids.update((own.tag, own.route_id) for own in switch.tallies)
    entering = _of_kind(flows, Kind.DENY, METER) + [
        (key, flow._replace(group=FIRST_GROUP + route_id))
        for key, flow in _of_kind(flows, Kind.SESSION, METER)
        if (route_id := route_ids.get(tag_in(flow.cookie), 0)) in switch.routes
    ]
    host_ports = {port for ports in switch.senders.values() for port in ports}
    host_ports.update(switch.flooding.policed if switch.flooding else ())
    for key, flow in entering:
        fields = dict(key.match)
        # A frame from a host of this switch comes over no link.
        for port in (None,) if "eth_src" in fields else host_ports:
            yield key._replace(match=match(**fields, in_port=port)), flow
