"""Change the flooding tree by break before make: no port opens anywhere until all that must close have."""

from __future__ import annotations

from collections.abc import Iterable, Set

from jcrs_ryu.controller.intent import Intent
from jcrs_ryu.openflow.pipeline.layout import TRANSIT_UNMETERED
from jcrs_ryu.openflow.reconcile.reconciler import Reconciler
from jcrs_ryu.openflow.rules import Flow, FlowKey, Key, Kind, Rule


class FloodOrder:
    """Holds back what would open a port. `reconcilers` are those of the connected switches.

    One end is enough to close a cable. So a late switch is not waited for if the other end is `prompt`.
    """

    def __init__(self, intent: Intent, reconcilers: Iterable[Reconciler], prompt: Set[int]) -> None:
        self._is_closing = any(_is_closing(reconciler, intent, prompt) for reconciler in reconcilers)

    def is_held(self, reconciler: Reconciler, key: Key, rule: Rule | None) -> bool:
        """Say whether a flow must wait because it opens a port too: it lets in all that a new link brings."""
        is_entry = isinstance(key, FlowKey) and key.priority == TRANSIT_UNMETERED.priority
        is_new = isinstance(rule, Flow) and rule.goto is not None and key not in reconciler.installed
        return self._is_closing and is_entry and is_new

    def step(self, reconciler: Reconciler, key: Key) -> Rule | None:
        """Return how far a rule may go towards the wanted one now. That may be what is installed."""
        wanted, held = reconciler.todo[key], reconciler.installed.get(key)
        if not self._is_closing:
            return wanted
        if _blocks(held):
            return wanted if _blocks(wanted) else held
        if not (isinstance(wanted, Flow) and _copies(wanted)):
            return wanted
        if not isinstance(held, Flow):
            return held
        copies, untagged = (
            tuple(p for p in own if p in held.ports) for own in (wanted.copies, wanted.untagged)
        )
        guarded = tuple(port for port in wanted.guarded if port in copies)
        return wanted._replace(
            copies=copies, guarded=guarded, untagged=untagged, tag=wanted.tag if untagged else None
        )


def _blocks(rule: Rule | None) -> bool:
    return isinstance(rule, Flow) and rule.kind is Kind.BLOCK


def _copies(flow: Flow) -> bool:
    """In a switch's only table, the flow that admits a broadcast also copies it."""
    return flow.kind in (Kind.FLOOD, Kind.MULTICAST, Kind.UNKNOWN) or (
        flow.kind is Kind.ADMIT and bool(flow.copies)
    )


def _is_closing(reconciler: Reconciler, intent: Intent, prompt: Set[int]) -> bool:
    if not reconciler.pending.floods:
        return False
    switch = intent.switches.get(reconciler.dpid)
    ports = switch.flooding.ports if switch and switch.flooding else frozenset()
    peers = {**switch.former_peers, **switch.peers} if switch and reconciler.dpid not in prompt else {}
    closed_afar = {port for port, peer in peers.items() if peer in prompt}
    ports |= closed_afar
    for key in reconciler.pending.floods:
        if isinstance(key, FlowKey) and closed_afar and dict(key.match).get("in_port") in closed_afar:
            continue
        held, sent = reconciler.installed.get(key), reconciler.in_flight.get(key)
        coming = reconciler.todo.get(key, sent)
        if _blocks(coming) and not _blocks(held):
            return True
        for flow in (held, sent):
            if isinstance(key, FlowKey) and isinstance(flow, Flow) and _copies(flow):
                in_port = flow.in_port or dict(key.match).get("in_port")
                if not (ports.issuperset(flow.ports) and (in_port is None or in_port in ports)):
                    return True
    return False
