"""Whether the measured traffic keeps to the limits, and arrives."""

from __future__ import annotations

from collections import defaultdict

from jcrs_ryu.controller import tuning
from jcrs_ryu.controller.ids import Endpoint
from jcrs_ryu.controller.measurement.estimator import Measurements
from jcrs_ryu.controller.notices import Finding
from jcrs_ryu.controller.verification.lasting import Lasting
from jcrs_ryu.controller.view import NetworkView
from jcrs_ryu.model.errors import listing


class TrafficCheck:
    """Counters are noisy and a meter lets a burst through, so only a large and lasting difference counts."""

    def __init__(self) -> None:
        self._excessive, self._lossy = (
            Lasting[int](tuning.SLOW_FAULT_SECONDS),
            Lasting[Endpoint](tuning.SLOW_FAULT_SECONDS),
        )

    def check(self, measured: Measurements, view: NetworkView) -> list[Finding]:
        """Return the sessions that exceed their `max_rate`, and the links that lose what they are given."""
        found, rates, factor = [], measured.rates, 1 + tuning.COUNTER_ERROR_SHARE
        # The pairs' counters also show traffic that misses its meter.
        sent_bps: dict[int | None, float] = defaultdict(float)
        for pair, rate in rates.pairs.items():
            sent_bps[view.tag_of(pair)] += rate.latest_bps
        excessive = (
            tag
            for tag in (view.by_tag if view.settings.scheme_kind.has_sessions else ())
            if (most_bps := factor * view.max_rate_bps(tag)) < measured.usage_bps.get(tag, 0.0)
            or (most_bps < sent_bps[tag] and view.counts_pairs(tag))
        )
        if names := [view.by_tag[tag][0].whole for tag in self._excessive.of(excessive, rates.taken_at)]:
            problem = f"session {listing(names)} exceeds its max_rate"
            found.append(Finding(problem, "see with `jcrs trace` whether it meets its meter"))

        lossy = []
        for link, far_end in view.links.items():
            sent, received = rates.sent.get(link), rates.received.get(far_end)
            # Counters of different ages cannot be compared.
            is_comparable = sent and received and sent.slowness == received.slowness
            if (
                sent
                and received
                and is_comparable
                and sent.bps > tuning.LEAST_CAPACITY_BPS + factor * received.bps
            ):
                lossy.append(link)
        if names := [
            f"{view.fabric.names[dpid]}:{port}" for dpid, port in self._lossy.of(lossy, rates.taken_at)
        ]:
            problem = f"links lose much of the traffic that they are given: {listing(names)}"
            found.append(Finding(problem, "check their cables and their MTU, or drain them"))
        return found
