"""Follow a packet through the rules that the switches have confirmed, without sending one."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from ipaddress import ip_address
from itertools import repeat
from typing import NamedTuple

from jcrs_ryu.controller.ids import Endpoint, FlowId, Pair
from jcrs_ryu.controller.reports import Hop
from jcrs_ryu.openflow.listing import describe
from jcrs_ryu.openflow.pipeline.fields import NO_TAG, flow_fields, pair_fields, vlan_field
from jcrs_ryu.openflow.rules import Flow, FlowKey, Group, GroupKey, Key, Kind, MeterKey, Rule, is_ours

# The part of the flows that leaves by each port, with each destination MAC address.
_Ways = dict[tuple[int, object], float]
_RELAYS = Kind.RELAY, Kind.HOST_RELAY


class Holding(NamedTuple):
    """Our rules on one switch, other apps', and the table that packets start in.

    Another thread goes on changing ours, so they are read only by copying them, which is atomic.
    """

    rules: dict[Key, Rule]
    foreign: Mapping[Key, Rule]
    first_table: int


def trace(
    holdings: Mapping[int, Holding],
    start: Endpoint,
    packet: FlowId | Pair,
    far_ends: Mapping[Endpoint, Endpoint],
    plain_ports: Mapping[int, int],
    is_tagged: bool,
    dscp: int,
) -> list[Hop]:
    """Return what happens at each port that a packet may arrive by. A group's buckets are equally likely.

    `plain_ports` has the port by which each plain switch would send it on. `is_tagged` says that it arrives
    with its VLAN's tag, if it has one.
    """
    fields = flow_fields(packet) if isinstance(packet, FlowId) else {**NO_TAG, **pair_fields(packet)}
    # A tunnel changes the destination MAC address, so a packet's state is that and the port.
    hops: dict[tuple[Endpoint, object], Hop] = {}
    ways: dict[tuple[Endpoint, object], _Ways] = {}
    arriving: dict[tuple[Endpoint, object], float] = {(start, fields["eth_dst"]): 1.0}
    for _ in range(len(holdings) + len(plain_ports) + 1):
        onward: dict[tuple[Endpoint, object], float] = defaultdict(float)
        for state, share in arriving.items():
            arrival, mac = state
            if state not in hops and arrival.dpid in plain_ports:
                ways[state] = {(plain_ports[arrival.dpid], mac): 1.0}
                hops[state] = Hop(arrival, 0.0, (), {plain_ports[arrival.dpid]: 1.0}, "")
            elif state not in hops:
                tag = {} if is_tagged or arrival != start else NO_TAG
                own = {**fields, "eth_dst": mac, "ip_dscp": dscp, **tag}
                ways[state] = defaultdict(float)
                hops[state] = _hop(holdings.get(arrival.dpid), arrival, own, ways[state])
            hops[state] = hops[state]._replace(share=hops[state].share + share)
            for (port, mac), part in ways[state].items():
                if port != arrival.port and (far_end := far_ends.get(Endpoint(arrival.dpid, port))):
                    onward[far_end, mac] += share * part
        arriving = onward
    # No path without a loop is longer than the switches are many.
    hops.update((at, hops[at]._replace(end="it is in a loop")) for at in arriving if at in hops)
    return list(hops.values())


def _hop(holding: Holding | None, arrival: Endpoint, packet: Mapping[str, object], ways: _Ways) -> Hop:
    """Return what one switch does, and add its outputs to `ways`."""
    if holding is None:
        return Hop(arrival, 0.0, (), {}, "the switch is not connected, so its rules are unknown")
    rules, fields = {**holding.rules.copy(), **holding.foreign}, {**packet, "in_port": arrival.port}
    table: int | None = holding.first_table
    outputs: dict[int, float] = {}
    met, end = [], "no rule matches it, so it is dropped"
    while found := _best_flow(rules, table, fields):
        key, flow = found
        # Copies for the controller have meters too, but those do not limit what was forwarded.
        needs = [need for need in flow.needs if not (isinstance(need, MeterKey) and flow.to_controller)]
        met += [describe(each, rules[each]) for each in (key, *needs) if each in rules]
        if not is_ours(flow.cookie):
            return Hop(arrival, 0.0, tuple(met), outputs, "" if outputs else "another app's rule takes it")
        if flow.kind is Kind.DENY:
            return Hop(arrival, 0.0, tuple(met), {}, "the scenario denies it, so it is dropped")
        group = rules.get(GroupKey(flow.group or 0))
        ports = group.buckets if isinstance(group, Group) else flow.ports
        fields.update(vlan_field(flow.tag), metadata=flow.metadata or fields.get("metadata", 0))
        labels = group.labels if isinstance(group, Group) else ()
        for port, label in sorted(zip(ports, labels or repeat(""))):
            part = 1 / len(ports) if group else 1.0
            outputs[port] = outputs.get(port, 0.0) + part
            ways[port, label or flow.destination or fields["eth_dst"]] += part
        end = "it has no route, and goes to the controller" if flow.kind in _RELAYS else end
        table = flow.goto
    outputs.pop(arrival.port, None)
    return Hop(arrival, 0.0, tuple(met), outputs, "" if outputs else end)


def is_relayed(holding: Holding, port: int, frame: bytes) -> bool:
    """Say whether a switch with one table leaves a frame for the controller to deliver."""
    fields = {
        **NO_TAG,
        "in_port": port,
        "eth_dst": frame[:6].hex(":") or 0,
        "eth_src": frame[6:12].hex(":") or 0,
    }
    found = _best_flow(holding.rules, holding.first_table, fields)
    return found is None or found[1].kind in _RELAYS


def _best_flow(
    rules: Mapping[Key, Rule], table: int | None, fields: Mapping[str, object]
) -> tuple[FlowKey, Flow] | None:
    """Of equal priorities another app's flow is taken, since a switch may take either."""
    flows = (
        (key, rule)
        for key, rule in rules.items()
        if isinstance(key, FlowKey) and isinstance(rule, Flow) and key.table == table
        if all(name in fields and _matches(fields[name], value) for name, value in key.match)
    )
    return max(flows, key=lambda found: (found[0].priority, not is_ours(found[1].cookie)), default=None)


def _matches(value: object, wanted: object) -> bool:
    wanted, mask = wanted if isinstance(wanted, tuple) else (wanted, -1)
    return (_number(value) ^ _number(wanted)) & _number(mask) == 0


def _number(value: object) -> int:
    """Return an integer, an IP address or a MAC address as an integer."""
    try:
        return value if isinstance(value, int) else int(ip_address(str(value)))
    except ValueError:
        return int(str(value).replace(":", ""), 16)
