"""The conversation with one switch: read what it holds, send changes between barriers, notice silence."""

from __future__ import annotations

import logging
from collections import deque
from dataclasses import replace
from typing import Any, Optional

from jcrs_ryu.controller.intent import Packet
from jcrs_ryu.controller.protocols import CONTROLLER_PORT
from jcrs_ryu.controller.reports import Capabilities
from jcrs_ryu.openflow import timers
from jcrs_ryu.openflow.capabilities import Profile
from jcrs_ryu.openflow.connection.ports import Ports
from jcrs_ryu.openflow.connection.preparing import Preparation
from jcrs_ryu.openflow.connection.readback import ReadBack
from jcrs_ryu.openflow.listing import describe
from jcrs_ryu.openflow.reconcile import cookies, inlining
from jcrs_ryu.openflow.reconcile.reconciler import Reconciler
from jcrs_ryu.openflow.rules import Changes, FlowKey, GroupKey, Key, MeterKey, Rule
from jcrs_ryu.openflow.stats import StatsPoller
from jcrs_ryu.openflow.transport.outbox import Datapath, Mailroom, Outbox, TokenBucket
from jcrs_ryu.openflow.wire.codec import Fault
from jcrs_ryu.openflow.wire.versions import OPENFLOW_1_5, codec_for

logger = logging.getLogger(__name__)

_Faults = dict[Key, tuple[Optional[Rule], Fault]]


class Channel:
    """One connection to a switch. It starts with a read-back, and then has one batch in flight at a time.

    Attributes:
        is_known: The first read-back is done, and the controller has been told of the switch.
        is_listening: The switch hands probes to the controller, which has been told so.
        refused: When each rule that the switch refused may be tried again.
        audit_at: When the next read-back is due.
        tick_at: Until then `tick` has nothing to do.
    """

    def __init__(
        self,
        datapath: Datapath,
        reconciler: Reconciler,
        mailroom: Mailroom,
        now: float,
        prepares: bool = True,
    ) -> None:
        self.datapath, self.reconciler = datapath, reconciler
        self.codec = codec_for(datapath.ofproto.OFP_VERSION)
        self.profile = Profile(hashes=datapath.ofproto.OFP_VERSION >= OPENFLOW_1_5)
        self.outbox = Outbox(datapath, mailroom)
        self.stats = StatsPoller(self.codec, self.outbox, reconciler)
        self.packet_ins = TokenBucket(1.0)
        self.ports = Ports(self.codec, now)
        self.is_known = self.is_listening = False
        self.refused: dict[Key, float] = {}
        self.heard_at = self.audit_at = self.tick_at = now
        self._unread_profile, self._preparation = self.profile, Preparation(self.codec) if prepares else None
        self._reading: ReadBack | None = self._read_afresh()
        self._barrier: int | None = None
        self._busy_seconds, self._ticked_at = 0.0, now
        # Each recent batch's time, and for each of its stages the first xid, the keys and the rules.
        self._sent: deque[tuple[float, list[tuple[int, list[Key], list[Rule | None]]]]] = deque()
        self._faults: _Faults = {}
        self._retry_seconds = timers.FIRST_RETRY_SECONDS
        self._echoed_at, self._echoes = now, 0

    @property
    def is_idle(self) -> bool:
        """Whether no batch and no read-back is under way."""
        return self._barrier is None and self._reading is None

    @property
    def is_silent(self) -> bool:
        """Whether the switch has missed too many echoes."""
        return self._echoes > timers.ECHOES_BEFORE_LOSS

    @property
    def capabilities(self) -> Capabilities:
        """What the switch has room for, beside other apps' rules."""
        kinds = [type(key) for key in self.reconciler.foreign]
        return self.profile.capabilities(kinds.count(GroupKey), kinds.count(MeterKey))

    @property
    def keeps_up(self) -> bool:
        """Whether it is idle, or has begun its batch or its read-back only recently."""
        return self.is_idle or self._busy_seconds < timers.SLOW_BATCH_SECONDS

    def heard(self, now: float) -> None:
        """Note that the switch is alive."""
        self.heard_at, self._echoed_at, self._echoes = now, now, 0

    def tick(self, now: float) -> None:
        """Send an echo or start a read-back if one is due, and forget old refusals and batches."""
        self._busy_seconds += min(now - self._ticked_at, timers.OWN_LAG_SECONDS)
        self._ticked_at = now
        if now - self._echoed_at >= timers.ECHO_SECONDS:
            self._echoed_at = now
            self._echoes += 1
            self.outbox.add(self.codec.request("OFPEchoRequest", data=b""), urgent=True)
        if self.refused:
            self.refused = {key: until for key, until in self.refused.items() if until > now}
        if self.is_idle and self._faults:
            self.read_back()
        while len(self._sent) > (not self.is_idle) and now - self._sent[0][0] > timers.REPLY_SECONDS:
            self._sent.popleft()
        is_quiet = self.is_idle and not (self.refused or self._faults)
        self.tick_at = self._echoed_at + timers.ECHO_SECONDS if is_quiet else now

    def send_packet(self, packet: Packet, now: float) -> None:
        """Send a packet-out, unless the connection is backed up."""
        if not self.outbox.is_backed_up:
            self.outbox.add(self.codec.packet_out(packet.ports, packet.data), urgent=True)
            if packet.ports != (CONTROLLER_PORT,):
                self.stats.packet_sent(now)

    def send_changes(self, released: Changes, now: float) -> bool:
        """Send a batch, with a barrier after each stage. Return True if there was anything in it."""
        changes = self.reconciler.take(released)
        if not self.reconciler.in_flight:
            return False
        # Flows need their groups and meters first, and deleting one of those deletes the flows that use it.
        stages: list[tuple[list[Key], list[Rule | None]]] = [([], []), ([], []), ([], [])]
        for key, rule in changes.items():
            if isinstance(key, FlowKey):  # A placed flow that goes may have to make room for another.
                keys, rules = stages[rule is not None or key not in self.reconciler.pending.placed]
            else:
                keys, rules = stages[0 if rule is not None else 2]
            keys.append(key)
            rules.append(rule)
        codec, sent = self.codec, []
        for keys, rules in (stage for stage in stages if stage[0]):
            if keys is stages[1][0]:
                messages = list(map(codec.flow_mod, keys, rules))
            else:
                messages = list(map(codec.change, keys, rules, map(self.reconciler.holds, keys)))
            sent.append((self.outbox.add_all(messages), keys, rules))
            self._barrier = self.outbox.add(codec.request("OFPBarrierRequest"))
        self._sent.append((now, sent))
        self._busy_seconds = self.tick_at = 0.0
        if self._barrier is None:  # Only inline groups that no flow uses.
            self.reconciler.confirm()
        return True

    def read_back(self) -> None:
        """Ask the switch for all that it holds."""
        self._busy_seconds = self.tick_at = 0.0
        self._reading = ReadBack(
            self.codec, self.outbox, self.profile, self.ports, first=not self.ports.states
        )

    def on_reply(self, reply: Any) -> None:
        """Take a reply that may belong to a read-back."""
        if self._reading:
            self._reading.on_reply(reply)

    def on_error(self, error: Any) -> None:
        """Take an error, and match it to the change or the request that caused it."""
        fault = self.codec.read_error(error)
        for first, keys, rules in (stage for _, stages in self._sent for stage in stages):
            if 0 <= error.xid - first < len(keys):
                self._faults[keys[error.xid - first]] = rules[error.xid - first], fault
                self.tick_at = 0.0
                return
        logger.debug("switch %x refused a request: %s", self.datapath.id, fault)
        if self._reading:
            self._reading.on_error(error.xid)

    def on_barrier(self, xid: int, now: float) -> bool:
        """Take a barrier reply. Return True if it ends a read-back."""
        if xid == self._barrier:
            self._barrier = None
            self.stats.changed(self.reconciler.in_flight, now)
            self.reconciler.confirm(self._faults)
            if self._faults:
                sent = {k: rule for _, keys, rules in self._sent[-1][1] for k, rule in zip(keys, rules)}
                self._faults = _without_cleared(self._faults, sent)
                self.read_back()  # An error may mean that the switch holds something else than we think.
        elif self._reading and xid == self._reading.barrier:
            reading, self._reading = self._reading, None
            if not self._prepare(reading):
                self._adopt(reading, now)
                return True
        return False

    def _read_afresh(self) -> ReadBack:
        return ReadBack(self.codec, self.outbox, self._unread_profile, self.ports, first=True)

    def _prepare(self, reading: ReadBack) -> bool:
        """Send what the switch needs first, and read it again. Return False if it needs nothing."""
        faults = (fault for _, fault in self._faults.values())
        stages = self._preparation.messages(reading, faults) if self._preparation else []
        for messages in stages:
            self.outbox.add_all([*messages, self.codec.request("OFPBarrierRequest")])
        if stages:
            self._faults, self._reading = {}, self._read_afresh()
        return bool(stages)

    def _adopt(self, reading: ReadBack, now: float) -> None:
        reconciler = self.reconciler
        if reading.profile.has_one_table and cookies.are_lost(reading.found):
            reading.profile = replace(reading.profile, cookies=False)
            reading.found = cookies.restored(reading.found, reconciler.installed)
        self.profile = reading.profile
        believed = {
            key: rule
            for key, rule in reconciler.installed.items()
            if type(key) in reading.unread and not inlining.is_inline(rule)
        }
        reconciler.adopt({**believed, **reading.found})
        # With no ports, the reply that listed them was most likely unreadable.
        unsure = not (self.is_known and self.ports.states) or len(reconciler.doubted) > len(
            reconciler.altered
        )
        self.audit_at = now + (timers.RECHECK_SECONDS if unsure else timers.AUDIT_SECONDS)
        faults, self._faults = self._faults, {}
        for key, (rule, fault) in faults.items():
            self.profile = self.profile.after(fault, key, rule, reading.found)
        if not faults:
            self._retry_seconds = max(self._retry_seconds / 2, timers.FIRST_RETRY_SECONDS)
        elif self.profile == reading.profile:
            self.refused.update(dict.fromkeys(faults, now + self._retry_seconds))
            key, (rule, fault) = next(iter(faults.items()))
            logger.error(
                "switch %x refused %d changes, to be tried again in %g s; the first, with %s: %s",
                *(self.datapath.id, len(faults), self._retry_seconds, fault, describe(key, rule)),
            )
            self._retry_seconds = min(2 * self._retry_seconds, timers.LAST_RETRY_SECONDS)


def _without_cleared(faults: _Faults, sent: Changes) -> _Faults:
    """A batch deletes groups and meters last, so a lack of room before that tells nothing of the limit."""
    freed = {type(key) for key, rule in sent.items() if rule is None and key not in faults}
    lacks = {"OUT_OF_GROUPS": GroupKey, "OUT_OF_METERS": MeterKey}
    return {key: (rule, fault) for key, (rule, fault) in faults.items() if lacks.get(fault.code) not in freed}
