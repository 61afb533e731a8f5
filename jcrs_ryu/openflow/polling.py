"""When each switch is asked for its counters."""

from __future__ import annotations

import math
from collections.abc import Mapping

from jcrs_ryu.controller.intent import Intent
from jcrs_ryu.controller.tuning import POLLS_PER_SECOND, READING_SECONDS
from jcrs_ryu.openflow import timers
from jcrs_ryu.openflow.connection.channel import Channel


class Polling:
    """Polls all switches together, or in a large network a few on each tick."""

    def __init__(self, channels: Mapping[int, Channel]) -> None:
        self._channels = channels
        self._unpolled: list[int] = []
        self._polled_at = -math.inf

    def tick(self, intent: Intent, poll_seconds: float, has_backlog: bool, now: float) -> None:
        """Send the polls that are due. A backlog of changes goes first, until they are a round late."""
        if has_backlog and now - self._polled_at < 2 * poll_seconds:
            return
        if not self._unpolled and now - self._polled_at >= poll_seconds - 0.01:
            self._polled_at, self._unpolled = now, list(self._channels)
        is_large = len(self._channels) > POLLS_PER_SECOND * READING_SECONDS
        count = timers.POLLS_PER_TICK if is_large else len(self._unpolled)
        due, self._unpolled = self._unpolled[:count], self._unpolled[count:]
        for dpid in due:
            switch, channel = intent.switches.get(dpid), self._channels.get(dpid)
            if not (switch and channel and channel.is_known):
                continue
            if switch.known_pairs or switch.tallies or switch.watched or not channel.stats.can_wait(now):
                channel.stats.poll(switch, channel.profile.tables, poll_seconds, now)
