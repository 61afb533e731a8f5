"""Divide the sessions that start at a switch with no select groups into parts that rules can tell apart.

Each part is a pin. It is placed as a heavy flow is, so that such a switch still spreads a session over paths.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice, product

from jcrs_ryu.controller import tuning
from jcrs_ryu.controller.ids import FlowId, Pair, pin, vlan_of
from jcrs_ryu.controller.sessions.binding import BoundSession
from jcrs_ryu.controller.view import NetworkView
from jcrs_ryu.model.addresses import Prefix


def needs_pins(tag: int, view: NetworkView) -> bool:
    """Say whether a session's source switch can split nothing by itself."""
    return not view.resources[view.stream(tag).dpid].groups


def pins_of(tag: int, view: NetworkView) -> tuple[list[FlowId], float]:
    """Return a session's pins, and the part of all its pairs of hosts that they cover."""
    bound = view.by_tag[tag][0]
    pairs = (Pair(*ends) for ends in product(bound.senders, bound.receivers))
    own = list(islice((pair for pair in pairs if _is_only_its(pair, bound, view)), tuning.MAX_PINS))
    is_divided = bound.leg and len(own) << tuning.PIN_PREFIX_BITS <= tuning.MAX_PINS
    prefixes = list(_divided(*bound.prefixes)) if is_divided else [bound.prefixes]
    pins = [pin(pair, *ends) for pair in own for ends in prefixes]
    return pins, len(own) / max(len(bound.senders) * len(bound.receivers), 1)


def _is_only_its(pair: Pair, bound: BoundSession, view: NetworkView) -> bool:
    """A pin that had some of another session's packets would take them past that session's meter."""
    others = (other for other in view.binding.all_declared_for(pair) if other is not bound)
    return not vlan_of(pair.source) and not any(
        all(not (a and b) or a.overlaps(b) for a, b in zip(bound.prefixes, other.prefixes))
        for other in others
    )


def _divided(
    source: Prefix | None, destination: Prefix | None
) -> Iterator[tuple[Prefix | None, Prefix | None]]:
    if source and source.num_addresses >> tuning.PIN_PREFIX_BITS and source.prefixlen:
        return ((part, destination) for part in source.subnets(tuning.PIN_PREFIX_BITS))
    if destination and destination.num_addresses >> tuning.PIN_PREFIX_BITS:
        return ((source, part) for part in destination.subnets(tuning.PIN_PREFIX_BITS))
    return iter([(source, destination)])
