"""Parts of a scenario that are each valid, and cannot all hold. Only `jcrs check` refuses such a file."""

from __future__ import annotations

from collections.abc import Iterator

from jcrs_ryu.model.addresses import covers
from jcrs_ryu.model.denial import Denial
from jcrs_ryu.model.errors import listing
from jcrs_ryu.model.scenario import Scenario
from jcrs_ryu.model.session import Session


def contradictions(scenario: Scenario) -> Iterator[str]:
    """Yield each one, with what to do about it."""
    if barred := scenario.barred_nodes:
        yield f"allowed_dpids leaves out the nodes {listing(barred)}; add their datapath ids, or remove them"
    for denial in scenario.deny:
        if names := [session.name for session in scenario.sessions if is_denied(session, denial, scenario)]:
            yield f"the denial of {denial} drops all of session {listing(names)}; narrow it, or remove that"
    link_ports = {(arc.source, arc.source_port) for arc in scenario.arcs.values()}
    link_ports.update((arc.target, arc.target_port) for arc in scenario.arcs.values())
    for vlan in scenario.vlans:
        if ports := [f"{node}:{n}" for node, n in (*vlan.untagged, *vlan.tagged) if (node, n) in link_ports]:
            yield f"VLAN {vlan.id} names {listing(ports)} as host ports, but they are ends of links"


def is_denied(session: Session, denial: Denial, scenario: Scenario) -> bool:
    """Say whether a denial drops every packet of a session."""

    def has(outer: str, inner: str) -> bool:
        prefix, own = scenario.prefix(outer), scenario.prefix(inner)
        return bool(own and covers(prefix, own)) if prefix else scenario.home(inner) == outer

    is_within = denial.selectors.given.items() <= session.selectors.given.items()
    return is_within and has(denial.source, session.source) and has(denial.destination, session.destination)
