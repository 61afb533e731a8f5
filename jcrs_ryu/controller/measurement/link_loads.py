"""The link-load model: where traffic really goes, by the installed buckets and what hashes to each."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from jcrs_ryu.controller.ids import Buckets, Endpoint
from jcrs_ryu.controller.measurement.rates import Rate, Rates
from jcrs_ryu.controller.view import Stream

# A figure for each link, by the port that it leaves by.
Loads = dict[Endpoint, float]


class PlacedFlow(NamedTuple):
    """A flow's own path, by link ids and by ports, and its share of its session's traffic."""

    path: tuple[str, ...]
    links: tuple[Endpoint, ...]
    share: float


class LinkLoadModel:
    """Predicts the links' loads for any traffic. Buckets that `rates` does not cover carry equal parts."""

    def __init__(
        self, tables: Mapping[int, Mapping[int, Buckets]], peers: Mapping[Endpoint, int], rates: Rates
    ) -> None:
        self._tables, self._peers, self._rates = tables, peers, rates
        self._known: dict[tuple[int, int], Loads] = {}

    def reused_for(
        self, tables: Mapping[int, Mapping[int, Buckets]], peers: Mapping[Endpoint, int], rates: Rates
    ) -> LinkLoadModel:
        """Return a new model, which keeps what this one has worked out for the routes that are unchanged."""
        model = LinkLoadModel(tables, peers, rates)
        if tables == self._tables and peers == self._peers:
            counted = {route_id for _, route_id in (*rates.buckets, *self._rates.buckets)}
            model._known = {key: loads for key, loads in self._known.items() if key[1] not in counted}
        return model

    def weights(self, dpid: int, route_id: int) -> list[float]:
        """Return each bucket's part of a route's traffic at a switch."""
        count = len(self._tables.get(dpid, {}).get(route_id, ()))
        rates = self._rates.bucket_bps(dpid, route_id, count) or [1.0] * count
        total = sum(rates)
        return [rate / total for rate in rates]

    def slowness(self, dpid: int, route_id: int) -> float:
        """Return how many times as long as usual a group's counters take to show a change."""
        return self._rates.buckets.get((dpid, route_id), (Rate(),))[0].slowness

    def from_switch(self, dpid: int, route_id: int) -> Loads:
        """Return the load on each link of one bit/s sent from a switch."""
        if (dpid, route_id) not in self._known:
            splits: dict[int, list[tuple[Endpoint, float]]] = {}
            self._visit(dpid, route_id, splits, set())
            loads, arriving = {}, defaultdict[object, float](float, {dpid: 1.0})
            for here in reversed(splits):
                for link, share in splits[here]:
                    loads[link] = share * arriving[here]
                    arriving[self._peers.get(link)] += loads[link]
            self._known[dpid, route_id] = loads
        return self._known[dpid, route_id]

    def from_port(self, port: Endpoint, route_id: int) -> Loads:
        """Return the load on each link of one bit/s sent out of a port."""
        onward = self.from_switch(self._peers[port], route_id) if port in self._peers else {}
        return {**onward, port: 1.0}

    def loads(self, streams: Iterable[Stream]) -> Loads:
        """Return the load on each link of some streams together, in bit/s."""
        return weighted_sum((self.from_switch(dpid, route_id), bps) for dpid, route_id, bps in streams if bps)

    def _visit(
        self, dpid: int, route_id: int, splits: dict[int, list[tuple[Endpoint, float]]], seen: set[int]
    ) -> None:
        """Add each switch's split after those of all that it sends to. Inherited rules may have a loop."""
        seen.add(dpid)
        buckets = self._tables.get(dpid, {}).get(route_id, ())
        rates = self._rates.bucket_bps(dpid, route_id, len(buckets)) if self._rates.buckets else ()
        shares = _shares(buckets, rates) if rates else _equal_shares(buckets)
        split = [(Endpoint(dpid, port), share) for port, share in shares]
        for link, _ in split:
            if (peer := self._peers.get(link)) is not None and peer not in seen:
                self._visit(peer, route_id, splits, seen)
        splits[dpid] = split


def _shares(buckets: Buckets, rates: Sequence[float]) -> list[tuple[int, float]]:
    """Return the part of a group's traffic that leaves by each port, given its buckets' rates."""
    totals: dict[int, float] = defaultdict(float)
    for port, rate in zip(buckets, rates):
        totals[port] += rate
    return [(port, rate / sum(totals.values())) for port, rate in totals.items() if rate]


@lru_cache(maxsize=16384)
def _equal_shares(buckets: Buckets) -> list[tuple[int, float]]:
    return [(port, buckets.count(port) / len(buckets)) for port in dict.fromkeys(buckets)]


def weighted_sum(parts: Iterable[tuple[Mapping[Endpoint, float], float]]) -> Loads:
    """Return the sum of some loads, each times its factor."""
    total: Loads = defaultdict(float)
    for loads, factor in parts:
        for link, load in loads.items():
            total[link] += factor * load
    return total
