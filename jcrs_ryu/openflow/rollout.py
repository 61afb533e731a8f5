"""Roll an intent out to all switches, in portions small enough that the loop is never held up for long."""

from __future__ import annotations

import math
from collections.abc import Mapping

from jcrs_ryu.controller.intent import Intent, SwitchIntent
from jcrs_ryu.openflow import timers
from jcrs_ryu.openflow.connection.channel import Channel
from jcrs_ryu.openflow.pipeline.build import MovedHosts
from jcrs_ryu.openflow.reconcile.flights import Flights
from jcrs_ryu.openflow.reconcile.ordering import Ordering
from jcrs_ryu.openflow.reconcile.reconciler import Reconciler
from jcrs_ryu.openflow.reconcile.route_graph import RouteGraph


class Rollout:
    """First works out every switch's changes, and then sends those that are safe.

    Attributes:
        reconcilers: By dpid, including those of the intent's switches that are disconnected.
        may_progress: Set it when something has happened that may let a change go.
    """

    def __init__(self, channels: Mapping[int, Channel]) -> None:
        self.reconcilers: dict[int, Reconciler] = {}
        self.may_progress = False
        # Nothing is in flight. What still waits was refused, or depends on something that was.
        self._is_caught_up = True
        self._channels, self._intent, self._flights = channels, Intent(), Flights()
        self._routes, self._was_cut_short = RouteGraph(self._intent, self.reconcilers), False
        self._unaimed: list[int] = []
        self._read: list[int] = []
        # The switches that may have changes to do or in flight, or a confirmation to report.
        self._busy: dict[int, None] = {}
        self._hops_from_failure: dict[int, int] = {}
        # Nearly all were aimed at the same intent before. It is kept here, so that no other gets its id.
        self._moved: dict[int, tuple[Intent, MovedHosts]] = {}
        self._swept_at = -math.inf

    @property
    def is_aiming(self) -> bool:
        """Whether some switches' changes for the present intent are not worked out yet."""
        return bool(self._unaimed)

    @property
    def is_done(self) -> bool:
        """Whether every connected switch holds the intent."""
        own = (channel.reconciler for channel in self._busy_channels())
        return not (self._unaimed or self._read or any(each.todo or each.in_flight for each in own))

    @property
    def has_backlog(self) -> bool:
        """Whether there is more to send than goes at once."""
        return self.is_aiming or self._was_cut_short

    @property
    def is_under_way(self) -> bool:
        """Whether changes wait, at switches that keep up, and will go when others are confirmed."""
        waiting = (channel.reconciler.todo and channel.keeps_up for channel in self._busy_channels())
        return self.has_backlog or (not self._is_caught_up and any(waiting))

    def newly_confirmed(self) -> dict[int, SwitchIntent]:
        """Return the parts of intents that switches have confirmed since the last call, by dpid."""
        confirmed, channels, self._busy = {}, self._busy_channels(), {}
        for channel in channels:
            own = channel.reconciler
            if own.confirmed and channel.is_known:
                confirmed[own.dpid], own.confirmed = own.confirmed, None
            if own.todo or own.in_flight:
                self._busy[own.dpid] = None
        return confirmed

    def was_read(self, dpid: int) -> None:
        """Take a switch that has been read back. Nothing is sent until the next `aim_at`."""
        self._read.append(dpid)

    def aim_at(self, intent: Intent) -> list[int]:
        """Take the latest intent. Return the switches that are gone for good."""
        self._unaimed, self._read = self._read[::-1], []
        if intent is self._intent:
            return []
        gone = [
            dpid for dpid in self.reconcilers if dpid not in intent.switches and dpid not in self._channels
        ]
        for dpid in gone:
            del self.reconcilers[dpid]
        self._hops_from_failure = _hops_from_failure(self._intent, intent) or self._hops_from_failure
        self._intent, self._unaimed = intent, list(self.reconcilers)[::-1]
        self._routes = RouteGraph(intent, self.reconcilers)
        return gone

    def advance(self, now: float) -> None:
        """Do the next portion of the work."""
        self._aim()
        if self._unaimed or self._read:
            self._is_caught_up = False
            return
        self.may_progress |= self._flights.expire(now)
        while self.may_progress:
            self.may_progress = False
            self._send_changes(now)

    def sweep(self, now: float) -> None:
        """Delete the labels' rules that have been out of use for long enough."""
        if self._is_caught_up and now - self._swept_at >= timers.SWEEP_SECONDS and not self._intent.holding:
            self._swept_at = now
            for dpid, channel in self._channels.items():
                channel.reconciler.sweep()
                if channel.reconciler.todo:
                    self._busy[dpid] = None
            self._send_changes(now)

    def _aim(self) -> None:
        intent, moved, room = self._intent, self._moved, timers.RULES_COMPARED_AT_ONCE
        while self._unaimed and room > 0:
            channel, self.may_progress = self._channels.get(self._unaimed.pop()), True
            if channel and channel.is_known and channel.reconciler.dpid in intent.switches:
                self._busy[channel.reconciler.dpid] = None
                if (last := channel.reconciler.aimed_at) and id(last) not in moved:
                    moved[id(last)] = last, MovedHosts(last, intent)
                room -= channel.reconciler.aim_at(
                    intent, channel.profile, moved[id(last)][1] if last else None
                )
        if not self._unaimed:
            moved.clear()

    def _busy_channels(self) -> list[Channel]:
        return [self._channels[dpid] for dpid in self._busy if dpid in self._channels]

    def _send_changes(self, now: float) -> None:
        channels = self._busy_channels()
        room = timers.MAX_CHANGES_IN_FLIGHT - sum(len(c.reconciler.in_flight) for c in channels if c.keeps_up)
        waiting = [channel for channel in channels if channel.reconciler.todo and channel.is_idle]
        # Ordering takes a look at every switch, so with a backlog it is worth doing only for a large portion.
        self._was_cut_short = room < timers.CHANGES_SENT_AT_ONCE
        if waiting and not self._was_cut_short:
            self._was_cut_short = self._send_portion(sorted(waiting, key=self._turn), now)
        self._is_caught_up = not any(
            c.reconciler.in_flight or (c.reconciler.todo and not c.is_idle) for c in channels
        )

    def _turn(self, channel: Channel) -> tuple[bool, int]:
        """One with a backlog of new rules goes last. Near the latest failure, routes are likely broken."""
        own = channel.reconciler
        is_behind = len(own.todo) - len(own.pending.rerouted) > timers.MAX_BATCH_MESSAGES
        return is_behind, self._hops_from_failure.get(own.dpid, 0)

    def _send_portion(self, waiting: list[Channel], now: float) -> bool:
        """Send the first switches their safe changes. Return True if that made a whole portion."""
        late = {dpid for dpid, channel in self._channels.items() if not channel.keeps_up}
        ordering = Ordering(self._routes, self.reconcilers, set(self._channels), late, self._flights, now)
        changes = reroutes = 0
        for channel in waiting:
            own = channel.reconciler
            most = min(timers.MAX_BATCH_MESSAGES, (channel.outbox.rate or 2 * timers.MAX_BATCH_MESSAGES) // 2)
            sent = channel.send_changes(ordering.release(own, channel.refused, most), now)
            self.may_progress |= sent and channel.is_idle
            changes += len(own.in_flight)
            reroutes += len(own.pending.rerouted & own.in_flight.keys()) if own.pending.rerouted else 0
            if changes >= timers.CHANGES_SENT_AT_ONCE or reroutes >= timers.REROUTES_SENT_AT_ONCE:
                return True
        return False


def _hops_from_failure(old: Intent, new: Intent) -> dict[int, int]:
    """Return each switch's distance from the nearest one that has lost a link, or nothing if none has."""
    shared = old.switches.keys() & new.switches.keys()
    found = [dpid for dpid in shared if old.switches[dpid].peers.keys() - new.switches[dpid].peers.keys()]
    hops = dict.fromkeys(found, 0)
    for dpid in found:
        for peer in new.switches[dpid].peers.values():
            if peer is not None and peer in new.switches and peer not in hops:
                hops[peer] = hops[dpid] + 1
                found.append(peer)
    return hops
