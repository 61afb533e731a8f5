"""Each session's meter, changed only when that matters."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from jcrs_ryu.controller.intent import Limit
from jcrs_ryu.controller.placement import Placed

# Changing a meter refills its bucket and zeroes its counters, so small changes do more harm than good.
RATE_TOLERANCE = 0.01
# TCP cannot start under a bucket that holds fewer than a few full frames.
MIN_BURST_BITS = 4 * 1514 * 8


class Limits:
    def __init__(self, burst_seconds: float) -> None:
        self._burst_seconds = burst_seconds
        self._rates_bps: dict[str, float] = {}

    def update(self, sessions: Iterable[Placed], rates_bps: Mapping[str, float]) -> dict[str, list[Limit]]:
        """Return the limits at each node. Sessions whose packets look alike share one, at their total."""
        alike: dict[object, list[Placed]] = {}
        for placed in sessions:
            if placed.session.name in rates_bps:
                key = placed.session.source, placed.session.destination, placed.selectors
                alike.setdefault(key, []).append(placed)
        before, self._rates_bps = self._rates_bps, {}
        limits: dict[str, list[Limit]] = {}
        for group in alike.values():
            session, selectors = group[0].session, group[0].selectors
            rate_bps = sum(rates_bps[placed.session.name] for placed in group)
            if abs(rate_bps - before.get(session.name, -1.0)) <= RATE_TOLERANCE * rate_bps:
                rate_bps = before[session.name]
            self._rates_bps[session.name] = rate_bps
            burst_bits = max(rate_bps * self._burst_seconds, MIN_BURST_BITS)
            limits.setdefault(session.source, []).append(Limit(session.name, selectors, rate_bps, burst_bits))
        return limits
