"""Storm control: meters on what each host port may have flooded. Multicast to a group's members is free."""

from __future__ import annotations

from collections.abc import Iterator
from enum import IntEnum

from jcrs_ryu.controller.protocols import (
    ARP,
    ICMPV6,
    IPV6,
    LOCAL_MULTICAST,
    MULTICAST,
    NEIGHBOUR_SOLICITATION,
)
from jcrs_ryu.controller.tuning import UNKNOWN_UNICAST_FACTOR
from jcrs_ryu.openflow.pipeline import layout
from jcrs_ryu.openflow.pipeline.fields import TO_GROUP, prefix_fields
from jcrs_ryu.openflow.pipeline.layout import Target
from jcrs_ryu.openflow.rules import Flow, Key, Kind, Meter, Rule

# For a switch that can limit frames only by their bits.
_FRAME_BITS = 4000


class _Traffic(IntEnum):
    """Each has a meter of its own, so that a host that floods can still resolve addresses."""

    RESOLUTION, BROADCAST, UNKNOWN = range(3)


def meters(target: Target) -> Iterator[tuple[int, Meter]]:
    """Yield each host port's meters, which let a second's worth through at once."""
    profile, flooding = target.profile, target.switch.flooding
    for port in sorted(flooding.policed) if flooding and profile.storm_controlled_ports else ():
        for traffic in _Traffic:
            factor = UNKNOWN_UNICAST_FACTOR if traffic is _Traffic.UNKNOWN else 1
            bps = factor * target.intent.storm_rate * _FRAME_BITS
            yield _cookie(traffic, port, target), profile.meter(bps, bps, _FRAME_BITS, profile.packet_meters)


def rules(target: Target) -> Iterator[tuple[Key, Rule]]:
    """Yield the flows that admit each host port's broadcasts and multicasts."""
    if target.switch.flooding is None:
        return
    for prefix in MULTICAST:
        key = layout.MULTICAST_UNPOLICED.key(**TO_GROUP, **prefix_fields("dst", prefix))
        yield key, Flow(goto=layout.LEARN, cookie=Kind.BYPASS.cookie)
    for port in target.switch.flooding.policed:
        resolution, broadcast = (
            _metered(Flow(goto=layout.LEARN), traffic, port, target)
            for traffic in (_Traffic.RESOLUTION, _Traffic.BROADCAST)
        )
        fields = {"in_port": port, **TO_GROUP}
        yield layout.POLICED_BROADCASTS.key(**fields), broadcast
        for prefix in LOCAL_MULTICAST:
            yield layout.POLICED_LOCAL_GROUPS.key(**fields, **prefix_fields("dst", prefix)), broadcast
        solicitation = {"eth_type": IPV6, "ip_proto": ICMPV6, "icmpv6_type": NEIGHBOUR_SOLICITATION}
        yield layout.POLICED_RESOLUTION.key(**fields, eth_type=ARP), resolution
        yield layout.POLICED_RESOLUTION.key(**fields, **solicitation), resolution


def policed(flow: Flow, port: int, target: Target) -> Flow:
    """Return a flow for unknown destinations, with a host port's meter for those."""
    return _metered(flow, _Traffic.UNKNOWN, port, target)


def _metered(flow: Flow, traffic: _Traffic, port: int, target: Target) -> Flow:
    cookie = _cookie(traffic, port, target)
    return flow._replace(meter=target.meter_ids.get(cookie), cookie=cookie)


def _cookie(traffic: _Traffic, port: int, target: Target) -> int:
    """Ports share meters where the switch has too few."""
    kind = Kind.UNKNOWN if traffic is _Traffic.UNKNOWN else Kind.ADMIT
    return kind.numbered(len(_Traffic) * (port % max(target.profile.storm_controlled_ports, 1)) + traffic + 1)
