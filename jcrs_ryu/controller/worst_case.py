"""The most that links may carry while the switches hold a mix of old and new rules.

The worst case has every switch splitting towards each link by the largest share that any of its rules has.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from jcrs_ryu.controller.ids import Endpoint
from jcrs_ryu.controller.intent import Limit
from jcrs_ryu.controller.measurement.estimator import Measurements
from jcrs_ryu.controller.measurement.link_loads import LinkLoadModel, Loads, weighted_sum
from jcrs_ryu.controller.measurement.rates import Rates
from jcrs_ryu.controller.routing.routes import Routes
from jcrs_ryu.controller.view import NetworkView, Stream

# A session's share on tunnels and on placed flows' paths, and the share of it that is hashed.
_Pinned = tuple[Loads, float]


class Rules(NamedTuple):
    """Routes, and the meters by tag."""

    routes: Routes
    limits: Mapping[int, Limit]


class WorstCase:
    """Every switch may hold the `present` rules or the `wanted`, and some still hold `earlier` ones.

    Attributes:
        capacities: Those of the links that are guarded. A guess is not.
        shares: By tag, the most of a sending session that may cross each link.
        moving: The sessions whose paths the wanted rules change.
    """

    def __init__(
        self,
        earlier: Mapping[int, Sequence[Rules]],
        present: Rules,
        wanted: Rules,
        view: NetworkView,
        measured: Measurements,
        planned_bps: Mapping[int, float],
    ) -> None:
        self._earlier, self._present, self._wanted = earlier, present, wanted
        self._view, self._planned_bps = view, planned_bps
        # While nothing is sent, the meters say what may start at any moment.
        demand_bps = {tag: bps for tag, bps in measured.demand_bps.items() if bps} or dict.fromkeys(
            {*present.limits, *wanted.limits}, math.inf
        )
        self._demand_bps = {tag: bps for tag, bps in demand_bps.items() if tag in view.by_tag}
        fabric = view.fabric
        known = (*fabric.network.links, *fabric.drained) if self._demand_bps else ()
        links = {fabric.wires[link.id].port: link for link in known}
        self._peers = {port: fabric.dpids[link.target] for port, link in links.items()}
        self.capacities = {port: k.capacity_bps for port, k in links.items() if port not in view.guessed}
        self._pinned_by: dict[int, dict[int, _Pinned]] = {}
        self._before, self._after = self._shares_under(present.routes), self._shares_under(wanted.routes)
        self.moving = [tag for tag, shares in self._before.items() if shares != self._after[tag]]
        self.shares = {tag: self._worst_shares(tag) for tag in self._demand_bps}

    def rates_bps(self, rules: Rules) -> dict[int, float]:
        """Return what each session sends under some meters."""
        return {tag: self._rate_bps(tag, rules) for tag in self._demand_bps}

    def highest_bps(self) -> dict[int, float]:
        """Return the most that each session sends under any meter that its switch may hold now."""
        highest = self.rates_bps(self._present)
        for tag in highest:
            for rules in self._earlier.get(self._view.stream(tag).dpid, ()):
                highest[tag] = max(highest[tag], self._rate_bps(tag, rules))
        return highest

    def loads_now(self) -> Loads:
        """Return the links' loads under the present rules."""
        return _loads(self._before, self.rates_bps(self._present))

    def loads_after(self) -> Loads:
        """Return the links' loads under the wanted rules."""
        return _loads(self._after, self.rates_bps(self._wanted))

    def excess(self, rates_bps: Mapping[int, float], allowed_bps: Loads) -> Loads:
        """Return the links that these rates may load beyond what is allowed, each with the factor."""
        loads = _loads(self.shares, rates_bps)
        factors = {link: bps / allowed_bps[link] for link, bps in loads.items() if link in allowed_bps}
        return {link: factor for link, factor in factors.items() if factor > 1 + 1e-9}

    def _rate_bps(self, tag: int, rules: Rules) -> float:
        """A backlogged session that has no meter takes about what the plan gives it."""
        bps = min(rules.limits[tag].rate_bps if tag in rules.limits else math.inf, self._demand_bps[tag])
        return bps if bps < math.inf else self._planned_bps.get(tag, 0.0)

    def _shares_under(self, routes: Routes) -> dict[int, Loads]:
        model, shares = LinkLoadModel(routes.tables, self._peers, Rates()), {}
        for tag in self._demand_bps:
            pinned, rest = self._pinned(routes, tag)
            shares[tag] = weighted_sum([(pinned, 1.0), (model.loads([self._view.stream(tag, rest)]), 1.0)])
        return shares

    def _worst_shares(self, tag: int) -> Loads:
        after, stream = self._after[tag], self._view.stream(tag, 1.0)
        unsure = self._earlier.keys() & {stream.dpid, *(link.dpid for link in after)}
        versions = [self._present, self._wanted, *(rules for dpid in unsure for rules in self._earlier[dpid])]
        if self._before[tag] == after and all(rules.routes is self._present.routes for rules in versions[2:]):
            return after
        parts, rests = zip(*(self._pinned(rules.routes, tag) for rules in versions))
        sums = weighted_sum([(_largest(parts), 1.0), (self._worst_hashed(stream), max(rests))])
        return {link: min(share, 1.0) for link, share in sums.items() if share}

    def _pinned(self, routes: Routes, tag: int) -> _Pinned:
        if id(routes) not in self._pinned_by:
            # A flow's move is over long before a meter's burst is, so lowering that would only refill it.
            placed = (routes if self._view.settings.headroom is not None else self._wanted.routes).placed
            found = self._pinned_by[id(routes)] = {}
            for flow, (_, links, share) in placed.items():
                if (own := self._view.tag_of_flow(flow)) is not None:
                    loads, rest = found.get(own, ({}, 1.0))
                    share = min(share, rest)
                    found[own] = (
                        weighted_sum([(loads, 1.0), (dict.fromkeys(links, 1.0), share)]),
                        rest - share,
                    )
            found.update((own, (loads, 0.0)) for own, loads in routes.tunnel_shares.items())
        return self._pinned_by[id(routes)].get(tag, ({}, 1.0))

    def _worst_hashed(self, stream: Stream) -> Loads:
        """Old and new splits together may have a cycle, but no switch passes more than all of a stream."""
        splits: dict[int, Loads] = {}
        through, loads = {stream.dpid: 1.0}, Loads()
        for _ in range(2 * len(self._view.resources)):
            for dpid in through.keys() - splits.keys():
                versions = *self._earlier.get(dpid, ()), self._present, self._wanted
                splits[dpid] = _largest(_split(rules.routes, dpid, stream.route_id) for rules in versions)
            before = loads
            loads = weighted_sum((splits[dpid], min(part, 1.0)) for dpid, part in through.items())
            if loads == before:
                break
            through = defaultdict(float, {stream.dpid: 1.0})
            for link in loads.keys() & self._peers.keys():
                through[self._peers[link]] += loads[link]
        return loads


def _split(routes: Routes, dpid: int, route_id: int) -> Loads:
    row = routes.tables.get(dpid, {}).get(route_id, ())
    return {Endpoint(dpid, port): count / len(row) for port, count in Counter(row).items()}


def _largest(versions: Iterable[Loads]) -> Loads:
    largest: Loads = {}
    for shares in versions:
        largest.update({link: max(share, largest.get(link, 0.0)) for link, share in shares.items()})
    return largest


def _loads(shares: Mapping[int, Loads], rates_bps: Mapping[int, float]) -> Loads:
    return weighted_sum((shares[tag], bps) for tag, bps in rates_bps.items())
