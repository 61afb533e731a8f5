"""Carry a link's traffic over its bypass while its port is down, with no word from the controller."""

from __future__ import annotations

from collections.abc import Iterator

from jcrs_ryu.controller.protocols import VLAN_TAG
from jcrs_ryu.openflow.pipeline import layout
from jcrs_ryu.openflow.pipeline.fields import NO_TAG, TO_GROUP, TO_ONE, any_label_fields, label_fields
from jcrs_ryu.openflow.pipeline.layout import Target
from jcrs_ryu.openflow.rules import Flow, Group, Key, Kind, Rule, port_group


def rules(target: Target) -> Iterator[tuple[Key, Rule]]:
    """Yield a group for each link's port, and the flows for the bypasses that pass or end here."""
    protection, flooding, hairpins = target.switch.protection, target.switch.flooding, target.profile.hairpins
    if protection is None or not target.profile.has_bypasses:
        return
    for port in protection.bypasses:
        yield port_group(port), Group((port,), backup=target.bypass_of(port))
    # A label that nothing else knows is a host's forgery, or has lost its way. Routed on, it could loop.
    dropped, cookie = Flow(cookie=Kind.FILTER.cookie), Kind.DETOUR.cookie
    for fields in any_label_fields(target.intent.bypass_labels):
        yield layout.OTHER_LABELS.key(**fields), dropped
    if hairpins:
        # Open vSwitch reads only one tag by default, and would take such a frame for one without.
        yield layout.HIDDEN_TAGS.key(eth_type=VLAN_TAG, **NO_TAG), dropped
    for (port, label), onward in protection.passing.items():
        yield layout.BYPASSES.key(in_port=port, **label_fields(label)), Flow(output=onward, cookie=cookie)
    for (port, label), own in protection.ending.items():
        fields = {"in_port": port, **label_fields(label)}
        arrived = Flow(pops=True, in_port=own if hairpins else None, cookie=cookie)
        yield (
            layout.BYPASSES.key(**fields, **(TO_ONE if flooding else {})),
            arrived._replace(goto=layout.FORWARD),
        )
        if flooding and hairpins and own in flooding.ports:
            # The usual flows would send it back by the same link's bypass.
            copies = tuple(sorted(flooding.domains[0].ports - {own}))
            yield (
                layout.BYPASSES.key(**fields, **TO_GROUP),
                arrived._replace(copies=copies, cookie=Kind.FLOOD.cookie),
            )
