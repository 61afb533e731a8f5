"""The project's own format: network, sessions and settings in one YAML file."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import yaml

from jcrs_ryu.formats.fields import (
    SELECTOR_FIELDS,
    SESSION_FIELDS,
    SETTING_FIELDS,
    node_namer,
    optional,
    required,
    selectors_in,
    with_sessions,
    with_setting,
)
from jcrs_ryu.formats.parsing import yaml_tree
from jcrs_ryu.formats.parsing.yaml_tree import Item
from jcrs_ryu.model.addresses import parse_prefix
from jcrs_ryu.model.denial import Denial
from jcrs_ryu.model.errors import InputError, located, unknown
from jcrs_ryu.model.event import LINK_ACTIONS, SESSION_ACTIONS, Event
from jcrs_ryu.model.scenario import Edge, Node, Scenario, TrafficClass
from jcrs_ryu.model.session import Session
from jcrs_ryu.model.settings import Settings
from jcrs_ryu.model.units import (
    parse_boolean,
    parse_capacity,
    parse_delay,
    parse_duration,
    parse_integer,
    parse_number,
    parse_signed,
)
from jcrs_ryu.model.utility import AlphaFair
from jcrs_ryu.model.vlan import NodePort, Vlan

VERSION = 1

TOP_KEYS = (
    "version",
    "description",
    "nodes",
    "links",
    "sessions",
    "settings",
    "events",
    "conflicts",
    "terminals",
    "vlans",
    "classes",
    "deny",
)
_NODE_KEYS = (
    *("name", "dpid", "addresses", "access_capacity"),
    *("buckets", "messages_per_second", "position", "select_groups"),
)
_LINK_KEYS = ("source", "target", "capacity", "directed", "source_port", "target_port", "weight", "delay")


def read(text: str, file: str) -> Scenario:
    """Return the scenario in this YAML text. `file` names it in errors."""
    return from_tree(yaml_tree.parse(text, file), file)


def from_tree(root: Item, file: str) -> Scenario:
    """Return the scenario in a parsed YAML document."""
    _check_version(root)
    top = root.mapping(TOP_KEYS)

    def entries(key: str) -> list[Item]:
        return top[key].sequence() if key in top else []

    nodes = [_node(item) for item in entries("nodes")]
    names = dict.fromkeys(node.name for node in nodes)
    edges = [_edge(item, names if nodes else None) for item in entries("links")]
    if not nodes:
        nodes = [Node(name) for name in dict.fromkeys(end for e in edges for end in (e.source, e.target))]
    settings = _settings(top["settings"]) if "settings" in top else Settings()
    description = top["description"].text() if "description" in top else ""
    terminals = tuple(item.text() for item in entries("terminals"))
    with located(file):
        scenario = Scenario(tuple(nodes), tuple(edges), (), settings, description, terminals=terminals)
        for name in (name for name in terminals if name not in scenario.dpids):
            raise unknown("terminal", name, scenario.dpids)
    vlans = tuple(_vlan(item, scenario) for item in entries("vlans"))
    classes = tuple(map(_class, entries("classes")))
    with located(file):
        scenario = replace(scenario, vlans=vlans, classes=classes) if vlans or classes else scenario
    scenario = with_sessions(
        scenario, [(item.place, item.fields(SESSION_FIELDS)) for item in entries("sessions")]
    )
    events = sorted(
        (_event(item, scenario) for item in entries("events")), key=lambda event: event.at_seconds
    )
    return replace(
        scenario,
        events=tuple(events),
        conflicts=tuple(_conflict(item, scenario) for item in entries("conflicts")),
        deny=tuple(_denial(item, scenario) for item in entries("deny")),
    )


def _denial(item: Item, scenario: Scenario) -> Denial:
    fields, name_of = item.fields(("source", "destination", *SELECTOR_FIELDS)), node_namer(scenario)
    with located(item.place):
        source, destination = (name_of(required(fields, end)) for end in ("source", "destination"))
        denial = Denial(source, destination, selectors_in(fields))
        scenario.check_ends(denial)
        return denial


def _vlan(item: Item, scenario: Scenario) -> Vlan:
    entries = item.mapping(("id", "untagged", "tagged"))
    untagged, tagged = (
        tuple(_node_port(entry, scenario) for entry in entries[key].sequence()) if key in entries else ()
        for key in ("untagged", "tagged")
    )
    fields = {"id": entries["id"].text()} if "id" in entries else {}
    with located(item.place):
        return Vlan(parse_integer(required(fields, "id")), untagged, tagged)


def _class(item: Item) -> TrafficClass:
    fields = item.fields(TrafficClass._fields)
    with located(item.place):
        for key in TrafficClass._fields:
            required(fields, key)
        priority = optional(fields, "priority", parse_signed, 0)
        queue = optional(fields, "queue", parse_integer, 0)
        if queue >= 0xFFFFFFFF:
            raise InputError(f"queue is {queue}; it must be below 2^32 - 1")
        return TrafficClass(priority, queue)


def _node_port(item: Item, scenario: Scenario) -> NodePort:
    text = item.text()
    node, _, number = text.rpartition(":")
    with located(item.place):
        if not node:
            raise InputError(f"{text!r} is no port; give a node and a port number, as in s1:3")
        if node not in scenario.dpids:
            raise unknown("node", node, scenario.dpids)
        return node, _port(number)


def _conflict(item: Item, scenario: Scenario) -> tuple[str, ...]:
    links = tuple(entry.text() for entry in item.sequence())
    for link in links:
        if link not in scenario.arcs:
            raise InputError(f"{item.place}: {unknown('link', link, scenario.arcs)}")
    return links


def _check_version(root: Item) -> None:
    """Refuse other versions before keys are checked, so that a newer file is not reported as misspelt."""
    version = root.mapping(None).get("version")
    if version and version.text() != str(VERSION):
        raise InputError(
            f"{version.place}: the scenario has version {version.text()!r}, and this release reads "
            f"version {VERSION}; correct it, or upgrade jcrs-ryu"
        )


def _node(item: Item) -> Node:
    entries = {"name": item} if item.is_text else item.mapping(_NODE_KEYS)
    listed = entries.pop("addresses", None)
    addresses = [entry.text() for entry in listed.sequence()] if listed else []
    placed = entries.pop("position", None)
    position = [entry.text() for entry in placed.sequence()] if placed else []
    fields = {key: entry.text() for key, entry in entries.items()}
    with located(item.place):
        if len(position) not in (0, 2):
            raise InputError("a position needs two numbers, as in [8.5, 47.4]")
        return Node(
            required(fields, "name"),
            optional(fields, "dpid", parse_integer, None),
            tuple(map(parse_prefix, addresses)),
            optional(fields, "access_capacity", parse_capacity, None),
            optional(fields, "buckets", parse_integer, None),
            optional(fields, "messages_per_second", parse_integer, None),
            (parse_number(position[0]), parse_number(position[1])) if position else None,
            optional(fields, "select_groups", parse_boolean, True),
        )


def _edge(item: Item, names: dict[str, None] | None) -> Edge:
    fields = item.fields(_LINK_KEYS)
    with located(item.place):
        source, target = required(fields, "source"), required(fields, "target")
        for end in (source, target):
            if names is not None and end not in names:
                raise unknown("node", end, names)
        return Edge(
            source,
            target,
            optional(fields, "capacity", parse_capacity, None),
            optional(fields, "directed", parse_boolean, False),
            optional(fields, "source_port", _port, None),
            optional(fields, "target_port", _port, None),
            optional(fields, "weight", parse_number, 1.0),
            optional(fields, "delay", parse_delay, 0.0),
        )


def _event(item: Item, scenario: Scenario) -> Event:
    actions = (*SESSION_ACTIONS, *LINK_ACTIONS)
    fields = item.fields(("at", *actions))
    with located(item.place):
        at_seconds = parse_duration(required(fields, "at"))
        given = [action for action in actions if action in fields]
        if len(given) != 1:
            raise InputError(f"an event needs exactly one of {', '.join(actions)}")
        target = required(fields, given[0])
        kind, known = (
            ("link", [*scenario.arcs])
            if given[0] in LINK_ACTIONS
            else ("session", [s.name for s in scenario.sessions])
        )
        if target not in known:
            raise unknown(kind, target, known)
        return Event(at_seconds, given[0], target)


def _port(text: str) -> int:
    port = parse_integer(text)
    if not 0 < port <= 0xFFFFFF00:
        raise InputError(f"{text!r} is not an OpenFlow port number; those start at 1")
    return port


def _settings(item: Item) -> Settings:
    settings = Settings()
    for key, entry in item.mapping(SETTING_FIELDS).items():
        is_list = key == "allowed_dpids" and not entry.is_text
        text = ",".join(part.text() for part in entry.sequence()) if is_list else entry.text()
        with located(f"{entry.place}: {key}"):
            settings = with_setting(settings, key, text)
    return settings


def write(scenario: Scenario) -> str:
    """Return text that `read` turns back into the same scenario."""
    document = document_of(scenario)
    return yaml.safe_dump(document, sort_keys=False, default_flow_style=None, allow_unicode=True, width=200)


def document_of(scenario: Scenario) -> dict[str, Any]:
    """Return what a file has for the scenario. Whatever is as by default is left out."""
    own, usual = vars(scenario.settings), vars(Settings())
    settings = {key: own[name] for key, (name, _) in SETTING_FIELDS.items() if own[name] != usual[name]}
    settings["default_capacity"] = _rate(scenario.settings.default_capacity_bps)
    settings["access_capacity"] = _rate(scenario.settings.access_capacity_bps)
    settings["allowed_dpids"] = list(scenario.settings.allowed_dpids)
    if "bypass_labels" in settings:
        labels = settings["bypass_labels"]
        settings["bypass_labels"] = f"{labels[0]}-{labels[-1]}" if labels else "none"
    return _present(
        version=VERSION,
        description=scenario.description,
        nodes=[_node_entry(node) for node in scenario.nodes],
        links=[edge_entry(edge) for edge in scenario.edges],
        sessions=[session_entry(session) for session in scenario.sessions],
        settings=_present(**settings) or None,
        terminals=list(scenario.terminals),
        events=[{"at": event.at_seconds, event.action: event.target} for event in scenario.events],
        conflicts=[list(links) for links in scenario.conflicts],
        vlans=[_vlan_entry(vlan) for vlan in scenario.vlans],
        classes=[each._asdict() for each in scenario.classes],
        deny=[{"source": s, "destination": d, **selectors.given} for s, d, selectors in scenario.deny],
    )


def _node_entry(node: Node) -> dict[str, Any]:
    return _present(
        name=node.name,
        dpid=node.dpid,
        addresses=[str(prefix) for prefix in node.addresses],
        access_capacity=_rate(node.access_capacity_bps),
        buckets=node.buckets,
        messages_per_second=node.messages_per_second,
        position=list(node.position or ()),
        select_groups=None if node.select_groups else False,
    )


def edge_entry(edge: Edge) -> dict[str, Any]:
    """Return a link's entry in a scenario file."""
    return _present(
        source=edge.source,
        target=edge.target,
        capacity=_rate(edge.capacity_bps),
        directed=edge.directed or None,
        source_port=edge.source_port,
        target_port=edge.target_port,
        weight=None if edge.weight == 1 else edge.weight,
        delay=f"{edge.delay_seconds!r}s" if edge.delay_seconds else None,
    )


def _vlan_entry(vlan: Vlan) -> dict[str, Any]:
    untagged, tagged = ([f"{node}:{port}" for node, port in own] for own in (vlan.untagged, vlan.tagged))
    return _present(id=vlan.id, untagged=untagged, tagged=tagged)


def session_entry(session: Session) -> dict[str, Any]:
    """Return a session's entry in a scenario file. A session with a Python utility is refused."""
    if not isinstance(session.utility, AlphaFair):
        raise InputError(f"session {session.name!r} has a Python utility, which a file cannot hold")
    return _present(
        name=session.name,
        source=session.source,
        destination=session.destination,
        weight=session.utility.weight,
        alpha=session.utility.alpha,
        min_rate=_rate(session.min_rate_bps),
        max_rate=_rate(session.max_rate_bps),
        priority=session.priority or None,
        max_delay=f"{session.max_delay_seconds!r}s" if session.max_delay_seconds < math.inf else None,
        **session.selectors.given,
    )


def _rate(rate_bps: float | None) -> str | None:
    """Return a rate as text, in the largest unit that reads back as exactly the same number."""
    if not rate_bps or rate_bps == math.inf:
        return None
    texts = (
        f"{rate_bps / size:.12g}{unit}"
        for unit, size in (("G", 1e9), ("M", 1e6), ("k", 1e3))
        if rate_bps >= size
    )
    return next((text for text in texts if parse_capacity(text) == rate_bps), f"{rate_bps!r} bit/s")


def _present(**entries: Any) -> dict[str, Any]:
    return {key: value for key, value in entries.items() if value not in (None, "", [])}
