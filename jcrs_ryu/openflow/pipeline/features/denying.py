"""Drop the traffic that the scenario denies, where it enters the network."""

from __future__ import annotations

from collections.abc import Iterator

from jcrs_ryu.openflow.pipeline import layout
from jcrs_ryu.openflow.pipeline.fields import selector_matches
from jcrs_ryu.openflow.pipeline.layout import Target
from jcrs_ryu.openflow.rules import Flow, Key, Kind, Rule


def rules(target: Target) -> Iterator[tuple[Key, Rule]]:
    """Yield the flows. They outrank every session's."""
    for selector in target.switch.denied:
        for fields in selector_matches(selector):
            yield layout.DENIED.key(**fields), Flow(cookie=Kind.DENY.cookie)
