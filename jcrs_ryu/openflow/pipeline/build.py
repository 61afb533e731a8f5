"""Build one switch's rules: every feature's, and then the fallbacks that the switch needs."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import fields
from operator import attrgetter

from jcrs_ryu.controller.intent import Intent, SwitchIntent
from jcrs_ryu.controller.revisions import differing
from jcrs_ryu.openflow.pipeline.fallbacks import no_groups, one_table, table_ids
from jcrs_ryu.openflow.pipeline.features import (
    denying,
    failover,
    flooding,
    forwarding,
    learning,
    metering,
    placing,
    policing,
    probing,
    sampling,
    storm_control,
    tunnels,
    vlans,
)
from jcrs_ryu.openflow.pipeline.layout import Target
from jcrs_ryu.openflow.rules import Changes, Flow, Key, Kind, Meter, MeterKey, Rules

_METERS = (policing.meters, metering.meters, sampling.meters, storm_control.meters)
# A later feature's flow replaces an earlier one's with the same key.
_FEATURES = (
    *(probing.rules, vlans.rules, denying.rules, metering.rules, tunnels.rules, storm_control.rules),
    *(failover.rules, learning.rules, forwarding.rules, flooding.rules, placing.rules, sampling.rules),
)
_FALLBACKS = (no_groups.transform, one_table.transform, table_ids.transform)
_BUT_ROUTES = attrgetter(
    *{f.name for f in fields(SwitchIntent)} - {"routes", "alternates", "watched", "version"}
)
_BUT_HOSTS = attrgetter(*{f.name for f in fields(Intent)} - {"switches", "hosts", "route_ids"})


def wanted_meters(target: Target) -> dict[int, Meter]:
    """Return the meters by name, most needed first. They need no ids yet."""
    return {name: meter for feature in _METERS for name, meter in feature(target)}


def host_relay(target: Target) -> Flow:
    """Return the flow that stands in for a route to a host, while that changes."""
    return policing.to_controller(Kind.HOST_RELAY, target)


def differs_beyond_routes(old: Target | None, new: Target) -> bool:
    """Say whether anything has changed for a switch but the routes and the hosts' places."""
    return old is None or (_BUT_ROUTES(old.switch), _BUT_HOSTS(old.intent), old.profile) != (
        _BUT_ROUTES(new.switch),
        _BUT_HOSTS(new.intent),
        new.profile,
    )


class MovedHosts:
    """The hosts that are new, gone, at another port or behind another route. All switches share this work."""

    def __init__(self, old: Intent, new: Intent) -> None:
        ids = differing(old.route_ids, new.route_ids)
        rerouted = {host for host, at in new.hosts.items() if ids and at.dpid in ids}
        self.names = differing(old.hosts, new.hosts) | rerouted
        self._remote = forwarding.remote_host_flows(new, self.names)

    def flows(self, target: Target) -> Changes:
        """Return their flows on one switch."""
        if target.switch.relayed or len(target.switch.routes) < len(target.intent.route_ids) - 1:
            return forwarding.host_flows(target, self.names)
        return {**self._remote, **forwarding.host_flows(target, self.names.intersection(target.switch.hosts))}


class WantedRules:
    """All that one switch should hold, as `rules`. Each update builds only what may have changed."""

    def __init__(self) -> None:
        self.rules: Rules = {}
        self.unknown_host_flows: set[Key] = set()
        self.target: Target | None = None
        self._features: Rules = {}

    def update(self, target: Target, moved: MovedHosts | None, is_reshaped: bool) -> Changes:
        """Return the rules that have changed.

        `moved` is since the last update, if known, and `is_reshaped` is what `differs_beyond_routes` says.
        """
        old, self.target = self.target, target
        features = _feature_rules(target) if is_reshaped else self._features
        if old is None or moved is None or _changes_all(old, target):
            if old and not (
                is_reshaped or moved is None or moved.names or _routes_of(old) != _routes_of(target)
            ):
                return {}
            built = {**features, **forwarding.groups(target, target.switch.routes)}
            built = _fitted({**built, **forwarding.host_flows(target, target.intent.hosts)}, target)
            changes: Changes = {**dict.fromkeys(self.rules.keys() - built.keys()), **built}
        else:
            rerouted = _changed_routes(old.switch, target.switch)
            changes = forwarding.groups(target, rerouted)
            changes.update(moved.flows(target) if moved.names else {})
            changes.update(forwarding.host_flows(target, _cut_off_or_back(old, target, rerouted)))
            if is_reshaped:
                changes.update({**dict.fromkeys(self._features.keys() - features.keys()), **features})
            changes = _fitted(changes, target)
        self._features, rules = features, self.rules
        changed = changes.copy()  # Sets and copies keep the keys' hashes, so new rules cost little.
        for key in [key for key in _shared_keys(changes, rules) if rules[key] == changes[key]]:
            del changed[key]
        rules.update(changed)  # type: ignore[arg-type]
        for key in [key for key, rule in changed.items() if rule is None]:
            del rules[key]
        if is_reshaped or target.profile.has_one_table or old is None:
            own = rules if target.profile.has_one_table else _fitted(dict(features), target)
            self.unknown_host_flows = {
                k for k, r in own.items() if isinstance(r, Flow) and r.kind is Kind.UNKNOWN
            }
        return changed


def _shared_keys(changes: Changes, rules: Rules) -> Iterable[Key]:
    return set(changes) & set(rules) if 8 * len(changes) > len(rules) else changes.keys() & rules.keys()


def _feature_rules(target: Target) -> Rules:
    """Return all rules but those for routes and hosts. A meter that was given no id is left out."""
    ids = target.meter_ids
    rules: Rules = {
        MeterKey(ids[name]): meter for name, meter in wanted_meters(target).items() if name in ids
    }
    for feature in _FEATURES:
        rules.update(feature(target))
    return vlans.admitting(rules, target)


def _fitted(rules: Changes, target: Target) -> Changes:
    for fallback in _FALLBACKS:
        rules = fallback(rules, target)
    return rules


def _routes_of(target: Target) -> tuple[object, ...]:
    return target.switch.routes, target.switch.alternates


def _changes_all(old: Target, new: Target) -> bool:
    """Say whether a change may touch every route and host. In one table, all rules depend on each other."""
    before, after = (
        (t.profile, t.switch.vlans, t.switch.ungrouped, t.switch.relayed, host_relay(t)) for t in (old, new)
    )
    return new.profile.has_one_table or before != after


def _changed_routes(old: SwitchIntent, new: SwitchIntent) -> set[int]:
    changed = differing(old.routes, new.routes) | differing(old.alternates, new.alternates)
    before, after = (own.protection.bypasses if own.protection else {} for own in (old, new))
    if ports := differing(before, after):
        changed.update(route_id for route_id, buckets in new.routes.items() if buckets[0] in ports)
    return changed


def _cut_off_or_back(old: Target, new: Target, rerouted: Iterable[int]) -> list[str]:
    """Return the hosts to whose switch a route has come or gone."""
    before, after, intent = old.switch.routes, new.switch.routes, new.intent
    if not (route_ids := {route_id for route_id in rerouted if (route_id in before) != (route_id in after)}):
        return []
    return [host for host, place in intent.hosts.items() if intent.route_ids[place.dpid] in route_ids]
