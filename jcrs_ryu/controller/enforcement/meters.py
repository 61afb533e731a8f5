"""Enforcement by an OpenFlow meter at each session's source switch."""

from __future__ import annotations

import math
from collections.abc import Mapping

from jcrs_ryu.controller import tuning
from jcrs_ryu.controller.enforcement.interface import Enforcement
from jcrs_ryu.controller.enforcement.law import Allowance
from jcrs_ryu.controller.enforcement.policy import Standing
from jcrs_ryu.controller.intent import Limit
from jcrs_ryu.controller.measurement.estimator import Measurements
from jcrs_ryu.controller.measurement.rates import Rate
from jcrs_ryu.controller.measurement.sampling import Mix
from jcrs_ryu.controller.protocols import FULL_FRAME_BITS, JUMBO_FRAME_BITS
from jcrs_ryu.controller.view import NetworkView
from jcrs_ryu.model.errors import listing

_NO_METER = "It is not held back: its switch has no meter left."
_MAXIMUM = "It is metered at its maximum rate."


class Meters:
    """Gives a meter to each session that has a limit, if its switch has one to spare."""

    def __init__(self) -> None:
        # Each meter, and when its rate or burst last changed.
        self._limits: dict[int, tuple[Limit, float]] = {}

    def enforce(
        self, view: NetworkView, allowances: Mapping[int, Allowance], measured: Measurements, now: float
    ) -> Enforcement:
        """Return the meters, why each session has one or not, and a warning if a switch has too few."""
        room = {dpid: switch.capabilities.meters for dpid, switch in view.topology.switches.items()}
        before, self._limits = self._limits, {}
        reasons, left_out = {}, []
        for tag, allowance in allowances.items():
            rate_bps, reasons[tag], dpid = allowance.rate_bps, allowance.standing.value, view.stream(tag).dpid
            if rate_bps == math.inf:
                continue
            if room[dpid] <= 0:
                reasons[tag] = _NO_METER
                left_out += [bound.session.name for bound in view.by_tag[tag]]
                continue
            room[dpid] -= 1
            if not allowance.standing.is_held:
                reasons[tag] = _MAXIMUM
            elif tag in measured.shaped:
                rate_bps = min(rate_bps * (1 + tuning.AGENT_SLACK_SHARE), view.max_rate_bps(tag))
            new = _sized(tag, rate_bps, _pause_seconds(tag, allowance.standing, measured), view, measured)
            old, set_at = before.get(tag, (new, now))
            is_urgent = allowance.standing is not Standing.SHARE or old.rate_bps > view.max_rate_bps(tag)
            rate = measured.sessions.get(tag, Rate())
            may_wait = not is_urgent and (dpid in measured.seldom_refilled or _is_costly(old, new, rate, now))
            self._limits[tag] = _settled(old, set_at, new, now, rate, may_wait)
        warning = f"no meter is left for session {listing(left_out)}; routed, but not limited"
        limits = {tag: limit for tag, (limit, _) in self._limits.items()}
        return Enforcement(limits, reasons, (warning,) if left_out else ())


def _pause_seconds(tag: int, standing: Standing, measured: Measurements) -> float:
    """A bucket must hold what accrues while the senders pause, or that part of the rate is lost."""
    if tag in measured.shaped:  # This covers the time that an agent takes to hear of a lower rate.
        return tuning.FEW_FLOWS_BURST_SECONDS
    if measured.is_backlogged(tag) and measured.mixes.get(tag, Mix()).has_many_flows:
        return tuning.MANY_FLOWS_BURST_SECONDS
    return tuning.YIELDING_BURST_SECONDS if standing is Standing.PRIORITY else tuning.FEW_FLOWS_BURST_SECONDS


def _sized(
    tag: int, rate_bps: float, pause_seconds: float, view: NetworkView, measured: Measurements
) -> Limit:
    seconds = view.settings.meter_burst_seconds or pause_seconds + 2 * measured.path_delay(tag).base_seconds
    if view.stream(tag).dpid in measured.seldom_refilled:
        seconds = max(seconds, tuning.SELDOM_REFILLED_BURST_SECONDS)
    # A frame that is larger than the bucket never passes. With offloads, one may be 64 KB.
    rate = measured.sessions.get(tag, Rate())
    frame_bits = max(rate.packet_bits, rate.blocked_bits, FULL_FRAME_BITS)
    burst_bits = max(rate_bps * seconds, tuning.MIN_BURST_FRAMES * frame_bits, JUMBO_FRAME_BITS)
    selectors, route_id = view.by_tag[tag][0].selectors, view.stream(tag).route_id
    return Limit(tag, route_id, selectors, rate_bps, burst_bits, rate.packet_bits)


def _is_costly(old: Limit, new: Limit, rate: Rate, now: float) -> bool:
    """A METER_MOD refills the bucket, and so may admit an extra burst. A release is worth that."""
    is_dropping = rate.since(rate.dropped_at, now) < tuning.BACKLOG_SECONDS
    return is_dropping and new.rate_bps <= (1 + tuning.RELEASE_SHARE) * old.rate_bps


def _settled(
    old: Limit, set_at: float, new: Limit, now: float, rate: Rate, may_wait: bool
) -> tuple[Limit, float]:
    """Return the meter to keep, and when it was set. If it `may_wait`, its error must first cost a burst."""
    new = new._replace(packet_bits=tuning.FRAME_SIZE_DEADBAND.settle(old.packet_bits, new.packet_bits))
    may_wait &= abs(old.rate_bps - new.rate_bps) * rate.since(set_at, now) < new.burst_bits
    keeps_rate = may_wait or tuning.METER_RATE_DEADBAND.settle(old.rate_bps, new.rate_bps) == old.rate_bps
    if keeps_rate and tuning.BURST_DEADBAND.settle(old.burst_bits, new.burst_bits) == old.burst_bits:
        return new._replace(rate_bps=old.rate_bps, burst_bits=old.burst_bits), set_at
    return new, now
