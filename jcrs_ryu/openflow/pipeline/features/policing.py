"""Control-plane policing: meters on what a switch sends to the controller."""

from __future__ import annotations

from collections.abc import Iterator

from jcrs_ryu.controller.tuning import SAMPLES_PER_SECOND
from jcrs_ryu.openflow.capabilities import POLICED_KINDS
from jcrs_ryu.openflow.pipeline.layout import Target
from jcrs_ryu.openflow.rules import Flow, Kind, Meter

# For a switch that can limit packet-ins only by their bits.
_PACKET_IN_BITS = 1000


def meters(target: Target) -> Iterator[tuple[int, Meter]]:
    """Yield a meter for each kind of packet-in, so that a flood of one does not starve the others."""
    profile, bps = target.profile, target.intent.packet_in_rate * _PACKET_IN_BITS
    for kind in POLICED_KINDS if profile.polices else ():
        # Pairs that send too little to be counted are copied for good, so those get the rate of a sample.
        most_bps = SAMPLES_PER_SECOND * _PACKET_IN_BITS if kind is Kind.LEARNING else bps
        # By bits, a full frame is a dozen packet-ins, and the sample would be too small.
        rate_bps = min(bps, most_bps) if profile.packet_meters else bps
        yield kind.cookie, profile.meter(rate_bps, bps, _PACKET_IN_BITS, profile.packet_meters)


def to_controller(kind: Kind, target: Target) -> Flow:
    """Return a flow that sends packets to the controller, through its kind's meter if there is one."""
    flow = Flow(to_controller=True, cookie=kind.cookie)
    return flow._replace(meter=target.meter_ids.get(flow.meter_name))
