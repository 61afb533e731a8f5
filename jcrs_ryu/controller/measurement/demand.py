"""Estimate what one session would send if nothing held it back, and how much of that it sustains."""

from __future__ import annotations

import math
from collections import deque
from statistics import fmean, pstdev
from typing import NamedTuple

from jcrs_ryu.controller import tuning
from jcrs_ryu.controller.measurement.rates import Rate


class Pressure(NamedTuple):
    """What may hold a session back, and what is known of it.

    Attributes:
        limit_bps: Its meter's rate.
        planned_bps: Its rate in the live plan.
        is_link_full: A link on its way is full.
        is_shaped: Its host's shaper has a queue, which is as sure a sign as a meter's drop.
        is_short: It consists of short transfers, and so has only so much to send.
        is_trusted: It need not show that it lasts, because the user has asked that room be kept for it, or
            because its agent tells of a pause at once.
    """

    limit_bps: float = math.inf
    planned_bps: float = math.inf
    is_link_full: bool = False
    is_shaped: bool = False
    is_short: bool = False
    is_trusted: bool = False


class DemandEstimator:
    """A session is idle, light or backlogged.

    A meter or a full queue hides any demand above what gets through. A run of readings in which a session
    is held back so is a *spell*. The session is *backlogged*, and its demand `bps` infinite, once a spell has
    lasted twice as long as any that ended lately. So a sender that pauses is believed only once. Any other
    session that sends is *light*: its demand is its mean, with a margin that grows with its burstiness.
    """

    def __init__(self) -> None:
        self.bps, self._read_at = 0.0, -math.inf
        self._history: deque[float] = deque(maxlen=tuning.DEMAND_READINGS)
        # For each reading, the length of the spell that it ended.
        self._ended: deque[int] = deque(maxlen=tuning.SPELL_MEMORY_READINGS)
        self._spell = self._doubts = 0

    @property
    def sustained_bps(self) -> float:
        """The least that it has sent in a reading lately."""
        return min(self._history, default=0.0)

    def update(self, rate: Rate, pressure: Pressure, now: float) -> None:
        """Take the session's latest rate."""
        if rate.read_at == self._read_at:  # No news, which a switch that has stopped answering also gives.
            if rate.since(rate.read_at, now) > tuning.FORGET_RATE_SECONDS / 2:
                self._history.clear()
                self.bps, self._spell = 0.0, 0
            return
        self._read_at, bps = rate.read_at, rate.latest_bps * (rate.latest_bps > tuning.IDLE_BPS)
        self._follow_spell(self._is_held_back(rate, bps, pressure), bps)
        if bps or any(self._history):
            self._history.append(bps)
        # One reading behind a full link may be a short transfer. A meter that drops has seen more than that.
        patience = 2 * max(self._ended) + (rate.dropped_at < rate.read_at)
        if self._spell > (0 if pressure.is_trusted else patience) and not pressure.is_short:
            self.bps = math.inf
        else:
            self.bps = tuning.DEMAND_DEADBAND.settle(self.bps, self._light_bps())

    def _is_held_back(self, rate: Rate, bps: float, pressure: Pressure) -> bool:
        """A full link does not hold back a light session that keeps to its usual rate, and to its plan."""
        is_at_limit = rate.dropped_at == rate.read_at or bps > tuning.BUSY_UTILISATION * pressure.limit_bps
        least_bps = tuning.BUSY_UTILISATION * self.sustained_bps
        is_usual = not self._spell and least_bps <= bps <= min(self.bps, pressure.planned_bps)
        return is_at_limit or pressure.is_shaped or (pressure.is_link_full and bps > 0 and not is_usual)

    def _follow_spell(self, is_held_back: bool, bps: float) -> None:
        """TCP slows down for a moment after a loss, so a spell outlasts that. Silence ends it at once."""
        self._doubts = 0 if is_held_back else self._doubts + 1
        if is_held_back or (self._spell and bps and self._doubts < tuning.DOUBTFUL_READINGS):
            self._spell += 1
            self._ended.append(0)
            return
        if 2 * self._spell > tuning.DEMAND_READINGS:  # Its mean would show its limit, and not its demand.
            self._history.clear()
        self._ended.append(self._spell * (self._spell <= tuning.LONG_SPELL_READINGS))
        self._spell = 0

    def _light_bps(self) -> float:
        if not self._history:
            return 0.0
        mean_bps = fmean(self._history)
        burstiness_bps = min(tuning.BURSTY_MARGIN_DEVIATIONS * pstdev(self._history), mean_bps)
        return (1 + tuning.DEMAND_MARGIN_SHARE) * mean_bps + burstiness_bps
