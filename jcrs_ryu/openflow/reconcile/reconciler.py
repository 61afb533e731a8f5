"""One switch's rules: those installed, those wanted, and those on their way."""

from __future__ import annotations

from collections.abc import Container, Iterable
from itertools import chain

from jcrs_ryu.controller.intent import Frozen, Intent, SwitchIntent
from jcrs_ryu.openflow.capabilities import Profile
from jcrs_ryu.openflow.pipeline.build import (
    MovedHosts,
    WantedRules,
    differs_beyond_routes,
    host_relay,
    wanted_meters,
)
from jcrs_ryu.openflow.pipeline.layout import FIRST_GROUP, FIRST_METER, Target
from jcrs_ryu.openflow.pipeline.meaning import inherited
from jcrs_ryu.openflow.reconcile import inlining
from jcrs_ryu.openflow.reconcile.pending import Pending
from jcrs_ryu.openflow.rules import (
    FIRST_PORT_GROUP,
    Changes,
    Flow,
    FlowKey,
    Group,
    GroupKey,
    Key,
    Kind,
    MeterKey,
    Rule,
    Rules,
    is_label_rule,
    is_ours,
    placed_route,
)
from jcrs_ryu.openflow.timers import MANY_NEW_HOSTS

_HOST_ROUTE_COOKIE = Kind.HOST_ROUTE.cookie
_FIRST_ID = {"group": FIRST_GROUP, "meter": FIRST_METER}


class Reconciler:
    """Works out what to send to one switch. It outlives the switch's connections.

    Attributes:
        installed: Our rules that the switch has confirmed.
        todo: The changes that are not sent yet.
        in_flight: The changes that are sent, until a barrier confirms them.
        foreign: Other apps' rules, which are never touched.
        doubted: The rules that were read back changed, as sent and as found.
        altered: What the switch made of each rule that it will not keep as sent.
        meter_ids: Each meter's id, keyed by `Flow.meter_name`.
        placed_ports: By route id, the ports that placed flows leave by, or may at any moment.
        pending: An index of the changes to do and in flight.
        floods_unknown: It floods the frames of hosts that it has no rule for, or may at any moment.
        is_paused: It is to stop that until it has the routes to many new hosts.
        confirmed: The latest part of an intent that it holds in full, until the rollout takes it from here.
        relay: The flow that stands in for a route to a host.

    A label's rule that is no longer wanted is a leftover. It stays until a `sweep`, since other switches may
    still use it, and packets may still be on their way.
    """

    def __init__(self, dpid: int) -> None:
        self.dpid = dpid
        self.installed: Rules = {}
        self.todo: Changes = {}
        self.in_flight: Changes = {}
        self.foreign: Rules = {}
        self.altered: Rules = {}
        self.doubted: dict[Key, tuple[Rule, Rule]] = {}
        self.meter_ids: dict[int, int] = {}
        self.placed_ports: dict[int, set[int]] = {}
        self.pending = Pending()
        self.floods_unknown = self.is_paused = False
        self.relay = Flow()
        self.confirmed: SwitchIntent | None = None
        self._promised: SwitchIntent | None = None
        self._placed: Rules = {}
        self._wanted = WantedRules()
        self._leftovers: set[Key] = set()
        self._aged: set[Key] = set()
        self._holding, self._is_adopted, self._has_inline = True, True, False

    def adopt(self, found: Rules) -> None:
        """Take what was read from the switch as installed, setting aside all that belongs to others."""
        used: dict[bool, set[Key]] = {True: {MeterKey(n) for n in self.meter_ids.values()}, False: set()}
        for key, rule in found.items():
            if isinstance(rule, Flow):
                used[is_ours(rule.cookie)].update(rule.needs, [key])
        self.foreign = {
            key: rule
            for key, rule in found.items()
            if key in used[False]
            or not (key in used[True] or isinstance(key, FlowKey) or key.id >= _FIRST_ID[key.kind])
        }
        ours = inlining.fold(
            {key: rule for key, rule in found.items() if key not in self.foreign}, self.installed
        )
        # A rule that differs is sent again. If it comes back the same, that is the best the switch can do.
        before, self.doubted = (
            self.doubted,
            {key: (sent, ours[key]) for key, sent in self.installed.items() if ours.get(key, sent) != sent},
        )
        self.altered = {
            key: held for key, (sent, held) in self.doubted.items() if before.get(key) == (sent, held)
        }
        held = {**ours, **{key: self.installed[key] for key in self.altered}}
        if held != self.installed:  # Else keep the objects that switches share, and not a copy for each.
            self.installed = held
        self.in_flight, self.todo, self.pending, self._is_adopted = {}, {}, Pending(), True
        self.confirmed = self._promised = None
        self._leftovers &= self.installed.keys()
        self._aged &= self._leftovers
        self._has_inline = any(
            isinstance(r, Group) and (r.inline or r.mixed) for r in self.installed.values()
        )
        self._placed = {key: rule for key, rule in self.installed.items() if placed_route(rule) is not None}
        self._index_placed()
        self.floods_unknown = _floods_unknown(self.installed.values())
        for rule in self.installed.values():
            # Release 0.1 had one meter for two kinds of flow, and now only one of them may keep it.
            if (
                isinstance(rule, Flow)
                and rule.meter is not None
                and rule.kind is not Kind.PLACED
                and rule.meter not in self.meter_ids.values()
            ):
                self.meter_ids[rule.meter_name] = rule.meter

    def aim_at(self, intent: Intent, profile: Profile, moved: MovedHosts | None = None) -> int:
        """Work out the changes that lead to an intent, and return how many rules that compared.

        `moved` is since the last intent, if known.
        """
        target = Target(intent, self.dpid, profile, self.meter_ids)
        is_whole, self._holding = self._is_adopted or intent.holding != self._holding, intent.holding
        if is_reshaped := is_whole or differs_beyond_routes(self._wanted.target, target):
            self._allocate_meters(list(wanted_meters(target)), profile.highest_meter)
            target = target._replace(meter_ids=self.meter_ids)
            self.relay = host_relay(target)
        changed = self._wanted.update(target, moved, is_reshaped)
        self._is_adopted = False
        keys = (
            {**dict.fromkeys({**self.installed, **self.todo}), **self._wanted.rules} if is_whole else changed
        )
        self._compare(self._add_new_routes(keys) if len(keys) > MANY_NEW_HOSTS else keys)
        self._pause_flooding(is_whole)
        self._note_progress()
        return len(keys)

    @property
    def aimed_at(self) -> Intent | None:
        """The intent of the last `aim_at`."""
        return self._wanted.target and self._wanted.target.intent

    def sweep(self) -> None:
        """Have the leftovers deleted that were there at the last call already."""
        self.todo.update(dict.fromkeys(self._aged))
        self._leftovers -= self._aged
        self._aged = set(self._leftovers)

    def take(self, changes: Changes) -> Changes:
        """Mark changes as sent, and return them as the switch must get them. Some go only part-way."""
        self.in_flight, todo = changes, self.todo
        # A rule that is sent just as it is wanted needs no new comparison.
        self._compare(
            [key for key, rule in changes.items() if todo.pop(key, None) is not rule or rule is None]
        )
        self.floods_unknown |= _floods_unknown(changes[key] for key in self.pending.floods if key in changes)
        self._index_placed()
        self._note_progress()
        self._has_inline = self._has_inline or any(map(inlining.is_inline, changes.values()))
        return inlining.unfold(changes, self.installed) if self._has_inline else changes

    def holds(self, key: Key) -> bool:
        """Say whether the switch itself has a rule, so that a change is a modification."""
        return key in self.installed and not inlining.is_inline(self.installed[key])

    def confirm(self, failed: Container[Key] = ()) -> None:
        """Record the changes in flight as installed, but for those that failed."""
        sent, self.in_flight, installed, placed = self.in_flight, {}, self.installed, self.pending.placed
        done = {key: rule for key, rule in sent.items() if key not in failed} if failed else sent
        installed.update(done)  # type: ignore[arg-type]
        self._placed.update((key, installed[key]) for key in placed if key in done)
        for key in [key for key, rule in done.items() if rule is None]:
            del installed[key]
            self._placed.pop(key, None)
        self._index_placed()
        self.pending.forget_all(sent)
        again = set(sent).intersection(self.todo).union(sent.keys() - done.keys() if failed else ())
        self._compare([key for key in sent if key in again] if again else ())
        self._pause_flooding()
        self.confirmed, self._promised = self.confirmed if failed else self._promised or self.confirmed, None
        self._note_progress()

    def frozen(self) -> Frozen:
        """Return how the switch forwards once its connection is lost. What is in flight may have arrived."""
        held, spares = inherited(self.installed), {r: tuple(ports) for r, ports in self.placed_ports.items()}
        for key, rule in (*self.installed.items(), *self.in_flight.items()):
            if isinstance(key, GroupKey) and isinstance(rule, Group) and key.id < FIRST_PORT_GROUP:
                route_id = key.id - FIRST_GROUP
                if others := set(rule.next_ports).difference(held.routes.get(route_id, ())):
                    spares[route_id] = (*spares.get(route_id, ()), *others)
        unsure = {host for key, host in self.pending.hosts.items() if key in self.in_flight}
        host_routes = {host: route_id for host, route_id in held.host_routes.items() if host not in unsure}
        return Frozen(held.routes, spares, frozenset(held.host_ports.keys() - unsure), host_routes)

    def _note_progress(self) -> None:
        """With nothing left to send, it holds the intent, or will when the batch in flight is confirmed."""
        if self._wanted.target and not (self.todo or self._is_adopted):
            if self.in_flight:
                self._promised = self._wanted.target.switch
            else:
                self.confirmed = self._wanted.target.switch

    def _add_new_routes(self, changed: Changes) -> list[Key]:
        """Take at once the groups and hosts' flows that are simply new. Return the other keys."""
        others = [
            key
            for key, rule in changed.items()
            if not (isinstance(rule, Group) or (isinstance(rule, Flow) and rule.cookie == _HOST_ROUTE_COOKIE))
        ]
        others += set(changed) & set(self.installed).union(self.in_flight, self.todo, self.foreign)
        new = changed.copy()
        for key in others:
            new.pop(key, None)
        self.todo.update(new)
        self.pending.note_new(new)
        return others

    def _pause_flooding(self, is_afresh: bool = False) -> None:
        """Take the flows for unknown hosts out while many hosts lack routes, and put them back afterwards."""
        was_paused, unrouted = self.is_paused, len(self.pending.unrouted)
        self.is_paused = not self._holding and unrouted > (
            0 if was_paused and not is_afresh else MANY_NEW_HOSTS
        )
        if self.is_paused != was_paused:
            self._compare(self._wanted.unknown_host_flows)
        if self.is_paused and self.floods_unknown:
            coming = (
                rules.get(key) for key in self.pending.floods for rules in (self.installed, self.in_flight)
            )
            self.floods_unknown = _floods_unknown(coming)

    def _index_placed(self) -> None:
        self.placed_ports = {}
        for rule in (*self._placed.values(), *map(self.in_flight.get, self.pending.placed)):
            if isinstance(rule, Flow) and rule.output and (route_id := placed_route(rule)) is not None:
                self.placed_ports.setdefault(route_id, set()).add(rule.output)

    def _compare(self, keys: Iterable[Key]) -> None:
        """Bring `todo` and `pending` up to date for some keys."""
        installed, in_flight, todo, pending = self.installed, self.in_flight, self.todo, self.pending
        wanted_rules, foreign, leftovers = self._wanted.rules, self.foreign, self._leftovers
        paused = self._wanted.unknown_host_flows if self.is_paused else ()
        for key in keys:
            held, wanted = installed.get(key), None if key in paused else wanted_rules.get(key)
            sent = in_flight.get(key, held) if in_flight else held
            if (self._holding and sent) or (foreign and key in foreign):
                wanted = sent
            if wanted is None and sent and is_label_rule(key, sent):
                leftovers.add(key)
                wanted = sent
            elif leftovers:
                leftovers.discard(key)
                self._aged.discard(key)
            if wanted is sent or wanted == sent:
                todo.pop(key, None)
            else:
                todo[key] = wanted
            pending.forget(key)
            if not (wanted is sent is held or wanted == sent == held):
                pending.note(key, held, sent, wanted)
        if not (todo or in_flight):  # Emptied tables keep their size.
            self.todo, self.pending = {}, Pending()

    def _allocate_meters(self, cookies: list[int], highest: int) -> None:
        ids = {c: n for c, n in self.meter_ids.items() if MeterKey(n) not in self.foreign}
        if not self._holding:
            ids = {cookie: ids[cookie] for cookie in cookies if cookie in ids}
        taken = set(ids.values())
        candidates = chain(range(FIRST_METER, highest + 1), range(min(highest, FIRST_METER - 1), 0, -1))
        free = (n for n in candidates if n not in taken and MeterKey(n) not in self.foreign)
        self.meter_ids = {**ids, **dict(zip((cookie for cookie in cookies if cookie not in ids), free))}


def _floods_unknown(rules: Iterable[Rule | None]) -> bool:
    return any(
        isinstance(rule, Flow) and rule.copies + rule.untagged and rule.kind is Kind.UNKNOWN for rule in rules
    )
