"""Copy the controller a few delivered packets: of pairs that are not counted, and of those it samples."""

from __future__ import annotations

from collections.abc import Iterator

from jcrs_ryu.controller.ids import vlan_of
from jcrs_ryu.controller.protocols import FULL_FRAME_BITS, IPV4, IPV6, TCP, TCP_ACK, TCP_SYN
from jcrs_ryu.controller.tuning import PAIR_SAMPLES_PER_SECOND, SAMPLES_PER_SECOND
from jcrs_ryu.openflow.pipeline import layout
from jcrs_ryu.openflow.pipeline.features.policing import to_controller
from jcrs_ryu.openflow.pipeline.fields import prefix_fields, selector_matches
from jcrs_ryu.openflow.pipeline.layout import Target
from jcrs_ryu.openflow.rules import Flow, Key, Kind, Meter, Rule

_SYN_ALONE = TCP_SYN, TCP_SYN | TCP_ACK
# Short, so that a sample is spread over time, and is not one flow's train of packets.
_BURST_BITS = 4 * FULL_FRAME_BITS


def meters(target: Target) -> Iterator[tuple[int, Meter]]:
    """Yield the one meter that all of a switch's samples share, while it takes any."""
    profile, count = target.profile, sum(target.switch.arriving.values())
    if count and profile.polices:
        wanted = PAIR_SAMPLES_PER_SECOND * count
        bps = min(wanted, SAMPLES_PER_SECOND, target.intent.packet_in_rate) * FULL_FRAME_BITS
        # By bits where it can: one offloaded frame passes as one packet, but arrives as up to 45 packet-ins.
        yield Kind.PAIR.cookie, profile.meter(bps, _BURST_BITS, FULL_FRAME_BITS, not profile.bit_meters)


def rules(target: Target) -> Iterator[tuple[Key, Rule]]:
    """Yield the flows of the sampling table. The SYNs of a sampled pair show which of its flows are new."""
    sampling, sought = (to_controller(kind, target) for kind in (Kind.PAIR, Kind.ANNOUNCEMENT))
    yield layout.NEW_PAIRS.key(), to_controller(Kind.LEARNING, target)
    for prefix in target.intent.sought:
        yield layout.SOUGHT.key(**prefix_fields("src", prefix)), sought
    for selector, is_wanted in target.switch.arriving.items():
        slot = layout.ARRIVING_NARROW if selector.only else layout.ARRIVING_PAIRS
        # Without a meter, a sample would be all of the traffic.
        is_sampled, rank = is_wanted and sampling.meter, bool(vlan_of(selector.source_mac or ""))
        for fields in selector_matches(selector):
            yield slot.key(rank, **fields), sampling if is_sampled else Flow(cookie=Kind.BYPASS.cookie)
            for ethertype in (IPV4, IPV6) if is_sampled and target.profile.tcp_flags else ():
                syn = {"eth_type": ethertype, "ip_proto": TCP, "tcp_flags": _SYN_ALONE}
                if all(fields.get(name) in (None, value) for name, value in syn.items()):
                    yield layout.SOUGHT.key(**{**fields, **syn}), sought
