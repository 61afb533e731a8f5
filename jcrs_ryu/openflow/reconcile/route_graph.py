"""Where a route's traffic may go at this moment, by the rules that switches hold and those in flight."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Set

from jcrs_ryu.controller.intent import Intent
from jcrs_ryu.openflow.pipeline.layout import FIRST_GROUP
from jcrs_ryu.openflow.reconcile.reconciler import Reconciler
from jcrs_ryu.openflow.rules import Group, GroupKey

_NOTHING_KNOWN: tuple[object, dict[GroupKey, set[int]]] = None, {}


class RouteGraph:
    """Follows routes over one intent's links. A switch's next hops are kept until a batch begins or ends."""

    def __init__(self, intent: Intent, reconcilers: Mapping[int, Reconciler]) -> None:
        self.intent, self._reconcilers = intent, reconcilers
        # By dpid: the batch that was in flight, and the next hops of some routes at that time.
        self._known: dict[int, tuple[object, dict[GroupKey, set[int]]]] = {}
        self._neighbours: dict[int, dict[int, int]] = {}

    def new_hops(self, dpid: int, key: GroupKey, ports: Iterable[int]) -> set[int]:
        """Return the switches behind these ports to which a switch does not send a route's traffic yet."""
        return self._peers(dpid, ports) - self.next_hops(dpid, key)

    def would_loop(self, dpid: int, key: GroupKey, ports: Iterable[int]) -> bool:
        """Say whether it would close a loop if a switch also sent a route's traffic out of these ports."""
        return self.reaches(self.new_hops(dpid, key, ports), key, {dpid})

    def reaches(self, starts: Set[int], key: GroupKey, goals: Set[int]) -> bool:
        """Say whether a route's traffic may get from some switches to any of the `goals`."""
        found, seen = list(starts) if goals else [], set(starts)
        for here in found:
            if here in goals:
                return True
            for onward in self.next_hops(here, key):
                if onward not in seen:
                    seen.add(onward)
                    found.append(onward)
        return False

    def next_hops(self, dpid: int, key: GroupKey) -> set[int]:
        """Return the switches that a route's traffic may go on to, by its group or a placed flow's rule."""
        if (own := self._reconcilers.get(dpid)) is None:
            return set()
        batch, known = self._known.get(dpid, _NOTHING_KNOWN)
        if batch is not own.in_flight:
            _, known = self._known[dpid] = own.in_flight, {}
        if (hops := known.get(key)) is None:
            ports = tuple(own.placed_ports.get(key.id - FIRST_GROUP, ())) if own.placed_ports else ()
            for group in (own.installed.get(key), own.in_flight.get(key)):
                if isinstance(group, Group):
                    ports += group.next_ports
            hops = known[key] = self._peers(dpid, ports)
        return hops

    def _peers(self, dpid: int, ports: Iterable[int]) -> set[int]:
        """A port that is down still leads to its old neighbour, if it has a bypass."""
        if (behind := self._neighbours.get(dpid)) is None:
            switch = self.intent.switches.get(dpid)
            ends = (*switch.former_peers.items(), *switch.peers.items()) if switch else ()
            behind = self._neighbours[dpid] = {port: peer for port, peer in ends if peer is not None}
        return set(map(behind.__getitem__, behind.keys() & ports))
