"""How near the measured rates are to the optimum, under whichever scheme is in use."""

from __future__ import annotations

import math
from collections import defaultdict, deque
from collections.abc import Mapping
from statistics import median
from typing import NamedTuple

from jcrs_ryu.controller.ids import Endpoint
from jcrs_ryu.controller.measurement.estimator import Measurements
from jcrs_ryu.controller.measurement.link_loads import weighted_sum
from jcrs_ryu.controller.planning.slots import Outcome
from jcrs_ryu.controller.tuning import BUSY_UTILISATION, IDLE_BPS, SCORE_SECONDS
from jcrs_ryu.controller.view import NetworkView


class Score(NamedTuple):
    """`value` is 1 at the optimum. `gain` is the share by which the scheme jcrs would raise the rates."""

    value: float
    gain: float


class LiveScore:
    """The median of the last few readings. Just after a change, rates and optimum are of different times."""

    def __init__(self) -> None:
        self._values: deque[tuple[float, float]] = deque()

    def update(self, measured: Measurements, view: NetworkView, outcome: Outcome | None) -> Score | None:
        """Return the score, or None while nothing is sent."""
        now, values = measured.rates.taken_at, self._values
        if (value := _score(measured, view, outcome)) is None:
            values.clear()
            return None
        while values and values[0][0] < now - SCORE_SECONDS:
            values.popleft()
        if not values or values[-1][0] < now:
            values.append((now, min(value, 1.0)))
        value, usable_share = median(value for _, value in values), 1 - view.settings.planned_headroom
        is_jcrs = view.settings.scheme_kind.routes == "joint"
        return Score(value, 0.0 if is_jcrs else max(usable_share / value - 1, 0.0))


def _score(measured: Measurements, view: NetworkView, outcome: Outcome | None) -> float | None:
    """Return the weighted geometric mean of each sending session's rate over its optimal one.

    The optimum is for the demand and the free capacity that are measured. A session that is not held back has
    all that it wants.
    """
    optimum = outcome and (outcome.optimum or outcome.live)
    if not (optimum and optimum.converged):
        return None
    # The plan leaves the headroom free, and the optimum does not.
    usable_share, logs, weights = 1 - view.settings.planned_headroom, 0.0, 0.0
    offered_bps = weighted_sum((measured.paths[tag], bps) for tag, bps in measured.usage_bps.items() if bps)
    passed = {
        link: capacity_bps / offered_bps[link]
        for link, capacity_bps in view.capacities.items()
        if offered_bps.get(link, 0.0) > capacity_bps
        and measured.rates.sent_bps(link) > BUSY_UTILISATION * capacity_bps
    }
    for tag, sharers in view.by_tag.items():
        planned_bps = sum(optimum.rates_bps.get(bound.session.name, 0.0) for bound in sharers)
        if planned_bps > IDLE_BPS and measured.demand_bps.get(tag):
            best_bps, bps = min(planned_bps / usable_share, view.max_rate_bps(tag)), measured.usage_bps[tag]
            best_bps = best_bps if measured.is_backlogged(tag) else min(best_bps, max(bps, IDLE_BPS))
            bps *= _delivered_share(measured.paths[tag], passed, view.stream(tag).dpid, view)
            weight = sum(getattr(bound.session.utility, "weight", 1.0) for bound in sharers)
            # What exceeds a max_rate, as under ECMP, is no merit.
            logs += weight * math.log(max(min(bps, view.max_rate_bps(tag)), IDLE_BPS) / best_bps)
            weights += weight
    return math.exp(logs / weights) if weights else None


def _delivered_share(
    shares: Mapping[Endpoint, float], passed: Mapping[Endpoint, float], first: int, view: NetworkView
) -> float:
    """A rate is measured where it enters. Each path delivers the share that its fullest link passes."""
    if not passed.keys() & shares.keys():
        return 1.0
    leaving = defaultdict(list)
    for link in (link for link, share in shares.items() if share and link in view.peers):
        leaving[link.dpid].append(link)
    delivered: dict[int, float] = {}
    for _ in range(len(leaving)):
        for dpid, links in leaving.items():
            kept = (shares[k] * min(passed.get(k, 1.0), delivered.get(view.peers[k], 1.0)) for k in links)
            delivered[dpid] = sum(kept) / sum(shares[link] for link in links)
    return delivered.get(first, 1.0)
