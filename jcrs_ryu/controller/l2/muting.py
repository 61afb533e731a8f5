"""Control-plane policing for the copies that no meter limits: mute a port that makes too many."""

from __future__ import annotations

from jcrs_ryu.controller.hysteresis import Hold
from jcrs_ryu.controller.ids import Endpoint
from jcrs_ryu.controller.tuning import MUTE_SECONDS


class Muting:
    """A muted port's frames are forwarded as ever, but the controller learns nothing from them."""

    def __init__(self) -> None:
        self._muted: Hold[Endpoint] = Hold(MUTE_SECONDS)
        self._counts: dict[Endpoint, int] = {}
        self._second = 0

    def admits(self, port: Endpoint, most_per_second: int, now: float) -> bool:
        """Count a copy from a port, and say whether it is within the limit."""
        if int(now) != self._second:
            self._counts, self._second = {}, int(now)
        self._counts[port] = self._counts.get(port, 0) + 1
        if self._counts[port] > most_per_second and port not in self._muted:
            self._muted.renew(port, now)
        return port not in self._muted

    def muted(self, now: float) -> frozenset[Endpoint]:
        """Return the ports that are muted now."""
        self._muted.expire(now)
        return frozenset(self._muted)
