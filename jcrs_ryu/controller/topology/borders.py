"""Cables to the switches of another jcrs controller. Two of them would make a loop that neither can see.

Each controller hears the other's probes, and so knows both ends of each cable. Both keep the cable whose ends
sort first, and have the others stand by. These probes cannot be verified, but a host that forges one closes
no port but its own.
"""

from __future__ import annotations

from collections.abc import Container

from jcrs_ryu.controller.ids import Endpoint
from jcrs_ryu.controller.tuning import BORDER_SECONDS


class Borders:
    """`spare` says, of each port on such a cable, whether it is to stand by."""

    def __init__(self) -> None:
        self.spare: dict[Endpoint, bool] = {}
        self._heard: dict[Endpoint, tuple[bytes, Endpoint, float]] = {}

    def heard(self, arrival: Endpoint, controller: bytes, origin: Endpoint, now: float) -> None:
        """Take another controller's probe."""
        self._heard[arrival] = controller, origin, now

    def update(self, up: Container[Endpoint], now: float) -> bool:
        """Forget the cables that are silent or whose port is not `up`. Return True if `spare` has changed."""
        self._heard = {
            at: own for at, own in self._heard.items() if at in up and now - own[2] < BORDER_SECONDS
        }
        kept: dict[bytes, Endpoint] = {}
        for at in sorted(self._heard, key=lambda at: sorted((at, self._heard[at][1]))):
            kept.setdefault(self._heard[at][0], at)
        before, self.spare = self.spare, {at: at not in kept.values() for at in self._heard}
        return self.spare != before

    @property
    def ports(self) -> list[Endpoint]:
        """The ports at which another controller has been heard."""
        return list(self._heard)
