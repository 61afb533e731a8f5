"""The three tables, and the rules that an intent means on one switch.

METER    probes go to the controller; a session's packets pass its meter, on entering the network only
FORWARD  by destination MAC: out of the host's port, or to its switch's group; else to the controller
LEARN    after forwarding, so that it can never delay or drop traffic: copy what is news to the controller
"""

from __future__ import annotations

import zlib
from collections.abc import Iterator, Mapping
from functools import lru_cache

from jcrs_ryu.controller import frames
from jcrs_ryu.controller.intent import Endpoint, Inherited, Intent, Limit, Pair, Selector, SwitchIntent
from jcrs_ryu.model.scenario import Prefix
from jcrs_ryu.openflow.rules import (
    CONTROLLER_PORT,
    COOKIE,
    Flow,
    FlowKey,
    Group,
    GroupKey,
    Meter,
    MeterKey,
    Rules,
    match,
)

METER, FORWARD, LEARN = 0, 1, 2

# Groups have no cookie, so ours are those from this id up.
FIRST_GROUP = 1_000_000

# Priority 0 is left to other apps' table-miss flows, which an equal rule of ours would replace.
_LAST_RESORT, _HOST, _NEWS, _FIRST_SESSION, _LINK_PORT, _PROBE = 1, 100, 200, 1000, 20000, 20001

_COPY = Flow(output=CONTROLLER_PORT)
_ADVERTISEMENT = match(
    eth_type=frames.IPV6, ip_proto=frames.ICMPV6, icmpv6_type=frames.NEIGHBOUR_ADVERTISEMENT
)
_FIXED: Rules = {
    FlowKey(METER, _PROBE, match(eth_type=frames.LLDP)): _COPY,
    FlowKey(METER, _LAST_RESORT, ()): Flow(goto=FORWARD),
    FlowKey(FORWARD, _LAST_RESORT, ()): _COPY,
    FlowKey(LEARN, _NEWS, match(eth_type=frames.ARP)): _COPY,
    FlowKey(LEARN, _NEWS, _ADVERTISEMENT): _COPY,
    FlowKey(LEARN, _LAST_RESORT, ()): _COPY,
}


def wanted_rules(intent: Intent, dpid: int, meter_ids: Mapping[int, int]) -> Rules:
    """`meter_ids` gives the meter for each limit's cookie."""
    switch = intent.switches[dpid]
    rules = dict(_FIXED)
    for port in switch.peers:
        rules[FlowKey(METER, _LINK_PORT, match(in_port=port))] = Flow(goto=FORWARD)
        rules[FlowKey(LEARN, _LINK_PORT, match(in_port=port))] = Flow()
    for route_id, buckets in switch.routes.items():
        rules[GroupKey(FIRST_GROUP + route_id)] = Group(buckets)
    rules.update(_forwarding(intent, dpid, switch))
    for limit in switch.limits:
        rules.update(_metering(limit, meter_ids[cookie_of(limit)]))
    for pair, port in switch.known_pairs.items():
        rules[FlowKey(LEARN, _HOST, match(in_port=port, eth_src=pair.source, eth_dst=pair.destination))] = (
            Flow()
        )
    for prefix in intent.sought:
        rules[FlowKey(LEARN, _NEWS, match(**_ip_fields("src", prefix)))] = _COPY
    return rules


def cookie_of(limit: Limit) -> int:
    """Name a session in its flows, so that its meter can be found again after a restart."""
    name = limit.name.encode("utf-8", "replace")
    return COOKIE | 1 << 47 | (zlib.adler32(name) & 0x7FFF) << 32 | zlib.crc32(name)


def is_host_route(key: object) -> bool:
    return isinstance(key, FlowKey) and (key.table, key.priority) == (FORWARD, _HOST)


def inherited(rules: Rules) -> Inherited:
    """Recover what an earlier controller knew from the rules that it left."""
    link_ports, host_ports, routes, pairs = set(), {}, {}, {}
    for key, rule in rules.items():
        if isinstance(key, GroupKey) and isinstance(rule, Group):
            routes[key.id - FIRST_GROUP] = rule.buckets
        elif isinstance(key, FlowKey) and isinstance(rule, Flow):
            fields = dict(key.match)
            port, source, destination = fields.get("in_port"), fields.get("eth_src"), fields.get("eth_dst")
            if key.priority == _LINK_PORT and isinstance(port, int):
                link_ports.add(port)
            elif is_host_route(key) and rule.output and isinstance(destination, str):
                host_ports[destination] = rule.output
            elif isinstance(port, int) and isinstance(source, str) and isinstance(destination, str):
                pairs[Pair(source, destination)] = port
    return Inherited(frozenset(link_ports), host_ports, routes, pairs)


def _forwarding(intent: Intent, dpid: int, switch: SwitchIntent) -> Iterator[tuple[FlowKey, Flow]]:
    for mac, place in intent.hosts.items():
        route_id = intent.route_ids[place.dpid]
        if place.dpid == dpid or route_id in switch.routes:
            yield _host_route(mac, place if place.dpid == dpid else None, route_id)


@lru_cache(maxsize=16384)
def _host_route(mac: str, local: Endpoint | None, route_id: int) -> tuple[FlowKey, Flow]:
    """Cached because every switch but the host's own has the same one."""
    flow = Flow(output=local.port, goto=LEARN) if local else Flow(group=FIRST_GROUP + route_id, goto=LEARN)
    return FlowKey(FORWARD, _HOST, match(eth_dst=mac)), flow


def _metering(limit: Limit, meter_id: int) -> Rules:
    # A rate of 0 is refused.
    kbps, burst_kbit = (
        min(max(round(bits / 1000), 1), 0xFFFFFFFF) for bits in (limit.rate_bps, limit.burst_bits)
    )
    rules: Rules = {MeterKey(meter_id): Meter(kbps, burst_kbit)}
    for selector in limit.selectors:
        rules[_session_key(selector)] = Flow(meter=meter_id, goto=FORWARD, cookie=cookie_of(limit))
    return rules


def _session_key(selector: Selector) -> FlowKey:
    """The longer source prefix wins, then the longer destination prefix."""
    source, destination = selector.source_prefix, selector.destination_prefix
    fields = {**_ip_fields("src", source), **_ip_fields("dst", destination)}
    rank = 130 * (source.prefixlen + 1 if source else 0) + (destination.prefixlen + 1 if destination else 0)
    return FlowKey(
        METER,
        _FIRST_SESSION + rank,
        match(eth_src=selector.source_mac, eth_dst=selector.destination_mac, **fields),
    )


def _ip_fields(side: str, prefix: Prefix | None) -> dict[str, object]:
    if prefix is None:
        return {}
    address = str(prefix.network_address)
    value = address if prefix.num_addresses == 1 else (address, str(prefix.netmask))
    return {
        "eth_type": frames.IPV4 if prefix.version == 4 else frames.IPV6,
        f"ipv{prefix.version}_{side}": value if prefix.prefixlen else None,
    }
