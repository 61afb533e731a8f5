"""Enforcement at the source, by agents that shape on the hosts. Meters stay behind them, and beside them."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from jcrs_ryu.controller import tuning
from jcrs_ryu.controller.enforcement.interface import Enforcement
from jcrs_ryu.controller.enforcement.law import Allowance, Law
from jcrs_ryu.controller.enforcement.meters import Meters
from jcrs_ryu.controller.enforcement.policy import Standing
from jcrs_ryu.controller.ids import mac_of
from jcrs_ryu.controller.intent import Shape
from jcrs_ryu.controller.measurement.estimator import Measurements
from jcrs_ryu.controller.planning.allocation import Allocation
from jcrs_ryu.controller.view import NetworkView

_SHAPED = "Its hosts' agents shape it, so it slows down without loss."
_LOOSE_METER = f"A meter {tuning.AGENT_SLACK_SHARE:.0%} above its rate stands behind them."


class HostShaping:
    """Gives each host that has an agent its part of each session's rate."""

    def __init__(self) -> None:
        self._law, self._meters = Law(), Meters()

    def enforce(
        self, view: NetworkView, allocation: Allocation, measured: Measurements, now: float
    ) -> Enforcement:
        """Return the meters, and what every agent is to shape."""
        limited = view.by_tag if view.settings.scheme_kind.limits_rates else ()
        targets_bps = {tag: bps for tag, bps in allocation.targets_bps.items() if tag in limited}
        allowances = self._law.allowances(view, targets_bps, measured)
        metered = self._meters.enforce(view, allowances, measured, now)
        if not measured.agents:
            return metered
        sent_bps: dict[int | None, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        for pair, rate in measured.rates.pairs.items():
            sent_bps[view.tag_of(pair)][pair.source] += rate.bps
        shapes: dict[str, list[Shape]] = {mac: [] for mac in measured.agents}
        shaped_bps, reasons = {}, dict(metered.reasons)
        for tag, allowance in allowances.items():
            bound = view.by_tag[tag][0]
            # An agent's filters cannot see a VLAN tag, which the interface adds later.
            senders = [mac for mac in bound.senders if mac in shapes and not bound.session.selectors.vlan]
            rate_bps = _rate_bps(tag, allowance, targets_bps[tag], view, measured)
            # A host that has a queue wants more. Any other is left room to grow.
            wanted_bps = (
                math.inf if measured.agents.get(mac, {}).get(tag) else (1 + tuning.DEMAND_MARGIN_SHARE) * bps
                for mac, bps in {**dict.fromkeys(senders, 0.0), **sent_bps[tag]}.items()
            )
            host_bps = _fair_level(rate_bps, wanted_bps)
            for mac in senders:
                shapes[mac].append(Shape(tag, bound.selectors, host_bps))
            if tag in measured.shaped and rate_bps < math.inf:
                shaped_bps[tag] = rate_bps
                reasons[tag] = (
                    f"{_SHAPED} {_LOOSE_METER}"
                    if allowance.standing.is_held and tag in metered.limits
                    else _SHAPED
                )
        frozen = {mac_of(mac): tuple(own) for mac, own in shapes.items()}
        return replace(metered, reasons=reasons, shapes=frozen, shaped_bps=shaped_bps)


def _rate_bps(
    tag: int, allowance: Allowance, target_bps: float, view: NetworkView, measured: Measurements
) -> float:
    """Return a session's rate at its hosts, which is infinite if nothing is known to limit it."""
    if allowance.standing.is_held or allowance.standing is Standing.GUESS:
        return allowance.rate_bps
    # It may use all that its links carry. Its queue then still forms at the host, where the agent sees it.
    shares = measured.paths.get(tag, {}).items()
    carried_bps = (
        view.capacities[link] / share for link, share in shares if share and link in view.capacities
    )
    return min(max(min(carried_bps, default=target_bps), target_bps), allowance.rate_bps)


def _fair_level(rate_bps: float, wanted_bps: Iterable[float]) -> float:
    """Return the limit for each host at which all of them together send `rate_bps`: max-min fair shares."""
    wants = sorted(wanted_bps)
    for count, bps in zip(range(len(wants), 1, -1), wants):
        if bps >= rate_bps / count:
            return rate_bps / count
        rate_bps -= bps
    return rate_bps
