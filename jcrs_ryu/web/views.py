"""A snapshot as the API's documents."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import Any

from jcrs_ryu import __version__
from jcrs_ryu.controller.snapshot import Snapshot
from jcrs_ryu.model.scenario import Scenario
from jcrs_ryu.model.session import Session

Document = dict[str, Any]


def status(snapshot: Snapshot, scenario: Scenario) -> Document:
    plan, scene = snapshot.plan_for(), snapshot.scene
    return {
        "version": __version__,
        "scheme": scenario.settings.scheme,
        "settled": snapshot.settled,
        "switches": len(snapshot.connected),
        "links": len(scene.fabric.network.links),
        "hosts": len(snapshot.hosts),
        "sessions": len(scenario.sessions) + len(scene.talkers),
        "gap": _finite(plan.gap) if plan else None,
        "slot_seconds": snapshot.slot_seconds,
        "headroom": scenario.settings.headroom,
        "openflow": {kind: snapshot.counts.get(kind, 0) for kind in ("sent", "received", "errors")},
        "dropped": snapshot.dropped,
    }


def topology(snapshot: Snapshot, scenario: Scenario) -> Document:
    fabric, plan = snapshot.scene.fabric, snapshot.plan_for()
    loads_bps, prices = plan.loads_bps if plan else {}, plan.prices.links if plan and plan.prices else {}
    nodes = [
        {
            "name": name,
            "dpid": f"{dpid:016x}",
            "connected": dpid in snapshot.connected,
            "position": scenario.node_at(dpid).position,
        }
        for name, dpid in fabric.dpids.items()
    ]
    links = [
        {
            **vars(link),
            "port": fabric.wires[link.id].port.port,
            "capacity_origin": fabric.wires[link.id].capacity_origin,
            "drained": drained,
            "planned_bps": loads_bps.get(link.id, 0),
            "measured_bps": snapshot.sent_bps.get(fabric.wires[link.id].port, 0),
            "price": prices.get(link.id, 0),
        }
        for group, drained in ((fabric.network.links, False), (fabric.drained, True))
        for link in group
    ]
    return {"nodes": nodes, "links": links}


def hosts(snapshot: Snapshot) -> list[Document]:
    names = snapshot.scene.fabric.names
    return [
        {
            "mac": mac,
            "switch": names.get(place.dpid),
            "port": place.port,
            "addresses": list(map(str, addresses)),
        }
        for mac, (place, addresses) in sorted(snapshot.hosts.items())
    ]


def sessions(snapshot: Snapshot, scenario: Scenario) -> list[Document]:
    """A session whose hosts are on several switches has `parts`, each planned under a name of its own."""
    scene, outcome = snapshot.scene, snapshot.outcome
    planned_bps = (
        {**outcome.nominal.rates_bps, **(outcome.live.rates_bps if outcome.live else {})} if outcome else {}
    )
    by_pairs: dict[int, float] = defaultdict(float)
    for pair, bps in snapshot.pairs_bps.items():
        if placed := scene.talkers.get(pair) or scene.placement.claimant(pair):
            by_pairs[placed.tag] += bps
    parts = defaultdict(list)
    for placed in (*scene.placement.declared, *scene.talkers.values()):
        parts[placed.whole].append(placed)

    def entry(session: Session, declared: bool) -> Document:
        own = parts[session.name]
        names, tags = [p.session.name for p in own if p.session.name in planned_bps], {p.tag for p in own}
        metered = tags & snapshot.limits.keys()
        return {
            "name": session.name,
            "source": session.source,
            "destination": session.destination,
            "weight": getattr(session.utility, "weight", 1),
            "alpha": _finite(getattr(session.utility, "alpha", 1), "inf"),
            "min_rate_bps": session.min_rate_bps,
            "max_rate_bps": _finite(session.max_rate_bps),
            "declared": declared,
            "parts": names,
            "planned_bps": sum(planned_bps[name] for name in names) if names else None,
            "meter_bps": sum(snapshot.limits[tag].rate_bps for tag in metered) if metered else None,
            "measured_bps": sum(
                snapshot.meters_bps.get(tag, 0) if tag in metered else by_pairs[tag] for tag in tags
            ),
        }

    return [
        *(entry(s, True) for s in scenario.sessions),
        *(entry(p.session, False) for p in scene.talkers.values()),
    ]


def splits(snapshot: Snapshot, only: str | None) -> Document:
    found = {}
    for destination in [only] if only else snapshot.scene.fabric.dpids:
        plan = snapshot.plan_for(destination=destination)
        if plan and destination in plan.problem.network.nodes:
            found[destination] = {
                node: [share._asdict() for share in split] for node, split in plan.splits[destination].items()
            }
    return found


def queues(snapshot: Snapshot, only: str | None) -> Document:
    plans = (snapshot.outcome.nominal, snapshot.outcome.live) if snapshot.outcome else ()
    return {
        name: row for plan in plans if plan and plan.prices for name, row in plan.prices.queues(only).items()
    }


def _finite(value: float, instead: object = None) -> object:
    return value if math.isfinite(value) else instead
