"""Congestion-free updates: no mix of old and new rules loads a link more than it can carry.

Each switch applies a change in its own time. Until it confirms one, it may hold the old rules or the new. So
a change goes at once wherever the worst such mix fits. On a link where it does not, the sessions' meters are
lowered first, then the splits move, and then the meters rise. Only the switches of those sessions are waited
for, and none for longer than `CONFIRM_SECONDS`.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

from jcrs_ryu.controller import tuning
from jcrs_ryu.controller.enforcement.interface import Enforcement
from jcrs_ryu.controller.intent import Limit, SwitchIntent
from jcrs_ryu.controller.measurement.estimator import Measurements
from jcrs_ryu.controller.measurement.link_loads import Loads
from jcrs_ryu.controller.planning.allocation import Allocation
from jcrs_ryu.controller.planning.hold_down import Startup
from jcrs_ryu.controller.protocols import FULL_FRAME_BITS, JUMBO_FRAME_BITS
from jcrs_ryu.controller.routing.routes import Routes
from jcrs_ryu.controller.view import NetworkView
from jcrs_ryu.controller.worst_case import Rules, WorstCase


class Step(NamedTuple):
    """The routes and meters to install now. `versions` counts the changes of each switch's part."""

    routes: Routes
    limits: Mapping[int, Limit]
    versions: Mapping[int, int]
    is_final: bool


class _Unconfirmed(NamedTuple):
    """The earlier rules that a switch may still hold, and until when that is reckoned with."""

    deadline: float
    earlier: list[Rules]


class Stager:
    """Leads from the present rules to the wanted ones."""

    def __init__(self) -> None:
        self._rules, self._is_final = Rules(Routes(), {}), True
        self._versions: dict[int, int] = {}
        self._unconfirmed: dict[int, _Unconfirmed] = {}
        self._view: NetworkView | None = None
        self._loads_before: Loads = {}

    def due_at(self) -> float:
        """Return the next deadline, if something waits."""
        waits = () if self._is_final else self._unconfirmed.values()
        return min((wait.deadline for wait in waits if wait.earlier), default=math.inf)

    def update(
        self,
        routes: Routes,
        enforcement: Enforcement,
        view: NetworkView,
        startup: Startup,
        confirmed: Mapping[int, SwitchIntent],
        measured: Measurements,
        allocation: Allocation,
        now: float,
    ) -> Step:
        """Return as much of the wanted rules as is safe. The first, and what mends a failure, go at once."""
        wanted, before = Rules(routes, enforcement.limits), self._view
        self._view = None if startup.is_holding else view
        for dpid, wait in list(self._unconfirmed.items()):
            if dpid not in view.resources or (
                dpid in confirmed and confirmed[dpid].version == self._versions[dpid]
            ):
                del self._unconfirmed[dpid]
            elif now >= wait.deadline:  # It is late, and holds nothing up again until it has caught up.
                wait.earlier.clear()
        while self._rules != wanted:
            rules = wanted
            if before and not _has_lost(before, view):
                held = {dpid: wait.earlier for dpid, wait in self._unconfirmed.items() if wait.earlier}
                case = WorstCase(held, self._rules, wanted, view, measured, allocation.planned_bps)
                self._loads_before = case.loads_now() if self._is_final else self._loads_before
                rules = _safe_part(case, self._rules, wanted, self._loads_before, view)
            self._is_final = False
            if rules == self._rules or self._send(rules, view, now):
                break
        self._is_final = self._rules == wanted
        return Step(*self._rules, self._versions, self._is_final)

    def _send(self, rules: Rules, view: NetworkView, now: float) -> bool:
        """Make these the present rules. Return True if there is a switch to wait for."""
        before, self._rules, self._versions, must_wait = self._rules, rules, dict(self._versions), False
        for dpid in _changed_switches(before, rules, view):
            self._versions[dpid] = self._versions.get(dpid, 0) + 1
            switch = view.topology.switches[dpid]
            wait = self._unconfirmed.setdefault(dpid, _Unconfirmed(now + tuning.CONFIRM_SECONDS, []))
            if now < wait.deadline and switch.connected and not switch.is_plain:
                wait.earlier.append(before)
                must_wait = True
        return must_wait


def _safe_part(case: WorstCase, present: Rules, wanted: Rules, before: Loads, view: NetworkView) -> Rules:
    """Return the rules that go as far towards the wanted ones as the worst case allows."""
    present_bps, wanted_bps, sent_bps = case.rates_bps(present), case.rates_bps(wanted), case.highest_bps()
    # A link may be as full on the way as it is at either end, where meters leave TCP some slack.
    is_strict = view.settings.headroom is not None
    slack = 1 - tuning.METER_ROUNDING_SHARE if is_strict else 1 + tuning.STAGING_SLACK_SHARE
    after = case.loads_after()
    allowed = {
        link: max(slack * bps, before.get(link, 0.0), after.get(link, 0.0))
        for link, bps in case.capacities.items()
    }
    crowded = case.excess({tag: max(bps, wanted_bps[tag]) for tag, bps in sent_bps.items()}, allowed)
    if not crowded:
        return wanted
    least_bps = {tag: min(bps, wanted_bps[tag]) for tag, bps in present_bps.items()}
    excess, limits = case.excess(least_bps, allowed), dict(wanted.limits)
    for tag in (tag for tag, shares in case.shares.items() if not crowded.keys().isdisjoint(shares)):
        limit = (wanted if wanted_bps[tag] <= present_bps[tag] else present).limits.get(tag)
        if factors := [excess[link] for link in case.shares[tag] if link in excess]:
            limit = _lowered(tag, limit, least_bps[tag] / max(factors), view)
        if limit:
            limits[tag] = limit
        else:
            limits.pop(tag, None)
    overloaded = case.excess(sent_bps, allowed).keys()
    may_move = all(overloaded.isdisjoint(case.shares[tag]) for tag in case.moving)
    return Rules((wanted if may_move else present).routes, limits)


def _lowered(tag: int, limit: Limit | None, rate_bps: float, view: NetworkView) -> Limit:
    if limit:
        return limit._replace(rate_bps=rate_bps)
    burst_bits = max(rate_bps * tuning.STAGING_BURST_SECONDS, JUMBO_FRAME_BITS)
    selectors, route_id = view.by_tag[tag][0].selectors, view.stream(tag).route_id
    return Limit(tag, route_id, selectors, rate_bps, burst_bits, FULL_FRAME_BITS)


def _changed_switches(old: Rules, new: Rules, view: NetworkView) -> set[int]:
    """Return the switches at which a meter, a split, a placed flow's path or a tunnel differs."""
    changed = {view.stream(tag).dpid for tag in view.by_tag if old.limits.get(tag) != new.limits.get(tag)}
    for dpid, table in new.routes.tables.items():
        held = old.routes.tables.get(dpid)
        if held is not table and held != table:
            changed.add(dpid)
    for _, path in old.routes.paths ^ new.routes.paths:
        changed.update(link.dpid for link in path)
    return changed & view.resources.keys()


def _has_lost(before: NetworkView, after: NetworkView) -> bool:
    """Say whether a link has failed, or the switches have changed. A drain is no failure."""
    if before.fabric is after.fabric:
        return before.resources is not after.resources and before.resources != after.resources
    ports = [{wire.port for wire in view.fabric.wires.values()} for view in (before, after)]
    return before.resources != after.resources or not ports[0] <= ports[1]
