"""Which pairs of hosts send enough to be worth a counter: sample and hold (Estan and Varghese, 2002)."""

from __future__ import annotations

from jcrs_ryu.controller import tuning
from jcrs_ryu.controller.hysteresis import Hold
from jcrs_ryu.controller.ids import Pair
from jcrs_ryu.controller.reports import Count


class BusyPairs:
    """A pair is in `held` from when samples show it busy, until its counter has long shown it quiet."""

    def __init__(self) -> None:
        self.held: Hold[Pair] = Hold(tuning.PAIR_IDLE_SECONDS)
        # The bits and the packets of each other pair since the last `expire`.
        self._sampled: dict[Pair, tuple[float, float]] = {}

    def sampled(self, pair: Pair, bits: int, now: float) -> bool:
        """Take a copy of one of a pair's packets. Return True if the pair is now held, and was not."""
        if pair in self.held:
            return False
        before = self._sampled.get(pair, (0, 0))
        self._sampled[pair] = totals = before[0] + bits, before[1] + 1
        return self.counted(pair, Count(tuning.EXPIRY_SECONDS, *totals), now)

    def counted(self, pair: Pair, count: Count, now: float) -> bool:
        """Take what a pair has sent. Return True if the pair is now held, and was not."""
        is_busy = (
            count.bits >= tuning.IDLE_BPS * count.seconds
            or count.packets >= tuning.BUSY_PAIR_PACKETS_PER_SECOND * count.seconds
        )
        return is_busy and self.hold(pair, now)

    def hold(self, pair: Pair, now: float) -> bool:
        """Hold a pair from now on, if there is room. Return True if it is new."""
        is_new = pair not in self.held
        if is_new and len(self.held) >= tuning.MAX_PAIRS:
            return False
        self.held.renew(pair, now)
        return is_new

    def expire(self, now: float) -> bool:
        """Forget the samples, and let the quiet pairs go. Return True if there were any."""
        before, self._sampled = len(self.held), {}
        self.held.expire(now)
        return len(self.held) != before
