"""A snapshot as the API's documents."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from typing import Any, Callable

from jcrs_ryu import __version__
from jcrs_ryu.controller.measurement.rates import Rate
from jcrs_ryu.controller.protocols import PORT_PROTOCOLS
from jcrs_ryu.controller.sessions.binding import BoundSession
from jcrs_ryu.controller.snapshot import Snapshot
from jcrs_ryu.controller.topology.fabric import link_states
from jcrs_ryu.controller.tuning import FULL_UTILISATION
from jcrs_ryu.model.scenario import Scenario
from jcrs_ryu.model.session import Session

Document = dict[str, Any]


def status(snapshot: Snapshot, scenario: Scenario) -> Document:
    """Return the sizes, the state of the plan, and the counts of messages."""
    plan, view = snapshot.plan_for(), snapshot.view
    switches = sum(switch.connected for switch in view.topology.switches.values())
    return {
        "version": __version__,
        "role": "leader" if snapshot.is_leading else "standby",
        "scheme": scenario.settings.scheme,
        "health": snapshot.health,
        "settled": snapshot.settled,
        "score": snapshot.score and snapshot.score.value,
        "gain": snapshot.score and snapshot.score.gain,
        "switches": switches if snapshot.is_leading else snapshot.connections,
        "links": len(view.fabric.network.links),
        "hosts": len(view.hosts.places),
        "sessions": len(scenario.sessions) + len(view.binding.discovered),
        "placed_flows": len(snapshot.placed),
        "agents": len(snapshot.enforcement.shapes),
        "gap": _finite(plan.gap) if plan else None,
        "slot_seconds": snapshot.slot_seconds,
        "headroom": scenario.settings.planned_headroom,
        "openflow": {kind: snapshot.messages.get(kind, 0) for kind in ("sent", "received", "errors")},
        "dropped": snapshot.dropped,
    }


def topology(snapshot: Snapshot, scenario: Scenario) -> Document:
    """Return the switches, the links with their planned and measured loads, and the links that are down."""
    fabric, plan = snapshot.view.fabric, snapshot.plan_for()
    loads_bps, prices = plan.loads_bps if plan else {}, plan.prices.links if plan and plan.prices else {}
    nodes = [
        {
            "name": name,
            "dpid": f"{dpid:016x}",
            "connected": snapshot.view.topology.switches[dpid].connected,
            "position": scenario.node_at(dpid).position,
        }
        for name, dpid in fabric.dpids.items()
    ]
    links = [
        {
            **vars(link),
            "port": fabric.wires[link.id].port.port,
            "capacity_origin": fabric.wires[link.id].capacity_origin,
            "capacity_guessed": fabric.wires[link.id].is_guess,
            "drained": drained,
            "planned_bps": loads_bps.get(link.id, 0),
            "measured_bps": snapshot.rates.sent_bps(fabric.wires[link.id].port),
            "price": prices.get(link.id, 0),
        }
        for group, drained in ((fabric.network.links, False), (fabric.drained, True))
        for link in group
    ]
    states = link_states(scenario, snapshot.view.topology, fabric.names)
    down = [{"id": link, "source": a, "target": b} for link, (a, b, is_up) in states.items() if not is_up]
    return {"nodes": nodes, "links": links, "down": down}


def hosts(snapshot: Snapshot) -> list[Document]:
    """Return each host's port and addresses."""
    names, table = snapshot.view.fabric.names, snapshot.view.hosts
    return [
        {
            "mac": mac,
            "switch": names.get(place.dpid),
            "port": place.port,
            "addresses": list(map(str, table.addresses[mac])),
        }
        for mac, place in table.places.items()
    ]


def sessions(snapshot: Snapshot, scenario: Scenario) -> list[Document]:
    """Return the declared and the discovered sessions, with their planned and measured rates.

    A session whose hosts are on several switches has `parts`, each planned under a name of its own.
    """
    binding, outcome, limits = snapshot.view.binding, snapshot.outcome, snapshot.enforcement.limits
    planned_bps = (
        {**outcome.nominal.rates_bps, **(outcome.live.rates_bps if outcome.live else {})} if outcome else {}
    )
    parts, reasons = defaultdict(list), snapshot.enforcement.reasons
    for bound in (*binding.declared, *binding.discovered.values()):
        parts[bound.whole].append(bound)

    for tag, bps in snapshot.planned_bps.items():
        sharers = snapshot.view.by_tag.get(tag, ())
        planned_bps.update((bound.session.name, bps) for bound in sharers if len(sharers) == 1)
    placed, shaped_bps = (
        Counter(snapshot.view.tag_of_flow(f) for f in snapshot.placed),
        snapshot.enforcement.shaped_bps,
    )

    def entry(session: Session, declared: bool) -> Document:
        own = parts[session.name]
        names, tags = [p.session.name for p in own if p.session.name in planned_bps], {p.tag for p in own}
        return {
            "name": session.name,
            "source": session.source,
            "destination": session.destination,
            "weight": getattr(session.utility, "weight", 1),
            "alpha": _finite(getattr(session.utility, "alpha", 1), "inf"),
            "min_rate_bps": session.min_rate_bps,
            "max_rate_bps": _finite(session.max_rate_bps),
            "priority": session.priority,
            "max_delay_ms": _finite(1000 * session.max_delay_seconds),
            **vars(session.selectors),
            "declared": declared,
            "parts": names,
            "planned_bps": _total(own, lambda part: planned_bps.get(part.session.name)),
            "meter_bps": _total(own, lambda part: limits[part.tag].rate_bps if part.tag in limits else None),
            "shaped_bps": sum(shaped_bps.get(tag, 0.0) for tag in tags) or None,
            "placed_flows": sum(placed[tag] for tag in tags),
            "enforcement": " ".join(dict.fromkeys(reasons[p.tag] for p in own if p.tag in reasons)) or None,
            "measured_bps": _total(own, lambda part: snapshot.measured.usage_bps.get(part.tag)) or 0,
        }

    return [
        *(entry(s, True) for s in scenario.sessions),
        *(entry(p.session, False) for p in binding.discovered.values()),
    ]


def _total(parts: list[BoundSession], bps_of: Callable[[BoundSession], float | None]) -> float | None:
    """Return a session's rate from its parts'. Each leg carries all of it, so the least of those counts."""
    legs: dict[int, float] = defaultdict(float)
    for part in parts:
        if (bps := bps_of(part)) is not None:
            legs[part.leg] += bps
    return min(legs.values(), default=None)


def enforcement(snapshot: Snapshot, name: str) -> Document:
    """Return how a session, or one part of it, is limited and why, and its placed flows."""
    tags = (tag for tag, own in snapshot.view.by_tag.items() if any(b.session.name == name for b in own))
    tag = next(tags, -1)
    limit = snapshot.enforcement.limits.get(tag)
    plan, ceiling_bps = snapshot.plan_for(session=name), snapshot.measured.ceiling_bps.get(tag, math.inf)
    is_at_ceiling = plan and plan.rates_bps.get(name, 0.0) > FULL_UTILISATION * ceiling_bps
    return {
        **({"reason": "A flow takes one path, and it has too few to use more."} if is_at_ceiling else {}),
        "meter_bps": limit and limit.rate_bps,
        "shaped_bps": snapshot.enforcement.shaped_bps.get(tag),
        "enforcement": snapshot.enforcement.reasons.get(tag),
        "planned_bps": snapshot.planned_bps.get(tag),
        "flows": [flow for flow in flows(snapshot) if flow["session"] == name],
    }


def flows(snapshot: Snapshot) -> list[Document]:
    """Return the placed flows, with their paths and their measured rates."""
    view, found = snapshot.view, []
    for flow, (path, links, _) in snapshot.placed.items():
        if not all(link in view.peers for link in links):  # It is about to lose its path.
            continue
        bound, ports = view.binding.session_of_flow(flow), flow.port_numbers or (None, None)
        ends = (
            [p or view.hosts.label(mac) for p, mac in zip(flow.prefixes, flow.pair)] if flow.prefixes else ()
        )
        dpids = links[0].dpid, *(view.peers[link] for link in links)
        found.append(
            {
                "session": bound and bound.session.name,
                "protocol": "any" if ends else PORT_PROTOCOLS.get(flow.protocol, str(flow.protocol)),
                **dict(zip(("source", "destination"), map(str, ends or flow.ip_addresses))),
                **dict(zip(("source_port", "destination_port"), ports)),
                "nodes": [view.fabric.names[dpid] for dpid in dpids],
                "links": list(path),
                "measured_bps": snapshot.rates.flows.get(flow, Rate()).bps,
            }
        )
    return found


def splits(snapshot: Snapshot, only: str | None) -> Document:
    """Return each switch's split ratios, for every destination or for `only` one."""
    found = {}
    for destination in [only] if only else snapshot.view.fabric.dpids:
        plan = snapshot.plan_for(destination=destination)
        if plan and destination in plan.problem.network.nodes:
            found[destination] = {
                node: [share._asdict() for share in split] for node, split in plan.splits[destination].items()
            }
    return found


def queues(snapshot: Snapshot, only: str | None) -> Document:
    """Return the virtual queues, for every destination or for `only` one."""
    plans = (snapshot.outcome.nominal, snapshot.outcome.live) if snapshot.outcome else ()
    return {
        name: row for plan in plans if plan and plan.prices for name, row in plan.prices.queues(only).items()
    }


def _finite(value: float, instead: object = None) -> object:
    return value if math.isfinite(value) else instead
