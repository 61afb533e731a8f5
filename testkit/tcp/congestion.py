"""CUBIC and BBR version 1, after RFC 9438 and the BBR draft, with Linux's constants, in segments."""

from __future__ import annotations

import math
import random
from collections import deque
from typing import NamedTuple

INITIAL_WINDOW = 10


class Ack(NamedTuple):
    """What one ACK tells. `rate` is the delivery rate in segments a second. `flight` is still out."""

    now: float
    delivered: int
    lost: int
    flight: int
    rtt_seconds: float
    rate: float
    starts_round: bool
    is_app_limited: bool


class Cubic:
    """While it recovers, it follows proportional rate reduction (RFC 6937). It does not pace."""

    pacing_rate = math.inf

    def __init__(self, _: random.Random) -> None:
        self.window, self._threshold = float(INITIAL_WINDOW), math.inf
        self._peak, self._reno, self._epoch, self._plateau_seconds = 0.0, 0.0, None, 0.0
        self._least_rtt = math.inf
        self._prior, self._delivered, self._sent = None, 0, 0

    def on_send(self) -> None:
        self._sent += 1

    def on_idle(self, timeouts: float) -> None:
        """Halve the window for each timeout's worth of silence, as `tcp_slow_start_after_idle` does."""
        self._threshold = max(self._threshold, 0.75 * self.window)
        self.window = max(self.window / 2 ** min(int(timeouts), 20), min(self.window, INITIAL_WINDOW))
        self._epoch = None

    def on_loss(self) -> None:
        self._prior, self._delivered, self._sent = self.window, 0, 0
        self._reduce()

    def on_timeout(self, is_first: bool) -> None:
        if is_first:
            self._reduce()
        self.window, self._prior, self._peak = 1.0, None, 0.0

    def on_recovered(self) -> None:
        if self._prior:
            self.window, self._prior = self._threshold, None

    def on_ack(self, ack: Ack) -> None:
        self._least_rtt = min(self._least_rtt, ack.rtt_seconds)
        if self._prior:
            self._recover(ack)
        elif ack.is_app_limited:
            return
        elif self.window < self._threshold:
            self.window += ack.delivered
            rise_seconds = min(max(self._least_rtt / 8, 0.004), 0.016)
            if self.window >= 16 and ack.rtt_seconds > self._least_rtt + rise_seconds:  # HyStart.
                self._threshold = self.window
        else:
            self._grow(ack)

    def _reduce(self) -> None:
        self._peak = self.window * (0.85 if self.window < self._peak else 1)
        self._threshold, self._epoch = max(int(0.7 * self.window), 2), None

    def _recover(self, ack: Ack) -> None:
        self._delivered += ack.delivered
        room = self._threshold - ack.flight
        if room < 0:
            allowed = math.ceil(self._delivered * self._threshold / self._prior) - self._sent
        else:
            allowed = min(room, max(self._delivered - self._sent, ack.delivered) + (not ack.lost))
        self.window = ack.flight + max(allowed, 0 if self._sent else 1)

    def _grow(self, ack: Ack) -> None:
        if self._epoch is None:
            self._epoch, self._reno, self._peak = ack.now, self.window, max(self._peak, self.window)
            self._plateau_seconds = ((self._peak - self.window) / 0.4) ** (1 / 3)
        self._reno += 0.53 * ack.delivered / self.window
        seconds = ack.now - self._epoch + self._least_rtt - self._plateau_seconds
        target = max(self._peak + 0.4 * seconds**3, self._reno)
        self.window += ack.delivered * min(max(target / self.window - 1, 0), 0.5)


class Bbr:
    """It paces at the best rate of ten rounds, or at a policer's rate once it has found one."""

    _GAINS, _STARTUP_GAIN = (1.25, 0.75, 1, 1, 1, 1, 1, 1), 2.885

    def __init__(self, rng: random.Random) -> None:
        self.window, self.pacing_rate = float(INITIAL_WINDOW), math.inf
        self._rates: deque[float] = deque([0.0], maxlen=10)
        self._least_rtt, self._least_at = math.inf, math.inf
        self._full_rate, self._flat_rounds, self._is_draining = 0.0, 0, True
        self._phase, self._phase_at = rng.randrange(2, 8), 0.0
        self._quiet_until, self._prior, self._is_conserving = 0.0, 0.0, False
        self._policer = _Policer()

    def on_send(self) -> None:
        pass

    def on_idle(self, timeouts: float) -> None:
        self._policer.restart()

    def on_loss(self) -> None:
        self._prior, self._is_conserving, self.window = self.window, True, 0.0

    def on_timeout(self, is_first: bool) -> None:
        self._prior, self.window = max(self._prior * (not is_first), self.window), 1.0

    def on_recovered(self) -> None:
        self.window, self._is_conserving = max(self.window, self._prior), False

    def on_ack(self, ack: Ack) -> None:
        self._update_model(ack)
        rate = self._policer.rate or max(self._rates)
        in_flight = rate * self._least_rtt
        is_starting = self._flat_rounds < 3
        gain = self._STARTUP_GAIN if is_starting else self._gain(ack, in_flight)
        self.pacing_rate = 0.99 * gain * rate or math.inf
        self._is_conserving &= not (ack.starts_round and self.window)
        self.window = max(self.window - ack.lost, 1)
        if self._is_conserving:
            self.window = max(self.window, ack.flight + ack.delivered)
        else:
            target = (self._STARTUP_GAIN if is_starting else 2) * in_flight + 6
            self.window = max(min(self.window + ack.delivered, max(target, self.window * is_starting)), 4)
        if ack.now < self._quiet_until:
            self.window = min(self.window, 4)

    def _update_model(self, ack: Ack) -> None:
        self._policer.on_ack(ack)
        if ack.starts_round and not ack.is_app_limited:
            if self._flat_rounds < 3:
                is_growing = max(self._rates) >= 1.25 * self._full_rate
                self._flat_rounds = 0 if is_growing else self._flat_rounds + 1
                self._full_rate = max(self._rates) if is_growing else self._full_rate
            self._rates.append(0.0)
        self._rates[-1] = max(self._rates[-1], ack.rate)
        is_old = ack.now > self._least_at + 10
        if is_old or ack.rtt_seconds < self._least_rtt:
            self._least_rtt, self._least_at = ack.rtt_seconds, ack.now
        if is_old:
            self._quiet_until = ack.now + ack.rtt_seconds + 0.2

    def _gain(self, ack: Ack, in_flight: float) -> float:
        self._is_draining &= ack.flight > in_flight + 6
        if self._is_draining:
            return 1 / self._STARTUP_GAIN
        gain, is_over = self._GAINS[self._phase], ack.now - self._phase_at > self._least_rtt
        if gain > 1:
            is_over &= bool(ack.lost) or ack.flight + ack.delivered >= gain * in_flight + 6
        if is_over or (gain < 1 and ack.flight <= in_flight):
            self._phase, self._phase_at = (self._phase + 1) % 8, ack.now
        return 1 if self._policer.rate else self._GAINS[self._phase]


class _Policer:
    """Two intervals in a row that lose a fifth at the same rate show a policer, for the next 48 rounds."""

    def __init__(self) -> None:
        self.rate = self._last_rate = 0.0
        self.restart()

    def restart(self) -> None:
        self._since, self._rounds, self._delivered, self._lost = None, 0, 0, 0

    def on_ack(self, ack: Ack) -> None:
        self._rounds += ack.starts_round
        if self._rounds > (48 if self.rate else 16):
            self.rate = self._last_rate = 0.0
            self.restart()
        if self.rate or self._since is None:
            if ack.lost and not self.rate:
                self._since, self._rounds = ack.now, 0
            return
        self._delivered, self._lost = self._delivered + ack.delivered, self._lost + ack.lost
        if ack.lost and self._rounds >= 4 and 5 * self._lost >= self._delivered and ack.now > self._since:
            rate, last = self._delivered / (ack.now - self._since), self._last_rate
            self.rate, self._last_rate = (rate + last) / 2 * (abs(rate - last) < last / 8), rate
            self.restart()
            self._since = ack.now


CONGESTION_CONTROLS = {"cubic": Cubic, "bbr": Bbr}
