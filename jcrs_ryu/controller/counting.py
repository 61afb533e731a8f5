"""What each switch counts, and of which delivered traffic it copies the controller samples."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Container

from jcrs_ryu.controller.ids import Pair
from jcrs_ryu.controller.intent import Narrow, Selector, Tally
from jcrs_ryu.controller.view import NetworkView


class Counting:
    """The fields of `SwitchIntent` that have these names, by dpid.

    Traffic is counted at its first switch. Its last switch stops copying it, unless it is to be sampled.
    """

    def __init__(self, view: NetworkView, metered: Container[int], sampled: Container[int | None]) -> None:
        self.senders: dict[int, dict[str, tuple[int, ...]]] = defaultdict(dict)
        self.known_pairs: dict[int, list[Pair]] = defaultdict(list)
        self.narrow: dict[int, list[Narrow]] = defaultdict(list)
        self.tallies: dict[int, list[Tally]] = defaultdict(list)
        self.arriving: dict[int, dict[Selector, bool]] = defaultdict(dict)
        hosts = view.hosts
        for host, place in hosts.places.items():
            for dpid, port in (place, *hosts.bonds.get(host, ())):
                self.senders[dpid][host] = tuple(sorted((*self.senders[dpid].get(host, ()), port)))
        for pair in (pair for pair in hosts.pairs if pair.source in hosts.places):
            start = hosts.places[pair.source]
            for dpid in {end.dpid for end in (start, *hosts.bonds.get(pair.source, ()))}:
                self.known_pairs[dpid].append(pair)
            # Frames for an unknown host are sampled where they enter.
            last = hosts.places.get(pair.destination, start).dpid
            is_sampled = pair in view.binding.routed_pairs or view.tag_of(pair) in sampled
            self.arriving[last][Selector(*pair)] = is_sampled
        for tag, (bound, *_) in view.by_tag.items():
            if tag not in metered and not view.counts_pairs(tag):
                dpid, route_id, _ = view.stream(tag)
                self.tallies[dpid].append(Tally(tag, route_id, bound.selectors))
            if bound.session.selectors:
                self._keep_out_of_pairs(tag, view, tag in sampled)

    def _keep_out_of_pairs(self, tag: int, view: NetworkView, is_sampled: bool) -> None:
        """A selector for one host counts only from its senders, or rules would grow with the square."""
        bound = view.by_tag[tag][0]
        arriving = self.arriving[view.fabric.dpids[bound.session.destination]]
        for mac in bound.senders:
            dpid, port = view.hosts.places[mac]
            for selector in (
                s._replace(source_mac=mac) for s in bound.selectors if s.source_mac in (None, mac)
            ):
                if selector.destination_mac is None or Selector(mac, selector.destination_mac) in arriving:
                    self.narrow[dpid].append(Narrow(port, selector))
                    arriving[selector] = is_sampled
