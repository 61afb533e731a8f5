"""The feedback law: the rate that each session is allowed. docs/design/enforcement.md explains it.

    allowed = target * fill * (1 + slack) + loan

`fill` stretches the backlogged sessions' targets over what light traffic does not sustain. The `loan` adds up
the room on the session's fullest link, in each reading in which the session was held back. A link can be idle
by far more than it can be over its set point, so a loan grows fast and shrinks slowly. Where some of a
session's flows always send, a long queue takes its loan below zero.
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
from jcrs_ryu.controller.topology.delays import Delay
from jcrs_ryu.controller.view import NetworkView


class Allowance(NamedTuple):
    """What a session may send, which is infinite if nothing limits it."""

    standing: Standing
    rate_bps: float


class _Account(NamedTuple):
    """A session's last reading, its rate before the loan at that time, and its loan."""

    read_at: float
    base_bps: float
    loan_bps: float

    def loan_beside(self, base_bps: float) -> float:
        """Return the loan for a new base, which takes over from it if it rises, and scales it if it falls."""
        if base_bps < self.base_bps:
            return self.loan_bps * base_bps / self.base_bps
        return max(self.loan_bps - (base_bps - self.base_bps), min(self.loan_bps, 0.0))

    def lent(self, room_bps: float, base_bps: float) -> float:
        """Return the loan with the room added. A base that has risen since the reading took that first."""
        if room_bps > 0 and base_bps > self.base_bps:
            return self._replace(loan_bps=self.loan_bps + room_bps).loan_beside(base_bps)
        return self.loan_beside(base_bps) + room_bps


class Law:
    """Keeps the loan of each session that is held to its share."""

    def __init__(self) -> None:
        self._accounts: dict[int, _Account] = {}

    def allowances(
        self, view: NetworkView, targets_bps: Mapping[int, float], measured: Measurements
    ) -> dict[int, Allowance]:
        """Return each session's allowance, by tag. Call it after each plan and each reading."""
        before, self._accounts, found = self._accounts, {}, {}
        may_fill = not _must_move(view, measured)
        for tag, links in shared_links(view, targets_bps, measured).items():
            target_bps, rate_bps = targets_bps[tag], math.inf
            standing = standing_of(tag, target_bps, links, view, measured)
            if standing is Standing.HEADROOM:
                rate_bps = target_bps
            elif standing is Standing.PRIORITY:
                rate_bps = _yielding_bps(tag, target_bps, links, measured)
            elif standing is Standing.SHARE:
                fill = _fill(links) if may_fill else 1.0
                base_bps = target_bps * fill * (1 + _slack(tag, links, measured))
                read_at = measured.sessions.get(tag, Rate()).read_at
                account = before.get(tag, _Account(read_at, base_bps, 0.0))
                if view.stream(tag).dpid in measured.seldom_refilled:
                    # There each change of a meter starves its session, which would be taken for room to lend.
                    account = _Account(read_at, base_bps, 0.0)
                elif read_at > account.read_at:
                    loan_bps = account.loan_beside(base_bps)
                    least_bps = _least_loan_bps(tag, base_bps, loan_bps, links, view, measured)
                    room_bps = _room_bps(tag, target_bps, links, measured)
                    loan_bps = max(account.lent(room_bps, base_bps), least_bps)
                    capacity_bps = max(target_bps, sum(link.capacity_bps for link in links))
                    usable_bps = min(capacity_bps, view.max_rate_bps(tag)) - base_bps
                    account = _Account(read_at, base_bps, min(loan_bps, max(usable_bps, 0.0)))
                self._accounts[tag], rate_bps = account, base_bps + account.loan_beside(base_bps)
            # A class that gets nothing can still resolve addresses, and show that it wants more.
            rate_bps = min(max(rate_bps, tuning.IDLE_BPS), view.max_rate_bps(tag))
            found[tag] = Allowance(standing, rate_bps)
        return found


def _must_move(view: NetworkView, measured: Measurements) -> bool:
    """Say whether traffic is on a link that is drained or down. Its paths are then about to change."""
    paths = (own for tag, own in measured.paths.items() if measured.demand_bps.get(tag))
    return any(
        share > tuning.PATH_SHARE and link not in view.capacities
        for own in paths
        for link, share in own.items()
    )


def _fill(links: Sequence[SharedLink]) -> float:
    ratios = ((k.capacity_bps - k.reserved_bps) / k.backlogged_bps for k in links if k.backlogged_bps)
    return max(min(ratios, default=1.0), 1.0)


def _is_smooth(tag: int, measured: Measurements) -> bool:
    return tag in measured.shaped or measured.mixes.get(tag, Mix()).has_many_flows


def _slack(tag: int, links: Sequence[SharedLink], measured: Measurements) -> float:
    if not _is_smooth(tag, measured):
        return tuning.FEW_FLOWS_SLACK_SHARE
    has_detours = any(not measured.detoured.isdisjoint(link.backlogged) for link in links)
    return tuning.DETOUR_SLACK_SHARE * has_detours


def _least_loan_bps(
    tag: int,
    base_bps: float,
    loan_bps: float,
    links: Sequence[SharedLink],
    view: NetworkView,
    measured: Measurements,
) -> float:
    """A smooth session runs up a debt while its round trip queues for too long, and then repays it."""
    if not _is_smooth(tag, measured):
        return 0.0
    has_light = any(link.has_light for link in links)
    spare_seconds = tuning.FULL_QUEUE_SECONDS if has_light else tuning.TARGET_QUEUE_SECONDS
    for link, share in measured.paths.get(tag, {}).items():
        for direction in (link, view.links.get(link, link)):
            spare_seconds -= share * measured.delays.get(direction, Delay()).queue_seconds
    moved_bps = loan_bps + base_bps * spare_seconds / tuning.DRAIN_SECONDS
    return max(min(moved_bps, 0.0), -tuning.MOST_DEBT_SHARE * base_bps)


def _yielding_bps(tag: int, target_bps: float, links: Sequence[SharedLink], measured: Measurements) -> float:
    """A light session of a lower class may use what the others leave, until it is planned for."""
    if measured.is_backlogged(tag):
        return target_bps * (1 + tuning.YIELDING_SLACK_SHARE)
    return max(target_bps, min(k.capacity_bps - k.backlogged_bps - k.reserved_bps for k in links))


def _room_bps(tag: int, target_bps: float, links: Sequence[SharedLink], measured: Measurements) -> float:
    """Return a session's part of the room on its fullest link. One that was not held back is lent no more."""
    rooms = (
        (tuning.SET_POINT_UTILISATION * link.capacity_bps - link.load_bps) / link.backlogged_bps
        for link in links
        if link.backlogged_bps
    )
    room_bps, rate = target_bps * min(rooms, default=0.0), measured.sessions.get(tag, Rate())
    was_held = rate.dropped_at == rate.read_at or tag in measured.queued_at_hosts
    return room_bps if was_held else min(room_bps, 0.0)
