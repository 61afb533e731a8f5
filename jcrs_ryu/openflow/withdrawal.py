"""Take our rules off switches. What is ours is decided as it is for a controller that has just started."""

from __future__ import annotations

import socket
import ssl
import time
from collections.abc import Sequence
from typing import Any

from jcrs_ryu.model.scenario import Scenario
from jcrs_ryu.openflow.connection.channel import Channel
from jcrs_ryu.openflow.connection.registry import DatapathRegistry
from jcrs_ryu.openflow.reconcile.reconciler import Reconciler
from jcrs_ryu.openflow.rules import FlowKey, Group, Key, Rules
from jcrs_ryu.openflow.timers import MAX_BATCH_MESSAGES
from jcrs_ryu.openflow.transport.outbox import Mailroom
from jcrs_ryu.openflow.transport.server import Server
from jcrs_ryu.openflow.wire.versions import VERSIONS

# The read-backs after which a switch that keeps our rules is given up.
_MOST_ROUNDS = 3


class Withdrawal:
    """Takes connections and messages.

    `cleared` has, by dpid, how many rules were removed, and how many of other apps are left.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.cleared: dict[int, tuple[int, int]] = {}
        self.unfinished: set[int] = set()
        self.progressed_at = time.monotonic()
        self._allowed, self._registry = scenario.settings.allowed_dpids, DatapathRegistry()
        self._channels: dict[int, Channel] = {}
        self._mailroom = Mailroom()
        # For each switch, how many rules of ours each read-back found.
        self._found: dict[int, list[int]] = {}

    def connected(self, datapath: Any) -> None:
        """Start to read a switch."""
        if datapath.id not in self.cleared and self._registry.admits(datapath, self._allowed):
            self._channels[id(datapath)] = Channel(
                datapath, Reconciler(datapath.id), self._mailroom, time.monotonic(), prepares=False
            )
            self.unfinished.add(datapath.id)
            self._mailroom.flush(time.monotonic())

    def disconnected(self, datapath: Any) -> None:
        """Forget a connection. Its switch may make another."""
        self._channels.pop(id(datapath), None)

    def receive(self, message: Any) -> None:
        """Take one message, and send what follows from it."""
        if (channel := self._channels.get(id(message.datapath))) is None:
            return
        ofp, now = channel.codec.ofp, time.monotonic()
        if message.msg_type in (ofp.OFPT_FEATURES_REPLY, ofp.OFPT_MULTIPART_REPLY):
            channel.on_reply(message)
        elif message.msg_type == ofp.OFPT_ERROR:
            channel.on_error(message)
        elif message.msg_type == ofp.OFPT_BARRIER_REPLY:
            was_read = channel.on_barrier(message.xid, now)
            if channel.is_idle:
                self._go_on(channel, was_read, now)
        self._mailroom.flush(now)

    def _go_on(self, channel: Channel, was_read: bool, now: float) -> None:
        dpid, reconciler = channel.datapath.id, channel.reconciler
        found = self._found.setdefault(dpid, [])
        found += [sum(map(reconciler.holds, reconciler.installed))] * was_read
        if was_read and not found[-1]:
            self.cleared[dpid], self.progressed_at = (found[0], len(reconciler.foreign)), now
            self.unfinished.discard(dpid)
        elif len(found) <= _MOST_ROUNDS:
            self.progressed_at = now
            held = {key: rule for key, rule in reconciler.installed.items() if reconciler.holds(key)}
            if not channel.send_changes(dict.fromkeys(_next_to_go(held)), now):
                channel.read_back()


def _next_to_go(rules: Rules) -> Sequence[Key]:
    """The first table goes first. Without a later one's routes, it would have their traffic flooded."""
    if flows := [key for key in rules if isinstance(key, FlowKey)]:
        first = min(key.table for key in flows)
        return [key for key in sorted(flows, key=lambda key: key.priority) if key.table == first][
            :MAX_BATCH_MESSAGES
        ]
    chained = [key for key, rule in rules.items() if isinstance(rule, Group) and rule.needs]
    return (chained or list(rules))[:MAX_BATCH_MESSAGES]


def withdraw(
    listener: socket.socket, tls: ssl.SSLContext | None, scenario: Scenario, wait_seconds: float
) -> tuple[dict[int, tuple[int, int]], set[int]]:
    """Serve until the scenario's switches are clear, or nothing has happened for `wait_seconds`.

    Return `Withdrawal.cleared`, and the switches that connected but still have rules of ours.
    """
    withdrawal = Withdrawal(scenario)
    server = Server(listener, tls, VERSIONS, withdrawal)
    expected = {dpid for name, dpid in scenario.dpids.items() if name not in scenario.barred_nodes}
    while time.monotonic() - withdrawal.progressed_at < wait_seconds:
        server.attend(server.wait())
        if expected and expected <= withdrawal.cleared.keys() and not withdrawal.unfinished:
            break
    return withdrawal.cleared, withdrawal.unfinished
