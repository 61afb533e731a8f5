"""Move heavy flows off full links.

Flows hash unevenly, so equal buckets carry unequal traffic. Swapping the ports of a heavy bucket and a
light one moves load, while each port keeps its planned number of buckets and no new next hop appears.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import permutations
from typing import NamedTuple

from jcrs_ryu.controller import tuning
from jcrs_ryu.controller.hysteresis import Hold
from jcrs_ryu.controller.ids import Buckets, Endpoint
from jcrs_ryu.controller.measurement.estimator import Measurements
from jcrs_ryu.controller.measurement.link_loads import LinkLoadModel, Loads, weighted_sum
from jcrs_ryu.controller.planning.allocation import Allocation
from jcrs_ryu.controller.routing.routes import Routes
from jcrs_ryu.controller.view import NetworkView, Stream


class Balance(NamedTuple):
    """By dpid and route id, the buckets before and after their swaps; and by dpid, the routes to read."""

    swaps: Mapping[tuple[int, int], tuple[Buckets, Buckets]]
    watched: Mapping[int, frozenset[int]]


class _Swap(NamedTuple):
    gain: float
    first: int
    second: int
    change: Loads


class Balancer:
    """Picks a few swaps a group in each round, and then leaves that group alone for a while."""

    def __init__(self) -> None:
        self._swapped: Hold[tuple[int, int]] = Hold(tuning.SWAP_HOLD_SECONDS)

    def balance(
        self,
        counted: Measurements,
        measured: Measurements,
        view: NetworkView,
        routes: Routes,
        allocation: Allocation,
    ) -> Balance:
        """Return the swaps that even out the loads that there would be if no queue held a session back."""
        if view.settings.scheme_kind.routes != "joint":
            return Balance({}, {})
        planned_bps = allocation.planned_bps
        rates, usage_bps, tables = counted.rates, measured.usage_bps, routes.tables
        model = LinkLoadModel(tables, view.peers, rates)
        wanted_bps = {
            tag: max(bps, planned_bps.get(tag, 0.0)) if measured.is_backlogged(tag) else bps
            for tag, bps in usage_bps.items()
            if measured.demand_bps[tag]
        }
        missing = weighted_sum((measured.paths[tag], bps - usage_bps[tag]) for tag, bps in wanted_bps.items())
        loads = {
            link: rates.sent_bps(link) + missing.get(link, 0.0) + measured.draining_bps.get(link, 0.0)
            for link in view.capacities
        }

        arriving: dict[tuple[int, int], float] = defaultdict(float)
        for tag, whole_bps in wanted_bps.items():
            pinned_share = 1.0 if tag in routes.tunnels else measured.placed_shares.get(tag, 0.0)
            stream = view.stream(tag, whole_bps * (1 - pinned_share))
            for link, bps in model.loads([stream]).items():
                arriving[link.dpid, stream.route_id] += bps
        groups = {
            Stream(dpid, route_id, bps): tables[dpid][route_id]
            for (dpid, route_id), bps in arriving.items()
            if len(tables[dpid][route_id]) > 1
        }
        watched = defaultdict(set)
        for stream in groups:
            watched[stream.dpid].add(stream.route_id)
        seen = {s: row for s, row in groups.items() if rates.bucket_bps(s.dpid, s.route_id, len(row))}
        swaps = self.swaps(seen, model, loads, view.capacities, rates.taken_at, tuning.SWAPS_AT_ONCE)
        return Balance(
            {(stream.dpid, stream.route_id): (seen[stream], row) for stream, row in swaps},
            {dpid: frozenset(ids) for dpid, ids in watched.items()},
        )

    def swaps(
        self,
        groups: Mapping[Stream, Buckets],
        model: LinkLoadModel,
        loads: Loads,
        capacities: Mapping[Endpoint, float],
        now: float,
        most: int = 1,
    ) -> Iterator[tuple[Stream, Buckets]]:
        """Yield the groups that gain by up to `most` swaps, with their new buckets.

        `groups` is keyed by the traffic that reaches each, and `loads` are the links' in bit/s.
        """
        self._swapped.expire(now)
        loads = {link: loads.get(link, 0.0) for link in capacities}
        routes_changed = set()
        for stream, buckets in groups.items():
            if stream[:2] in self._swapped or stream.route_id in routes_changed:
                continue
            swapped = list(buckets)
            for _ in range(most):
                tried = _swaps(stream, tuple(swapped), model, loads, capacities)
                best = max(tried, key=lambda swap: swap.gain, default=None)
                if not best or best.gain <= tuning.LEAST_SWAP_GAIN:
                    break
                for link, bps in best.change.items():
                    loads[link] += bps
                swapped[best.first], swapped[best.second] = swapped[best.second], swapped[best.first]
            if tuple(swapped) != buckets:
                # The model of its loads is out of date now.
                routes_changed.add(stream.route_id)
                self._swapped.renew(stream[:2], now, model.slowness(stream.dpid, stream.route_id))
                yield stream, tuple(swapped)


def _swaps(
    stream: Stream, buckets: Buckets, model: LinkLoadModel, loads: Loads, capacities: Mapping[Endpoint, float]
) -> Iterator[_Swap]:
    """Try each bucket against the lightest one of each other port."""
    rates = [stream.bps * weight for weight in model.weights(stream.dpid, stream.route_id)]
    paths = {port: model.from_port(Endpoint(stream.dpid, port), stream.route_id) for port in set(buckets)}
    lightest = {
        buckets[index]: index for index in sorted(range(len(rates)), key=rates.__getitem__, reverse=True)
    }
    for old, new in permutations(paths, 2):
        links = [link for link in {*paths[old], *paths[new]} if link in capacities]
        shift = {link: paths[new].get(link, 0.0) - paths[old].get(link, 0.0) for link in links}
        before = sum(_cost(loads[link] / capacities[link]) for link in links)
        for index, port in enumerate(buckets):
            moved_bps = rates[index] - rates[lightest[new]]
            if port == old and moved_bps > 0 and before > tuning.LEAST_SWAP_GAIN:
                change = {link: moved_bps * part for link, part in shift.items()}
                after = sum(_cost((loads[link] + change[link]) / capacities[link]) for link in links)
                yield _Swap(before - after, index, lightest[new], change)


def _cost(utilisation: float) -> float:
    """A link costs nothing until it is busy, and then ever more."""
    return max(utilisation - tuning.BUSY_UTILISATION, 0.0) ** 2
