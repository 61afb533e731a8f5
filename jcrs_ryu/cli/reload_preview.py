"""What a reload would change on a running controller, and whom it would cut off."""

from __future__ import annotations

import argparse
import json
from collections.abc import Iterator, Mapping
from ipaddress import ip_address
from itertools import product
from typing import Any

from jcrs_ryu.cli import remote
from jcrs_ryu.formats import changes as state
from jcrs_ryu.formats import scenario_yaml
from jcrs_ryu.model.contradictions import is_denied
from jcrs_ryu.model.errors import listing, located
from jcrs_ryu.model.network import Link, Network
from jcrs_ryu.model.problem import unreachable
from jcrs_ryu.model.scenario import Scenario
from jcrs_ryu.model.session import Session

_Entries = dict[str, Mapping[str, Any]]


def preview(scenario: Scenario, url: str) -> tuple[list[str], list[str]]:
    """Return the changes and the warnings. The API's changes stay on top of both scenarios."""
    where = argparse.Namespace(http=url)
    running, topology, hosts, sessions = (
        remote.get(where, path, "--against") for path in ("scenario", "topology", "hosts", "sessions")
    )
    changes = state.parse(json.dumps(running["changes"]), url)
    before = changes.applied_to(scenario_yaml.read(running["text"], url))
    with located("a reload would be refused, since the changes made through the API do not fit"):
        after = changes.applied_to(scenario)
    warnings = list(_lost(after, topology, hosts["hosts"], sessions["sessions"]))
    warnings += _unknown(before, after, topology)
    own = {session.name: session for session in scenario.sessions}
    old = {session.name: session for session in scenario_yaml.read(running["text"], url).sessions}
    if hidden := [name for name in changes.sessions if name in own and own[name] != old.get(name)]:
        warnings.append(
            f"session {listing(hidden)} has been changed through the API, which overrides the file"
        )
    return list(_differences(_entries(before), _entries(after))), warnings


def _entries(scenario: Scenario) -> _Entries:
    """Return each part of a scenario under the name that an operator knows it by."""
    document = scenario_yaml.document_of(scenario)
    found: _Entries = {f"setting {key}": {"value": own} for key, own in document.get("settings", {}).items()}
    found.update((f"node {own['name']}", own) for own in document.get("nodes", ()))
    found.update((f"link {name}", scenario_yaml.edge_entry(arc)) for name, arc in scenario.arcs.items())
    found.update((f"session {own['name']}", own) for own in document.get("sessions", ()))
    found.update((f"VLAN {own['id']}", own) for own in document.get("vlans", ()))
    found.update((f"class {own['priority']}", own) for own in document.get("classes", ()))
    found.update((f"denial of {denial}", {}) for denial in scenario.deny)
    found.update((f"conflict of {', '.join(links)}", {}) for links in scenario.conflicts)
    return found


def _differences(before: _Entries, after: _Entries) -> Iterator[str]:
    for name in {**before, **after}:
        old, new = before.get(name), after.get(name)
        if old == new:
            continue
        if name.startswith("setting "):
            yield "{}: {} -> {}".format(name, *((own or {}).get("value", "default") for own in (old, new)))
        elif old is None or new is None:
            yield f"{'add' if old is None else 'remove'} {name}"
        else:
            keys = (key for key in {**old, **new} if old.get(key) != new.get(key))
            yield f"{name}: " + ", ".join(
                f"{k} {old.get(k, 'default')} -> {new.get(k, 'default')}" for k in keys
            )


def _lost(after: Scenario, topology: Any, hosts: Any, sessions: Any) -> Iterator[str]:
    """Yield the connected switches that would be turned away, and the sessions that would lose all paths."""
    allowed = after.settings.allowed_dpids
    dpids = {node["name"]: int(node["dpid"], 16) for node in topology["nodes"]}
    lost = [
        n["name"] for n in topology["nodes"] if n["connected"] and allowed and dpids[n["name"]] not in allowed
    ]
    if lost:
        count = sum(host["switch"] in lost for host in hosts)
        yield f"allowed_dpids would turn away switch {listing(lost)}, with {count} hosts"
    links = [Link(k["id"], k["source"], k["target"], 1.0) for k in topology["links"] if not k["drained"]]
    left = [link for link in links if link.source not in lost and link.target not in lost]
    running = list(_placed(after, dpids, hosts, sessions))
    stranded = set(unreachable(Network(list(dpids), links), running))
    if cut_off := [s.name for s in unreachable(Network(list(dpids), left), running) if s not in stranded]:
        yield f"session {listing(list(dict.fromkeys(cut_off)))} would be cut off"
    for denial in after.deny:
        if names := [session.name for session in after.sessions if is_denied(session, denial, after)]:
            yield f"session {listing(names)} would be cut off by the denial of {denial}"


def _placed(after: Scenario, dpids: Mapping[str, int], hosts: Any, sessions: Any) -> Iterator[Session]:
    """Yield the declared and the discovered sessions, between the switches where their hosts are now."""
    names = {dpid: name for name, dpid in dpids.items()}

    def switches(end: str) -> set[str | None]:
        prefix, home = after.prefix(end), after.home(end)
        found = {h["switch"] for h in hosts for own in h["addresses"] if prefix and ip_address(own) in prefix}
        return found or {names.get(after.dpids[home]) if home else None}

    for session in after.sessions:
        for source, destination in product(switches(session.source), switches(session.destination)):
            if source and destination and source != destination:
                yield Session(session.name, source, destination)
    for own in (
        own for own in sessions if not own["declared"] and {own["source"], own["destination"]} <= set(dpids)
    ):
        yield Session(own["name"], own["source"], own["destination"])


def _unknown(before: Scenario, after: Scenario, topology: Any) -> Iterator[str]:
    """Yield the nodes that would stand for a datapath id which no switch has, where they did not before."""
    known = {int(node["dpid"], 16) for node in topology["nodes"]}
    changed = (name for name, dpid in after.dpids.items() if before.dpids.get(name) != dpid)
    if names := [name for name in changed if after.dpids[name] not in known]:
        yield f"no switch has the datapath id of node {listing(names)}, so sessions there would have no plan"
