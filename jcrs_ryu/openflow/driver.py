"""Join the controller to the switches: messages become its events, and its intent becomes messages."""

from __future__ import annotations

import logging
import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

from jcrs_ryu.controller.core import Controller
from jcrs_ryu.controller.ids import Endpoint
from jcrs_ryu.controller.intent import Packet
from jcrs_ryu.controller.notices import Finding, Notices
from jcrs_ryu.controller.protocols import CONTROLLER_PORT, is_lldp
from jcrs_ryu.controller.reports import PortState, Reading
from jcrs_ryu.model.scenario import Scenario
from jcrs_ryu.openflow import timers
from jcrs_ryu.openflow.capabilities import POLICED_KINDS
from jcrs_ryu.openflow.connection.channel import Channel
from jcrs_ryu.openflow.connection.registry import DatapathRegistry
from jcrs_ryu.openflow.listing import describe, describe_rule
from jcrs_ryu.openflow.losses import given_up
from jcrs_ryu.openflow.pipeline import meaning
from jcrs_ryu.openflow.pipeline.layout import LEARN
from jcrs_ryu.openflow.polling import Polling
from jcrs_ryu.openflow.reconcile.reconciler import Reconciler
from jcrs_ryu.openflow.rollout import Rollout
from jcrs_ryu.openflow.shadows import shadows
from jcrs_ryu.openflow.trace import Holding, is_relayed
from jcrs_ryu.openflow.transport.closing import hang_up, release
from jcrs_ryu.openflow.transport.outbox import Mailroom

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Status:
    """The size of the network, and whether every switch has confirmed a certified plan for it."""

    switches: int
    links: int
    hosts: int
    sessions: int
    settled: bool


class Driver:
    """All the switches' connections.

    Feed it connections, messages and ticks from one thread, and call `flush` after any number of them.
    `counts` holds the totals of messages sent, received and refused. `port_changes` counts the ports' reports
    that are urgent, which the second end of a failed link is not.
    """

    def __init__(self, controller: Controller) -> None:
        self._controller, self._discovery = controller, controller.observer.discovery
        self.counts: Counter[str] = Counter()
        self.port_changes = 0
        self._channels: dict[int, Channel] = {}
        self._rollout = Rollout(self._channels)
        self._registry, self._mailroom = DatapathRegistry(), Mailroom()
        self._notices = Notices(logger)
        self._polling, self._audit_at = Polling(self._channels), -math.inf
        self._unlisted: list[Channel] = []
        # A read-back has shown something that the intent must take into account first.
        self._must_refresh = False

    def reconfigure(self, scenario: Scenario, now: float) -> None:
        """Take a new scenario, and turn away the switches that it no longer allows."""
        self._controller.reconfigure(scenario)
        for dpid, channel in list(self._channels.items()):
            channel.outbox.rate = scenario.node_at(dpid).messages_per_second
            if not self.admits(channel.datapath):
                self.disconnected(channel.datapath, now)

    def admits(self, datapath: Any) -> bool:
        """Say whether a switch is allowed, and hang up on it if not."""
        return self._registry.admits(datapath, self._controller.scenario.settings.allowed_dpids)

    def connected(self, datapath: Any, now: float) -> None:
        """Take a connection that has finished its handshake."""
        if not self.admits(datapath):
            return
        if datapath.id in self._channels:
            self._registry.wait(datapath, now)
            return
        reconciler = self._rollout.reconcilers.setdefault(datapath.id, Reconciler(datapath.id))
        channel = self._channels[datapath.id] = Channel(datapath, reconciler, self._mailroom, now)
        channel.outbox.rate = self._controller.scenario.node_at(datapath.id).messages_per_second

    def disconnected(self, datapath: Any, now: float) -> None:
        """Take the end of a connection."""
        self._registry.leave(datapath)
        release(datapath)
        if channel := self._channel_of(datapath):
            self._lose(channel, now)

    def receive(self, message: Any, now: float) -> None:
        """Take one message from a switch."""
        channel = self._channel_of(message.datapath)
        if channel is None:
            if self._registry.unparks(message):
                self.connected(message.datapath, now)
            return
        channel.heard(now)
        self.counts["received"] += 1
        ofp, kind = channel.codec.ofp, message.msg_type
        if message.version != ofp.OFP_VERSION:
            self._controller.count_drop("malformed message")
        elif kind == ofp.OFPT_PACKET_IN and channel.is_known:
            self._packet_in(channel, message, now)
        elif kind == ofp.OFPT_PORT_STATUS:
            self._port_status(channel, message, now)
        elif kind == ofp.OFPT_BARRIER_REPLY:
            self._rollout.may_progress = True
            if channel.on_barrier(message.xid, now):
                self._was_read(channel, now)
            if channel.is_known and not channel.is_listening:
                # One that refuses rules may never have that one, and its hosts must still be found.
                channel.is_listening = bool(channel.refused) or meaning.hears_probes(
                    channel.reconciler.installed
                )
                if channel.is_listening:
                    self._discovery.switch_listens(channel.datapath.id)
        elif kind == ofp.OFPT_FEATURES_REPLY:
            channel.on_reply(message)
        elif kind == ofp.OFPT_MULTIPART_REPLY:
            channel.on_reply(message)
            self._ports_described(channel, *channel.ports.on_reply(message), now)
            if checked := channel.stats.on_checked(message):
                self._discovery.ports_counted(channel.datapath.id, *checked, now)
            self._counted(channel, channel.stats.on_reply(message, now), now)
        elif kind == ofp.OFPT_ERROR:
            self.counts["errors"] += 1
            channel.on_error(message)
            self._counted(channel, channel.stats.on_end(message.xid), now)

    def tick(self, now: float) -> None:
        """Send the probes, echoes, polls and read-backs that are due, and give up on silent switches."""
        self._send(self._controller.observer.tick(now), now)
        for dpid in self._discovery.switches_to_ask(now) & self._channels.keys():
            self._channels[dpid].stats.check_ports(now)
        for channel in [channel for channel in self._channels.values() if channel.tick_at <= now]:
            self._rollout.may_progress |= bool(channel.refused) or not channel.keeps_up
            channel.tick(now)
            if channel.is_silent:
                self._registry.park(channel, now)
                self._lose(channel, now)
        for datapath in self._registry.successors(self._channels, now):
            if holder := self._channels.get(datapath.id):
                hang_up(holder.datapath)
                self._lose(holder, now)
            self.connected(datapath, now)
        self._registry.close_parked(self._channels, now)
        controller = self._controller
        self._polling.tick(controller.intent, controller.view.poll_seconds, self._rollout.has_backlog, now)
        self._list_ports(now)
        if now >= self._audit_at and not self._rollout.has_backlog:
            self._audit(now)

    def flush(self, now: float, is_resting: bool = False) -> None:
        """Refresh the controller, unless it `is_resting`, and send each switch the changes that are safe."""
        rollout = self._rollout
        self._report_confirmed()
        while True:
            if not (is_resting or rollout.is_aiming):
                self._controller.refresh(now)
                self._must_refresh = False
            if not (self._must_refresh or rollout.is_aiming):
                for dpid in rollout.aim_at(self._controller.intent):
                    for topic in ("losses", "shadows"):
                        self._notices.show(f"{topic} {dpid}", [])
            rollout.advance(now)
            if not self._report_confirmed() or is_resting or rollout.is_aiming:
                break
        rollout.sweep(now)
        self.counts["sent"] += self._mailroom.flush(now)

    def status(self) -> Status:
        """Return the state as of the last flush."""
        controller = self._controller
        known = sum(channel.is_known for channel in self._channels.values())
        confirmed = known == len(self._channels) and self._rollout.is_done
        return Status(
            switches=known,
            links=len(controller.view.fabric.network.links),
            hosts=len(controller.view.hosts.places),
            sessions=len(controller.outcome.nominal.rates_bps) if controller.outcome else 0,
            settled=confirmed and controller.is_settled,
        )

    @property
    def is_rolling_out(self) -> bool:
        """Whether changes wait for their turn."""
        return self._rollout.is_under_way

    @property
    def findings(self) -> tuple[Finding, ...]:
        """What the switches lack, and other apps' flows that are in the way."""
        return self._notices.findings

    def addresses(self) -> dict[int, str]:
        """Return the IP address that each switch connects from. Any thread may ask."""
        return {dpid: channel.datapath.address[0] for dpid, channel in self._channels.copy().items()}

    def holdings(self) -> dict[int, Holding]:
        """Return each connected switch's rules."""
        known = (channel for channel in self._channels.values() if channel.is_known)
        return {channel.datapath.id: _holding(channel) for channel in known}

    def _audit(self, now: float) -> None:
        """Read back the switch whose turn it is. The more it holds, the longer the next must wait."""
        due = [channel for channel in self._channels.values() if channel.audit_at <= now and channel.is_idle]
        self._audit_at = now + timers.AUDIT_GAP_SECONDS
        if due:
            channel = min(due, key=lambda channel: channel.audit_at)
            channel.read_back()
            self._audit_at = max(
                self._audit_at, now + len(channel.reconciler.installed) / timers.AUDITED_RULES_PER_SECOND
            )

    def _report_confirmed(self) -> bool:
        """Tell the controller what the switches have confirmed. Return True if there was anything new."""
        if confirmed := self._rollout.newly_confirmed():
            self._controller.rules_confirmed(confirmed)
        return bool(confirmed)

    def _channel_of(self, datapath: Any) -> Channel | None:
        channel = self._channels.get(datapath.id)
        return channel if channel and channel.datapath is datapath else None

    def _lose(self, channel: Channel, now: float) -> None:
        dpid = channel.datapath.id
        del self._channels[dpid]
        self._mailroom.waiting.pop(channel.outbox, None)
        self._rollout.may_progress = True
        if channel.is_known:
            logger.warning("switch %x disconnected; it keeps forwarding as it was", dpid)
            self._controller.switch_down(dpid, channel.reconciler.frozen(), now)

    def _packet_in(self, channel: Channel, message: Any, now: float) -> None:
        arrival = Endpoint(channel.datapath.id, message.match.get("in_port", 0))
        data = bytes(message.data)
        if is_lldp(data) and (arrival.port == CONTROLLER_PORT or self._discovery.is_link(arrival)):
            self._controller.observer.lldp_heard(arrival, data, now)
            return
        rate = self._controller.scenario.settings.packet_in_rate
        # No meter limits the learning table's copies. For the rest this is a second line of defence.
        is_copy = channel.profile.tables[LEARN : LEARN + 1] == (message.table_id,)
        is_muted = is_copy and not self._controller.observer.muting.admits(arrival, rate, now)
        if is_muted or not channel.packet_ins.take(1, len(POLICED_KINDS) * rate, now):
            self._controller.count_drop("too many packet-ins")
            return
        forwarded = meaning.was_forwarded(message.table_id, message.cookie, channel.profile)
        if forwarded is None:
            forwarded = is_lldp(data) or not is_relayed(_holding(channel), arrival.port, data)
        self._send(self._controller.packet_in(arrival, data, forwarded, now), now)

    def _counted(self, channel: Channel, reading: Reading | None, now: float) -> None:
        if reading:
            self._controller.counters_read(channel.datapath.id, reading, now)

    def _was_read(self, channel: Channel, now: float) -> None:
        dpid, reconciler = channel.datapath.id, channel.reconciler
        self._rollout.was_read(dpid)
        if not channel.is_known:
            channel.is_known = self._must_refresh = True
            version = channel.codec.ofp.OFP_VERSION - 1
            logger.debug(
                "switch %x connected from %s with OpenFlow 1.%d", dpid, channel.datapath.address, version
            )
            self._controller.switch_up(
                dpid, channel.ports.states.values(), meaning.inherited(reconciler.installed), now
            )
        self._must_refresh |= self._discovery.capabilities_known(dpid, channel.capabilities)
        buckets = self._controller.scenario.node_at(dpid).buckets or 1
        losses = given_up(
            channel.profile, len(self._channels), buckets, bool(self._controller.scenario.vlans)
        ) + [
            f"will not keep {describe(key, reconciler.installed[key])} as sent; "
            f"it holds {describe_rule(held)}"
            for key, held in list(reconciler.altered.items())[:3]
        ]
        remedy = "only another switch or firmware has more; the controller makes do"
        self._notices.show(f"losses {dpid}", [f"switch {dpid:x} {loss}" for loss in losses], remedy=remedy)
        self._notices.warn(f"shadows {dpid}", shadows(reconciler, channel.profile.tables))

    def _port_status(self, channel: Channel, message: Any, now: float) -> None:
        for port in channel.ports.described([message.desc]):
            end, view = Endpoint(channel.datapath.id, port.number), self._controller.view
            self.port_changes += port.up or end in view.peers or end in view.host_ports
            if message.reason == channel.codec.ofp.OFPPR_DELETE:
                del channel.ports.states[port.number]
                self._ports_described(channel, [], [port.number], now)
            else:
                self._ports_described(channel, [port], [], now)

    def _list_ports(self, now: float) -> None:
        """Ask the switch whose turn it is for its ports, since a PORT_STATUS may be lost or stale."""
        while self._unlisted and not self._channel_of(self._unlisted[-1].datapath):
            self._unlisted.pop()
        if not self._unlisted:
            self._unlisted = sorted(self._channels.values(), key=attrgetter("ports.asked_at"))[::-1]
        if self._unlisted and now - self._unlisted[-1].ports.asked_at >= timers.PORT_LISTING_SECONDS:
            channel = self._unlisted.pop()
            channel.ports.ask(channel.outbox, now)

    def _ports_described(
        self, channel: Channel, states: Iterable[PortState], gone: Iterable[int], now: float
    ) -> None:
        if channel.is_known:
            for number in gone:
                self._discovery.port_removed(Endpoint(channel.datapath.id, number), now)
            for state in states:
                self._discovery.port_changed(channel.datapath.id, state, now)

    def _send(self, packets: Iterable[Packet], now: float) -> None:
        for packet in packets:
            if packet.dpid in self._channels:
                self._channels[packet.dpid].send_packet(packet, now)


def _holding(channel: Channel) -> Holding:
    return Holding(channel.reconciler.installed, channel.reconciler.foreign, channel.profile.tables[0])
