"""Notice the switches whose meters are refilled too seldom to deliver their rates.

A token bucket that drops in two readings in a row has been empty in both. In between it has passed its whole
rate, or else it has filled up, and then passed its whole burst. One that passes much less than either is
refilled in large steps, of which it can hold only a part. So is one that passes nothing at all just
after it was set. That shows sooner, which matters because TCP soon stops sending into such a meter.
"""

from __future__ import annotations

from collections import Counter, defaultdict, deque
from collections.abc import Mapping

from jcrs_ryu.controller import tuning
from jcrs_ryu.controller.hysteresis import Hold
from jcrs_ryu.controller.intent import Limit
from jcrs_ryu.controller.measurement.rates import Rates
from jcrs_ryu.controller.protocols import FULL_FRAME_BITS
from jcrs_ryu.controller.view import NetworkView


class Refills:
    """A switch is taken to refill seldom for `RETEST_METERS_SECONDS`, and must then show it again."""

    def __init__(self) -> None:
        self._seldom: Hold[int] = Hold(tuning.RETEST_METERS_SECONDS)
        # By tag: when the meter last dropped, and the share of its due that it passed in each such reading.
        self._dropped_at: Mapping[int, float] = {}
        self._shares: dict[int, deque[float]] = {}
        # By tag, the rates of the last two rounds. By dpid, how many new meters in a row have passed nothing.
        self._rates_bps: dict[int, tuple[float, float]] = {}
        self._blocked: Counter[int] = Counter()

    def update(self, rates: Rates, view: NetworkView, limits: Mapping[int, Limit]) -> frozenset[int]:
        """Return the dpids of those switches."""
        before = self._shares
        meters = {tag: rates.meters[tag] for tag in limits.keys() & rates.meters.keys() & view.by_tag.keys()}
        self._shares = defaultdict(lambda: deque(maxlen=tuning.SHORT_METER_READINGS))
        self._shares.update((tag, own) for tag, own in before.items() if tag in meters)
        self._seldom.expire(rates.taken_at, keep_only=view.resources)
        for tag, rate in meters.items():
            limit, dpid, last_at = limits[tag], view.stream(tag).dpid, self._dropped_at.get(tag)
            seconds = rates.periods_seconds.get(dpid, tuning.READING_SECONDS)
            due_bits = min(limit.rate_bps * seconds, limit.burst_bits)
            is_in_a_row = last_at is not None and 0 < rate.dropped_at - last_at < 1.5 * seconds
            if due_bits < tuning.MIN_BURST_FRAMES * max(rate.packet_bits, rate.blocked_bits, FULL_FRAME_BITS):
                continue
            shares, is_new = self._shares[tag], self._rates_bps.get(tag) != (limit.rate_bps,) * 2
            if is_in_a_row:
                shares.append(min(rate.latest_bps * seconds / due_bits, 1.0))
            if is_new and rate.dropped_at != last_at and rate.dropped_at == rate.read_at:
                self._blocked[dpid] = self._blocked[dpid] + 1 if rate.blocked_bits else 0
            is_short = len(shares) == shares.maxlen and sum(shares) < tuning.SHORT_METER_SHARE * len(shares)
            if (
                is_short or self._blocked[dpid] >= tuning.BLOCKED_METER_READINGS
            ) and dpid not in self._seldom:
                self._seldom.renew(dpid, rates.taken_at)
            self._blocked[dpid] *= dpid not in self._seldom
        self._rates_bps = {
            tag: (self._rates_bps.get(tag, (0, 0))[1], own.rate_bps) for tag, own in limits.items()
        }
        self._dropped_at = {tag: rate.dropped_at for tag, rate in meters.items()}
        return frozenset(self._seldom)
