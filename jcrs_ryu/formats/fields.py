"""Parse sessions and settings from named text fields, whichever file or flag they came from."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Callable, TypeVar

from jcrs_ryu.model import units
from jcrs_ryu.model.errors import InputError, located
from jcrs_ryu.model.names import numbered
from jcrs_ryu.model.scenario import Scenario
from jcrs_ryu.model.selectors import Selectors, parse_dscp, parse_protocol
from jcrs_ryu.model.session import Session
from jcrs_ryu.model.settings import Settings
from jcrs_ryu.model.utility import AlphaFair

T = TypeVar("T")

SELECTOR_FIELDS = "dscp", "protocol", "port", "vlan"
SESSION_FIELDS = (
    *("name", "source", "destination", "weight", "alpha", "min_rate", "max_rate"),
    *("priority", "max_delay", *SELECTOR_FIELDS),
)


def _or_auto(parse: Callable[[str], float]) -> Callable[[str], float | None]:
    return lambda text: None if text.strip().lower() == "auto" else parse(text)


# Maps the name that users write to the attribute of Settings and its parser.
SETTING_FIELDS: dict[str, tuple[str, Callable[[str], Any]]] = {
    "scheme": ("scheme", str),
    "scheme_timeout": ("scheme_timeout_seconds", _or_auto(units.parse_duration)),
    "default_capacity": ("default_capacity_bps", units.parse_capacity),
    "headroom": ("headroom", _or_auto(units.parse_fraction)),
    "algorithm": ("algorithm", str),
    "interference": ("interference", str),
    "rho": ("rho", units.parse_number),
    "max_slots": ("max_slots", units.parse_integer),
    "gap": ("gap", units.parse_fraction),
    "slot": ("slot_seconds", units.parse_duration),
    "updates_per_slot": ("updates_per_slot", units.parse_integer),
    "buckets": ("buckets", units.parse_integer),
    "meter_burst": ("meter_burst_seconds", _or_auto(units.parse_duration)),
    "access_capacity": ("access_capacity_bps", units.parse_capacity),
    "discover_sessions": ("discover_sessions", units.parse_boolean),
    "allowed_dpids": ("allowed_dpids", units.parse_integers),
    "packet_in_rate": ("packet_in_rate", units.parse_integer),
    "messages_per_second": ("messages_per_second", units.parse_integer),
    "placed_flows": ("placed_flows", units.parse_integer),
    "storm_rate": ("storm_rate", units.parse_integer),
    "poll_interval": ("poll_seconds", _or_auto(units.parse_duration)),
    "bypass_labels": ("bypass_labels", units.parse_vlan_range),
}


def optional(fields: Mapping[str, str], key: str, parse: Callable[[str], T], default: T) -> T:
    """Return the parsed field, or `default` if it is missing or empty. An error names the key."""
    if not fields.get(key):
        return default
    with located(key):
        return parse(fields[key])


def required(fields: Mapping[str, str], key: str) -> str:
    """Return the field's text, or raise InputError if it is missing or empty."""
    if not fields.get(key):
        raise InputError(f"{key} is missing")
    return fields[key]


def with_setting(settings: Settings, key: str, text: str) -> Settings:
    """Return the settings with one changed. `key` is the name that users write."""
    attribute, parse = SETTING_FIELDS[key]
    return replace(settings, **{attribute: parse(text)})


def with_sessions(scenario: Scenario, rows: Sequence[tuple[str, Mapping[str, str]]]) -> Scenario:
    """Return the scenario with these sessions in place of its own.

    Each row is its place in the file, for errors, and its fields.
    """
    name_of, ends, addresses = node_namer(scenario), ("source", "destination"), dict(scenario.hosts)
    rows = [
        (place, {key: name_of(text) if key in ends else text for key, text in row.items()})
        for place, row in rows
    ]
    given = [fields["name"] for _, fields in rows if fields.get("name")]
    unnamed = [f"{row.get('source')}->{row.get('destination')}" for _, row in rows if not row.get("name")]
    default_names = iter(numbered(unnamed, taken=given))
    sessions: dict[str, Session] = {}
    for place, fields in rows:
        with located(place):
            hosts = {end: addresses[fields[end]] for end in ends if fields.get(end) in addresses}
            session = session_in(fields.get("name") or next(default_names), {**fields, **hosts})
            if session.name in sessions:
                raise InputError(f"session name {session.name!r} is given twice; each must be distinct")
            scenario.check_ends(session)
            sessions[session.name] = session
    return scenario.with_sessions(list(sessions.values()))


def node_namer(scenario: Scenario) -> Callable[[str], str]:
    """Return a function that corrects the letter case of a node's or host's name, where only one fits."""
    known = [*scenario.dpids, *dict(scenario.hosts)]
    folded = Counter(name.casefold() for name in known)
    names = {name.casefold(): name for name in known if folded[name.casefold()] == 1}
    return lambda name: names.get(name.casefold(), name)


def parse_alpha(text: str) -> float:
    """Parse a utility's alpha, which is infinite for max-min fairness."""
    return math.inf if text.lower() in ("inf", ".inf", "infinity", "max-min") else units.parse_number(text)


def session_in(name: str, fields: Mapping[str, str]) -> Session:
    """Return the session that these fields describe."""
    return Session(
        name,
        required(fields, "source"),
        required(fields, "destination"),
        AlphaFair(
            optional(fields, "weight", units.parse_number, 1.0),
            optional(fields, "alpha", parse_alpha, 1.0),
        ),
        optional(fields, "min_rate", units.parse_rate, 0.0),
        optional(fields, "max_rate", units.parse_rate, math.inf),
        optional(fields, "priority", units.parse_signed, 0),
        optional(fields, "max_delay", units.parse_delay, math.inf),
        selectors_in(fields),
    )


def selectors_in(fields: Mapping[str, str]) -> Selectors:
    """Return the selectors among some fields."""
    return Selectors(
        optional(fields, "dscp", parse_dscp, None),
        optional(fields, "protocol", parse_protocol, None),
        optional(fields, "port", units.parse_integer, None),
        optional(fields, "vlan", units.parse_integer, None),
    )
