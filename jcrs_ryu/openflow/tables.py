"""One switch's rules: those installed, those wanted, and those on their way."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import count

from jcrs_ryu.controller.intent import Intent
from jcrs_ryu.openflow import pipeline
from jcrs_ryu.openflow.rules import COOKIE, COOKIE_MASK, Flow, FlowKey, GroupKey, Key, MeterKey, Rule, Rules

# Meters have no cookie either. Ours are those from this id up that no other app's flow uses.
FIRST_METER = 1000
_FIRST_ID = {"group": pipeline.FIRST_GROUP, "meter": FIRST_METER}

Changes = dict[Key, "Rule | None"]


class Tables:
    """A change is in `todo` until it is sent, then `in_flight` until a barrier confirms it. None deletes."""

    def __init__(self, dpid: int) -> None:
        self.dpid = dpid
        self.installed: Rules = {}
        self.todo: Changes = {}
        self.in_flight: Changes = {}
        self._wanted: Rules = {}
        self._holding = True
        self._foreign: set[Key] = set()
        self._meter_ids: dict[int, int] = {}

    def adopt(self, found: Rules) -> None:
        """Take what was read from the switch as installed, setting aside all that belongs to others."""
        self._foreign = set()
        for key, rule in found.items():
            if isinstance(rule, Flow) and rule.cookie & COOKIE_MASK != COOKIE:
                self._foreign.add(key)
                if rule.group is not None:
                    self._foreign.add(GroupKey(rule.group))
                if rule.meter is not None:
                    self._foreign.add(MeterKey(rule.meter))
            elif not isinstance(key, FlowKey) and key.id < _FIRST_ID[key.kind]:
                self._foreign.add(key)
        self.installed = {key: rule for key, rule in found.items() if key not in self._foreign}
        self.in_flight, self.todo = {}, {}
        for rule in self.installed.values():
            if isinstance(rule, Flow) and rule.meter is not None and rule.cookie != COOKIE:
                self._meter_ids[rule.cookie] = rule.meter

    def aim_at(self, intent: Intent) -> None:
        self._holding = intent.holding
        self._allocate_meters(map(pipeline.cookie_of, intent.switches[self.dpid].limits))
        self._wanted = pipeline.wanted_rules(intent, self.dpid, self._meter_ids)
        self._compare()

    def take(self, keys: Iterable[Key]) -> Changes:
        """Mark changes as sent."""
        self.in_flight = {key: self.todo.pop(key) for key in keys}
        return self.in_flight

    def confirm(self, failed: Iterable[Key] = ()) -> None:
        failed = set(failed)
        sent, self.in_flight = self.in_flight, {}
        for key, rule in sent.items():
            if key in failed:
                continue
            if rule is None:
                self.installed.pop(key, None)
            else:
                self.installed[key] = rule
        self._compare()

    def _compare(self) -> None:
        installed, wanted = self.installed, self._wanted
        todo: Changes = {key: rule for key, rule in wanted.items() if installed.get(key) != rule}
        if self._holding:
            todo = {key: rule for key, rule in todo.items() if key not in installed}
        else:
            todo.update(dict.fromkeys(installed.keys() - wanted.keys()))
        self.todo = {key: rule for key, rule in todo.items() if key not in self._foreign}

    def _allocate_meters(self, cookies: Iterable[int]) -> None:
        cookies = list(cookies)
        if not self._holding:
            self._meter_ids = {
                cookie: self._meter_ids[cookie] for cookie in cookies if cookie in self._meter_ids
            }
        taken = set(self._meter_ids.values())
        free = (n for n in count(FIRST_METER) if n not in taken and MeterKey(n) not in self._foreign)
        for cookie in cookies:
            if cookie not in self._meter_ids:
                self._meter_ids[cookie] = next(free)
