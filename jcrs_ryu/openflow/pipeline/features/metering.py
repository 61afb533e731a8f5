"""Count each session's packets and pass them through its meter, where they enter the network."""

from __future__ import annotations

from collections.abc import Iterator

from jcrs_ryu.controller.intent import Limit, Tally
from jcrs_ryu.openflow.pipeline import layout
from jcrs_ryu.openflow.pipeline.fields import TO_ONE, host_fields, selector_keys
from jcrs_ryu.openflow.pipeline.layout import Target
from jcrs_ryu.openflow.rules import Flow, Key, Kind, Meter, Rule, session_cookie


def meters(target: Target) -> Iterator[tuple[int, Meter]]:
    """Yield each session's meter, with its name."""
    profile = target.profile
    for limit in target.switch.limits if profile.meters else ():
        meter = profile.meter(limit.rate_bps, limit.burst_bits, limit.packet_bits, not profile.bit_meters)
        yield session_cookie(limit.tag), meter


def rules(target: Target) -> Iterator[tuple[Key, Rule]]:
    """Yield the flows of the meter table. What comes over a link was metered at its first switch."""
    switch, unmetered = target.switch, Flow(goto=layout.LEARN, cookie=Kind.BYPASS.cookie)
    yield layout.UNMETERED.key(), unmetered
    for port in switch.peers.keys() - switch.shared.keys():
        yield layout.TRANSIT_UNMETERED.key(in_port=port), unmetered._replace(goto=layout.FORWARD)
    for port in switch.shared:  # Broadcasts from a plain switch are left to storm control.
        yield layout.TRANSIT_UNMETERED.key(in_port=port, **TO_ONE), unmetered
    tunnelled = {own.tag for own in switch.tunnelling.ingress} if switch.tunnelling else ()
    counted: tuple[Limit | Tally, ...] = (*switch.limits, *switch.tallies)
    sessions = [own for own in counted if own.tag not in tunnelled]
    if any(selector.destination_mac is None for own in sessions for selector in own.selectors):
        # A packet for a router on this switch has its session's addresses, and will come in again.
        for host in switch.hosts:
            yield layout.LOCAL_UNMETERED.key(**host_fields("dst", host)), unmetered
    for own in sessions:
        for key in (key for selector in own.selectors for key in selector_keys(selector)):
            yield key, session_flow(own.tag, target)


def session_flow(tag: int, target: Target) -> Flow:
    """Return the flow that lets a session's packets in, through its meter if it has one."""
    cookie = session_cookie(tag)
    return Flow(meter=target.meter_ids.get(cookie), goto=layout.LEARN, cookie=cookie)
