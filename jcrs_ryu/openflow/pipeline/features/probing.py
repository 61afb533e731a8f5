"""Send LLDP frames to the controller, which finds links by them."""

from __future__ import annotations

from collections.abc import Iterator

from jcrs_ryu.controller.protocols import LLDP, REFLECTED_MAC
from jcrs_ryu.openflow.pipeline import layout
from jcrs_ryu.openflow.pipeline.features.policing import to_controller
from jcrs_ryu.openflow.pipeline.fields import NO_TAG
from jcrs_ryu.openflow.pipeline.layout import Target
from jcrs_ryu.openflow.rules import Flow, Key, Kind, Rule


def rules(target: Target) -> Iterator[tuple[Key, Rule]]:
    """Yield the flows. A link's probes are not policed, or a host could take it down by a flood of LLDP."""
    probes, flooding = to_controller(Kind.PROBE, target), target.switch.flooding
    # A new meter may start empty, and links would then pass for host ports. So it waits for a host port.
    has_hosts = target.switch.senders or (flooding and flooding.policed)
    yield layout.PROBES.key(eth_type=LLDP), probes if has_hosts else probes._replace(meter=None)
    if target.profile.reflects:
        # The tag keeps it from being reflected again.
        key = layout.REFLECTED_PROBES.key(eth_type=LLDP, eth_dst=REFLECTED_MAC, **NO_TAG)
        yield key, Flow(tag=1, back=True, cookie=Kind.REFLECT.cookie)
    # The next controller knows a link by this flow, so one that is down keeps it.
    for port in (*target.switch.peers, *target.switch.former_peers):
        yield layout.LINK_PROBES.key(in_port=port, eth_type=LLDP), to_controller(Kind.LINK_PROBE, target)
