"""The pipeline read backwards: what an installed rule or a packet-in says about the network."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache
from ipaddress import ip_address

from jcrs_ryu.controller.ids import FlowId, Pair
from jcrs_ryu.controller.protocols import LLDP
from jcrs_ryu.controller.reports import Inherited
from jcrs_ryu.model.addresses import Address
from jcrs_ryu.openflow.capabilities import Profile
from jcrs_ryu.openflow.pipeline.fields import matched_flow, matched_host, matched_vlan
from jcrs_ryu.openflow.pipeline.layout import FIRST_GROUP, LEARN, SAMPLE
from jcrs_ryu.openflow.rules import (
    FIRST_PORT_GROUP,
    Flow,
    FlowKey,
    Group,
    GroupKey,
    Key,
    Kind,
    Meter,
    MeterKey,
    Rule,
    Rules,
    is_ours,
    kind_in,
    tag_in,
)


def routed_host(key: Key, rule: Rule | None) -> str | None:
    """Return the host that a rule is the route to, or stands in for the route to."""
    fields = _fields(Kind.HOST_ROUTE, key, rule) or _fields(Kind.HOST_RELAY, key, rule)
    return matched_host("dst", fields) if fields else None


# All switches have the same keys and flows for a host.
host_of_key = lru_cache(maxsize=32768)(routed_host)


@lru_cache(maxsize=4)
def hosts_routed_by(keys: frozenset[Key]) -> Mapping[Key, str]:
    """Return the host of each flow among some groups and routes to hosts. All switches ask for the same."""
    return {key: _host_in(key) for key in keys if isinstance(key, FlowKey)}


@lru_cache(maxsize=32768)
def _host_in(key: FlowKey) -> str:
    return matched_host("dst", dict(key.match))


def counted_pair(key: Key, rule: Rule | None) -> tuple[Pair, int] | None:
    """Return the pair of hosts that a rule counts, and at which port, if it does."""
    fields = _fields(Kind.PAIR, key, rule)
    port = fields.get("in_port")
    if not (isinstance(port, int) and "eth_dst" in fields):
        return None
    return Pair(matched_host("src", fields), matched_host("dst", fields)), port


def counted_sender(key: Key, rule: Rule | None) -> tuple[str, int] | None:
    """Return the host of which a rule counts any packets, and at which port, if it does."""
    fields = _fields(Kind.SENDER, key, rule) or _fields(Kind.PAIR, key, rule)
    port = fields.get("in_port")
    return (matched_host("src", fields), port) if isinstance(port, int) else None


def placed_flow(key: Key, rule: Rule | None) -> FlowId | None:
    """Return the flow that a rule places, if it does."""
    fields = _fields(Kind.PLACED, key, rule)
    return matched_flow(fields) if fields else None


def hears_probes(rules: Rules) -> bool:
    """Say whether a switch with these rules sends LLDP frames to the controller."""
    flows = (
        (key, rule) for key, rule in rules.items() if isinstance(key, FlowKey) and isinstance(rule, Flow)
    )
    return any(flow.to_controller and ("eth_type", LLDP) in key.match for key, flow in flows)


def inherited(rules: Rules) -> Inherited:
    """Recover what an earlier controller knew from the rules that it left."""
    link_ports, host_ports, routes, pairs, bursts_seconds, placed = set(), {}, {}, {}, {}, {}
    flooded_ports: set[int] = set()
    multicast, host_routes = {}, {}
    for key, rule in rules.items():
        if (
            isinstance(key, GroupKey)
            and isinstance(rule, Group)
            and rule.buckets
            and key.id < FIRST_PORT_GROUP
        ):
            routes[key.id - FIRST_GROUP] = rule.buckets
        elif isinstance(key, FlowKey) and isinstance(rule, Flow):
            port = dict(key.match).get("in_port")
            if isinstance(port, int) and _fields(Kind.LINK_PROBE, key, rule):
                link_ports.add(port)
            elif rule.ports and (host := routed_host(key, rule)):
                host_ports[host] = rule.ports[0]
            elif rule.group and (host := routed_host(key, rule)):
                host_routes[host] = rule.group - FIRST_GROUP
            elif sender := counted_pair(key, rule):
                pairs[sender[0]] = sender[1]
            elif rule.kind is Kind.FLOOD:
                flooded_ports.update(rule.ports)
            elif fields := _fields(Kind.MULTICAST, key, rule):
                multicast[matched_vlan(fields), _group_in(fields)] = frozenset(rule.ports)
            elif rule.output and (flow := placed_flow(key, rule)):
                placed[flow] = rule.output
            elif (tag := tag_in(rule.cookie)) is not None:
                meter = rules.get(MeterKey(rule.meter or 0))
                if isinstance(meter, Meter) and meter.rate and meter.burst:
                    bursts_seconds[tag] = meter.burst / meter.rate
    # On a switch that keeps no cookies, a route by one port looks like a route to a host of its own.
    host_ports = {host: port for host, port in host_ports.items() if port not in link_ports}
    known = host_ports, routes, pairs, bursts_seconds, placed, frozenset(flooded_ports), multicast
    reflects = any(isinstance(rule, Flow) and rule.kind is Kind.REFLECT for rule in rules.values())
    return Inherited(frozenset(link_ports), *known, reflects, host_routes)


def _group_in(fields: dict[str, object]) -> Address | None:
    """Return the one multicast group that a flow matches. The routers' flows match many."""
    address = fields.get("ipv4_dst") or fields.get("ipv6_dst")
    return ip_address(address) if isinstance(address, str) else None


def was_forwarded(table: int, cookie: int, profile: Profile) -> bool | None:
    """Say whether a packet-in is only a copy, of a frame that the switch has dealt with itself.

    Some switches report only the table, and some only the cookie. None means that neither tells.
    """
    if is_ours(cookie):
        return kind_in(cookie) not in (Kind.RELAY, Kind.HOST_RELAY)
    return None if profile.has_one_table else table in profile.tables[LEARN :: SAMPLE - LEARN]


def _fields(kind: Kind, key: Key, rule: Rule | None) -> dict[str, object]:
    """Return a flow's match if it is of this kind, and else nothing."""
    if not (isinstance(key, FlowKey) and isinstance(rule, Flow)):
        return {}
    return dict(key.match) if (rule.kind or _unmarked_kind(key, rule)) is kind else {}


def _unmarked_kind(key: FlowKey, flow: Flow) -> Kind:
    """Tell a flow of release 0.1 by what it does, so that an upgrade adopts it and forwarding never stops."""
    fields = dict(key.match)
    if fields.get("eth_type") == LLDP and "in_port" in fields:
        return Kind.LINK_PROBE
    if "eth_dst" in fields and (flow.output or flow.group):
        return Kind.HOST_ROUTE
    return Kind.PAIR if fields.keys() == {"in_port", "eth_src", "eth_dst"} else Kind.UNMARKED
