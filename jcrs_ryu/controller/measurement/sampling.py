"""Tell from a small sample of a session's packets how many flows it has, and which are short or heavy."""

from __future__ import annotations

from collections import Counter
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from jcrs_ryu.controller import tuning
from jcrs_ryu.controller.hysteresis import Hold
from jcrs_ryu.controller.ids import FlowId
from jcrs_ryu.controller.l2.frames import Frame
from jcrs_ryu.controller.protocols import PORT_PROTOCOLS, TCP


class Mix(NamedTuple):
    """A session's long flows at least, whether much of it is short transfers, and its share of datagrams."""

    long_flows: int = 0
    has_short_transfers: bool = False
    datagram_share: float = 0.0

    @property
    def has_many_flows(self) -> bool:
        """Whether some of its flows always send while others pause after a loss."""
        return self.long_flows >= tuning.MANY_FLOWS


@dataclass
class _Sample:
    started_at: float
    packets: Counter[FlowId] = field(default_factory=Counter)
    opened: set[FlowId] = field(default_factory=set)

    def mix(self) -> Mix:
        """A flow that was opened during the sample is short, as far as the sample can tell."""
        total = max(sum(self.packets.values()), 1)
        young = sum(self.packets[flow] for flow in self.opened)
        datagrams = sum(count for flow, count in self.packets.items() if flow.protocol != TCP)
        return Mix(
            len(self.packets.keys() - self.opened),
            young > max(tuning.MIX_SHARE * total, 1),
            datagrams / total,
        )

    def heavy(self) -> dict[FlowId, float]:
        """Return the shares of the long flows if they are few, and else of those that stand out."""
        total, long = sum(self.packets.values()), self.packets.keys() - self.opened
        if total < tuning.HEAVY_SAMPLE_PACKETS:
            return {}
        is_few = len(long) < tuning.MANY_FLOWS
        least = 2 if is_few else max(tuning.MIX_SHARE * total, tuning.HEAVY_SAMPLE_PACKETS / 2)
        # A frame that is cut off before its ports names no flow that a rule could match.
        whole = (flow for flow in long if flow.ports or flow.protocol not in PORT_PROTOCOLS)
        return {flow: self.packets[flow] / total for flow in whole if self.packets[flow] >= least}


class FlowSampler:
    """Samples a few sessions at a time, each for a moment, so that the controller sees few packets.

    `mixes` holds what is known of each session, and `heavy` the heavy flows of the present samples, by tag.
    """

    def __init__(self) -> None:
        self.mixes: dict[int, Mix] = {}
        self.heavy: dict[int, dict[FlowId, float]] = {}
        self._running: dict[int, _Sample] = {}
        self._fresh: Hold[int] = Hold(tuning.RESAMPLE_SECONDS)
        # Long flows that happen to open during a sample also look short, so that finding is soon checked.
        self._fresh_short: Hold[int] = Hold(tuning.SAMPLE_SECONDS)
        self._presumed: Hold[int] = Hold(2 * tuning.RECOUNT_SECONDS)

    @property
    def sampled(self) -> frozenset[int]:
        """The sessions whose packets are wanted now."""
        return frozenset(self._running)

    def inherit(self, bursts_seconds: Mapping[int, float], now: float) -> None:
        """Take the bursts of an earlier controller's meters. A short one means that it saw many flows."""
        for tag, seconds in bursts_seconds.items():
            if seconds < tuning.FEW_FLOWS_BURST_SECONDS / 2:
                self.mixes.setdefault(tag, Mix(tuning.MANY_FLOWS))
                self._presumed.renew(tag, now)

    def hurry(self, tag: int) -> None:
        """Sample a session again without its usual rest."""
        self._fresh.release(tag)

    def packet_heard(self, tag: int, frame: Frame, bits: int) -> None:
        """Take a copy of one of a session's packets."""
        sample = self._running.get(tag)
        if sample and frame.flow and frame.opens_flow:
            sample.opened.add(frame.flow)
        elif sample and frame.flow and bits > tuning.ACK_FRAME_BITS:
            sample.packets[frame.flow] += 1

    def update(self, wanted: Iterable[int], sending: Container[int], now: float) -> None:
        """Take in what the samples show so far, end the old ones, and start those that are due."""
        self._fresh.expire(now, keep_only=sending)
        self._fresh_short.expire(now, keep_only=sending)
        self._presumed.expire(now)
        self.heavy = {tag: sample.heavy() for tag, sample in self._running.items() if tag in sending}
        for tag, sample in list(self._running.items()):
            mix, before = sample.mix(), self.mixes.get(tag, Mix())
            if now - sample.started_at > tuning.SAMPLE_SECONDS:
                del self._running[tag]
                # A sample that met only a gap between transfers shows nothing.
                self.mixes[tag] = mix if sample.packets else before
                (self._fresh_short if self.mixes[tag].has_short_transfers else self._fresh).renew(tag, now)
            else:  # A part of a sample can show that flows are there, but not that they are gone.
                self.mixes[tag] = Mix._make(map(max, mix, before))
        self.mixes = {tag: mix for tag, mix in self.mixes.items() if tag in sending or tag in self._presumed}
        busy = {*self._fresh, *self._fresh_short, *self._running}
        due = (tag for tag in wanted if tag not in busy)
        for tag in sorted(due, key=self.mixes.__contains__)[: tuning.MAX_SAMPLED - len(self._running)]:
            self._running[tag] = _Sample(now)
