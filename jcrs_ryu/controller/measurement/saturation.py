"""Learn a link's capacity from the rate at which it saturates, and notice when that changes."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass, field
from statistics import fmean

from jcrs_ryu.controller import tuning
from jcrs_ryu.controller.ids import Endpoint
from jcrs_ryu.controller.measurement.estimator import Measurements
from jcrs_ryu.controller.measurement.link_loads import weighted_sum
from jcrs_ryu.controller.measurement.rates import Rate
from jcrs_ryu.controller.topology.capacities import LEARNABLE, Learned
from jcrs_ryu.controller.topology.delays import Delay
from jcrs_ryu.controller.view import NetworkView


@dataclass
class _History:
    """One link's latest readings, of which the last `saturated` were so, and what they have shown."""

    sent_bps: list[float] = field(default_factory=list)
    offered_bps: list[float] = field(default_factory=list)
    saturated: int = 0
    read_at: float = 0.0
    capacity_bps: float | None = None
    floor_bps: float | None = None
    # The loss that the capacity should cure, and the loss that a dropped capacity did not.
    overflow_share: float = math.inf
    random_share: float = 0.0
    retest_at: float = 0.0


class CapacityLearner:
    """Watches the links whose capacity nobody has given.

    A steady rate proves nothing, since the senders may want no more. A link is saturated while its probes
    wait in a queue, or it overflows. Loss may be random, so a capacity that does not cure it is dropped.
    """

    def __init__(self) -> None:
        self._links: dict[Endpoint, _History] = {}

    def update(self, view: NetworkView, measured: Measurements, now: float) -> Learned:
        """Take a round of readings, and return all that is known."""
        wires = {w.port: w for w in view.fabric.wires.values() if w.capacity_origin in LEARNABLE}
        self._links = {link: own for link, own in self._links.items() if view.topology.port(link)}
        lost_bps = _losses(view, measured) if wires else {}
        routed_bps = weighted_sum(
            (measured.paths[tag], bps) for tag, bps in measured.usage_bps.items() if bps
        )
        for link, wire in wires.items():
            sent, port = measured.rates.sent.get(link), view.topology.port(link)
            history = self._links[link] = self._links.get(link) or _History()
            if not (sent and port and link in view.capacities) or sent.read_at == history.read_at:
                continue
            history.read_at = sent.read_at
            history.sent_bps.append(sent.latest_bps)
            history.offered_bps.append(_offered_bps(sent, routed_bps.get(link, 0.0), lost_bps[link.dpid]))
            for readings in (history.sent_bps, history.offered_bps):
                del readings[: -2 * tuning.SATURATED_READINGS]
            is_queued = _is_queued(sent, measured.delays.get(link, Delay()), port.state.speed_bps)
            is_full = sent.latest_bps > tuning.LEAST_CAPACITY_BPS and (is_queued or _overflows(history, now))
            history.saturated = history.saturated + 1 if is_full else 0
            _test(history, view.capacities[link], wire.is_guess, now)
            _learn(history, sent, None if wire.is_guess else view.capacities[link], is_queued, now)
        known = {link: own.capacity_bps for link, own in self._links.items() if own.capacity_bps}
        floors = {link: own.floor_bps for link, own in self._links.items() if own.floor_bps}
        due = frozenset(link for link in known.keys() & wires.keys() if now > self._links[link].retest_at)
        return Learned(known, floors, due)


def _losses(view: NetworkView, measured: Measurements) -> dict[int, float]:
    """Return what each switch received and neither sent on nor dropped at a meter, in bit/s."""
    rates = measured.rates
    lost_bps: dict[int, float] = defaultdict(float)
    for port, received in rates.received.items():
        lost_bps[port.dpid] += received.latest_bps - rates.sent.get(port, Rate()).latest_bps
    for tag in rates.meters.keys() & view.by_tag.keys():
        lost_bps[view.stream(tag).dpid] -= rates.meters[tag].latest_dropped_bps
    return lost_bps


def _offered_bps(sent: Rate, routed_bps: float, switch_lost_bps: float) -> float:
    """The switch's loss is this port's if the paths, whose mean rates lag, explain half of it."""
    return sent.latest_bps + max(min(switch_lost_bps, 2 * (routed_bps - max(sent.bps, sent.latest_bps))), 0)


def _loss_share(history: _History, readings: int = 2 * tuning.SATURATED_READINGS) -> float:
    return 1 - (sum(history.sent_bps[-readings:]) + 1) / (sum(history.offered_bps[-readings:]) + 1)


def _is_queued(sent: Rate, delay: Delay, speed_bps: float) -> bool:
    """A real 10 Gbit/s port's queue is too short to show in a probe, but running at its speed proves it."""
    is_there = tuning.FULL_UTILISATION * speed_bps < sent.latest_bps < speed_bps / tuning.FULL_UTILISATION
    is_at_speed = is_there and speed_bps == tuning.VETH_SPEED_BPS
    return is_at_speed or delay.queue_seconds > tuning.STANDING_QUEUE_SECONDS


def _overflows(history: _History, now: float) -> bool:
    """Say whether the loss is heavy, or else depends on the load, as a random loss does not."""
    sent, offered, share = history.sent_bps, history.offered_bps, _loss_share(history, 1)
    random_share = history.random_share if now < history.retest_at else 0.0
    is_heavy = min(share, _loss_share(history)) > random_share + tuning.RETEST_SHARE
    is_capped = max(offered) - min(offered) > 2 * (max(sent) - min(sent)) + share * sent[-1] / 2
    is_at_capacity = sent[-1] > tuning.FULL_UTILISATION * (history.capacity_bps or math.inf)
    has_fallen = is_at_capacity and share < history.overflow_share / 2
    return share > tuning.SATURATED_LOSS_SHARE and (is_heavy or is_capped or has_fallen)


def _learn(history: _History, sent: Rate, known_bps: float | None, is_queued: bool, now: float) -> None:
    """Take a level stretch of saturated readings for the capacity."""
    readings = history.sent_bps[-history.saturated :]
    recent = readings[-tuning.SATURATED_READINGS :]
    # Offloaded frames are so large that a reading on a slow link is off by one of them.
    spread_bps = max(tuning.PLATEAU_SHARE * max(recent), 4 * sent.packet_bits)
    if history.saturated < tuning.SATURATED_READINGS or max(recent) - min(recent) > spread_bps:
        return
    bps = fmean(readings if readings[0] > min(recent) - spread_bps else recent)
    if known_bps and tuning.CAPACITY_DEADBAND.settle(known_bps, bps) == known_bps:
        history.retest_at = now + tuning.RETEST_SECONDS
    elif not known_bps or bps > known_bps or len(readings) == 2 * tuning.SATURATED_READINGS:
        # Lowering takes twice the evidence: meters then hide the mistake until the next retest.
        history.capacity_bps, history.retest_at = float(f"{bps:.3g}"), now + tuning.RETEST_SECONDS
        history.overflow_share, history.random_share = math.inf if is_queued else _loss_share(history), 0.0


def _test(history: _History, capacity_bps: float, is_guess: bool, now: float) -> None:
    """Raise a guess that traffic nears. Drop a capacity that it exceeds, or that has not cured the loss."""
    carried_bps, share = min(history.sent_bps[-tuning.SATURATED_READINGS :]), _loss_share(history)
    if is_guess and carried_bps > tuning.BUSY_UTILISATION * capacity_bps:
        history.floor_bps = tuning.GUESS_FACTOR * max(carried_bps, capacity_bps)
    is_exceeded = carried_bps * tuning.FULL_UTILISATION > capacity_bps and not history.saturated
    is_tested = max(history.sent_bps) < tuning.FULL_UTILISATION * capacity_bps or now > history.retest_at
    is_refuted = is_tested and share > max(history.overflow_share / 2, tuning.SATURATED_LOSS_SHARE)
    if history.capacity_bps and (is_exceeded or is_refuted):
        history.capacity_bps, history.floor_bps = None, tuning.GUESS_FACTOR * carried_bps
        history.saturated, history.random_share, history.retest_at = 0, share, now + tuning.RETEST_SECONDS
