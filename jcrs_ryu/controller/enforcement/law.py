"""The feedback law: the rate that each session is allowed. docs/enforcement.md explains it.

    allowed = target * fill * (1 + slack) + loan

`fill` stretches the backlogged sessions' targets over what light traffic does not sustain. The `loan` adds up
the room on the session's fullest link, in each reading in which the session was held back. A link can be idle
by far more than it can be over its set point, so a loan grows fast and shrinks slowly.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from jcrs_ryu.controller import tuning
from jcrs_ryu.controller.enforcement.contention import SharedLink, shared_links
from jcrs_ryu.controller.enforcement.policy import Standing, standing_of
from jcrs_ryu.controller.measurement.estimator import Measurements
from jcrs_ryu.controller.measurement.rates import Rate
from jcrs_ryu.controller.measurement.sampling import Mix
from jcrs_ryu.controller.view import NetworkView


class Allowance(NamedTuple):
    """What a session may send, which is infinite if nothing limits it, and the most that its links carry."""

    standing: Standing
    rate_bps: float
    capacity_bps: float


class _Account(NamedTuple):
    """A session's rate before its loan, its loan, and the reading that this was last corrected by."""

    base_bps: float
    loan_bps: float = 0.0
    read_at: float = math.inf


class Law:
    """Keeps the loan of each session that is held to its share."""

    def __init__(self) -> None:
        self._accounts: dict[int, _Account] = {}

    def allowances(
        self, view: NetworkView, targets_bps: Mapping[int, float], measured: Measurements
    ) -> dict[int, Allowance]:
        """Return each session's allowance, by tag. Call it after each plan and each reading."""
        before, self._accounts, found = self._accounts, {}, {}
        for tag, links in shared_links(view, targets_bps, measured).items():
            target_bps, rate_bps = targets_bps[tag], math.inf
            standing = standing_of(tag, target_bps, links, view, measured)
            if standing is Standing.PROMISE:
                rate_bps = _promised_bps(tag, target_bps, links, view, measured)
            elif standing is Standing.SHARE:
                base_bps = target_bps * _fill(links) * (1 + _slack(tag, measured))
                account = _corrected(
                    before.get(tag, _Account(base_bps)), base_bps, tag, target_bps, links, measured
                )
                self._accounts[tag], rate_bps = account, base_bps + account.loan_bps
            # A class that gets nothing can still resolve addresses, and show that it wants more.
            rate_bps = min(max(rate_bps, tuning.IDLE_BPS), view.max_rate_bps(tag))
            found[tag] = Allowance(standing, rate_bps, max(target_bps, sum(k.capacity_bps for k in links)))
        return found


def _fill(links: Sequence[SharedLink]) -> float:
    ratios = ((k.capacity_bps - k.reserved_bps) / k.backlogged_bps for k in links if k.backlogged_bps)
    return max(min(ratios, default=1.0), 1.0)


def _slack(tag: int, measured: Measurements) -> float:
    is_smooth = tag in measured.shaped or measured.mixes.get(tag, Mix()).has_many_flows
    return tuning.MANY_FLOWS_SLACK_SHARE if is_smooth else tuning.FEW_FLOWS_SLACK_SHARE


def _promised_bps(
    tag: int, target_bps: float, links: Sequence[SharedLink], view: NetworkView, measured: Measurements
) -> float:
    """A light session of a lower class may use what the others leave, until it is planned for."""
    if view.settings.headroom is not None:
        return target_bps
    if measured.is_backlogged(tag):
        return target_bps * (1 + tuning.MANY_FLOWS_SLACK_SHARE)
    return max(target_bps, min(k.capacity_bps - k.backlogged_bps - k.reserved_bps for k in links))


def _corrected(
    account: _Account,
    base_bps: float,
    tag: int,
    target_bps: float,
    links: Sequence[SharedLink],
    measured: Measurements,
) -> _Account:
    """A base that rises takes over that much of the loan, since both answer the same room."""
    rate = measured.sessions.get(tag, Rate())
    loan_bps = account.loan_bps - max(base_bps - account.base_bps, 0.0)
    if rate.read_at > account.read_at:
        rooms = (
            (tuning.SET_POINT_UTILISATION * link.capacity_bps - link.load_bps) / link.backlogged_bps
            for link in links
            if link.backlogged_bps
        )
        room_bps = target_bps * min(rooms, default=0.0)
        was_held = rate.dropped_at == rate.read_at or tag in measured.queued_at_hosts
        loan_bps += room_bps if was_held else min(room_bps, 0.0)
    most_bps = sum(link.capacity_bps for link in links)
    return _Account(base_bps, min(max(loan_bps, 0.0), most_bps), rate.read_at)
