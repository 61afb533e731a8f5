"""Explain a plan: why a session has its rate, and where more capacity would help. Results are JSON-ready."""

from __future__ import annotations

import heapq
import math
from typing import Any

import numpy as np

from jcrs_ryu.model.errors import listing, unknown
from jcrs_ryu.model.session import Session
from jcrs_ryu.model.units import format_rate
from jcrs_ryu.plan.plan import Plan
from jcrs_ryu.plan.routed import link_shares, mean_delay_seconds

MOST_PATHS = 16
_FULL, _NEGLIGIBLE = 0.99, 2e-3
_AT_MINIMUM = "It is held up at its minimum rate, and would get less without one."


def explain(plan: Plan, name: str) -> dict[str, Any]:
    """Return a session's rate, price, heaviest paths and bottleneck links, and what limits it."""
    sessions = {session.name: session for session in plan.problem.sessions}
    if name not in sessions:
        raise unknown("session", name, sessions)
    session, rate_bps = sessions[name], plan.rates_bps[name]
    prices = plan.prices.for_class(session.priority) if plan.prices else {}
    uses = {other: _link_shares(plan, each) for other, each in sessions.items()}
    capacities_bps = {link.id: link.capacity_bps for link in plan.problem.network.links}
    capacities_bps.update((link.id, link.capacity_bps) for link in plan.problem.access_links)
    price = sum(share * prices.get(link, 0) for link, share in uses[name].items())
    bottlenecks = []
    for link, share in uses[name].items():
        sharers = {
            other: plan.rates_bps[other] * own[link]
            for other, own in uses.items()
            if own.get(link, 0) > _NEGLIGIBLE
        }
        binds = (
            prices[link] > _NEGLIGIBLE * price
            if prices and rate_bps
            else sum(sharers.values()) > _FULL * capacities_bps[link]
        )
        if binds and share > _NEGLIGIBLE:
            ranked = [
                {"name": other, "rate_bps": sharers[other], "priority": sessions[other].priority}
                for other in sorted(sharers, key=lambda n: -sharers[n])
            ]
            bottlenecks.append(
                {
                    "link": link,
                    "capacity_bps": capacities_bps[link],
                    "price": prices.get(link, 0),
                    "sessions": ranked,
                }
            )
    bottlenecks.sort(key=lambda entry: -prices.get(str(entry["link"]), 0))
    higher = [
        other
        for other, own in uses.items()
        if sessions[other].priority > session.priority and any(full["link"] in own for full in bottlenecks)
    ]
    return {
        "name": name,
        "rate_bps": rate_bps,
        "price": price,
        "reason": _reason(session, rate_bps, _competition(session, bottlenecks, sessions), higher),
        "priority": session.priority,
        "gap": _finite(plan.class_gaps[session.priority]),
        "delay_ms": 1000 * mean_delay_seconds(plan, session),
        "max_delay_ms": _finite(1000 * session.max_delay_seconds),
        "paths": _paths(plan, session),
        "bottlenecks": bottlenecks,
    }


def upgrades(plan: Plan) -> list[dict[str, Any]]:
    """Return the links that have a price, by class and then by price, highest first.

    A link's `gain` is the most utility that one more Mbit/s on it could add to a class, as a share of that
    class's Σ x U'(x).
    """
    return [
        entry for priority in sorted(plan.class_gaps, reverse=True) for entry in _upgrades(plan, priority)
    ]


def classes(plan: Plan) -> list[dict[str, Any]]:
    """Return each class's total rate, and its gap given the higher ones' rates. The highest is first."""
    priorities = plan.problem.table.column(lambda session: session.priority)
    rates_bps = np.fromiter(plan.rates_bps.values(), float)
    return [
        {
            "priority": priority,
            "rate_bps": float(rates_bps[priorities == priority].sum()),
            "gap": _finite(gap),
        }
        for priority, gap in sorted(plan.class_gaps.items(), reverse=True)
    ]


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _upgrades(plan: Plan, priority: int) -> list[dict[str, Any]]:
    prices = plan.prices.for_class(priority) if plan.prices else {}
    rated = ((s, plan.rates_bps[s.name]) for s in plan.problem.sessions if prices and s.priority == priority)
    spend = sum(bps * session.utility.marginal(bps) for session, bps in rated if bps > 0)
    least = _NEGLIGIBLE * max(prices.values(), default=0)
    ranked = sorted((link for link in prices if prices[link] > least), key=lambda link: -prices[link])
    return [
        {"link": link, "price": prices[link], "gain": prices[link] / spend, "priority": priority}
        for link in ranked
        if spend
    ]


def _reason(session: Session, rate_bps: float, competition: str, higher: list[str]) -> str:
    """`higher` are the sessions of higher classes on its full links."""
    if rate_bps >= _FULL * session.max_rate_bps:
        return f"It has all that it asks for: {format_rate(session.max_rate_bps)}."
    if not rate_bps and higher:
        return f"Higher classes fill every path that it may take, among them {listing(higher, 4)}."
    notes = [_AT_MINIMUM if session.min_rate_bps >= _FULL * rate_bps > 0 else competition]
    notes += [f"Higher classes are served first there: {listing(higher, 4)}."] * bool(higher)
    if session.max_delay_seconds < math.inf:
        notes.append(f"It may take only paths within {1000 * session.max_delay_seconds:g} ms.")
    return " ".join(notes)


def _competition(session: Session, bottlenecks: list[dict[str, Any]], sessions: dict[str, Session]) -> str:
    """Name the full links on a session's way, and the others on them with their weights."""

    def weight(own: Session) -> str:
        return f"weight {getattr(own.utility, 'weight', 1):g}"

    if not bottlenecks:
        return "No link on its way is full."
    links = listing((full["link"] for full in bottlenecks), 3)
    text = f"The link {links} is full." if len(bottlenecks) == 1 else f"The links {links} are full."
    others = dict.fromkeys(
        own["name"] for full in bottlenecks for own in full["sessions"] if own["name"] != session.name
    )
    if not others:
        return f"{text} No other session competes with it there."
    rivals = listing((f"{name} ({weight(sessions[name])})" for name in others), 4)
    return f"{text} It has {weight(session)}, and competes there with {rivals}."


def _link_shares(plan: Plan, session: Session) -> dict[str, float]:
    """Return the part of the session's traffic that crosses each link and access link."""
    access = {link.id: 1.0 for link in plan.problem.access_links if session.name in link.sessions}
    return {**access, **link_shares(plan, session)}


def _paths(plan: Plan, session: Session) -> list[dict[str, Any]]:
    """Return the heaviest paths first. There may be exponentially many, so the search is bounded."""
    splits, targets = plan.splits[session.destination], plan.problem.network.targets
    delays = plan.problem.network.delays_seconds
    heap = sorted((-share, links) for links, share in plan.tunnels.get(session.name, ())) or [(-1.0, ())]
    paths: list[dict[str, Any]] = []
    for _ in range(20_000):
        if not heap or len(paths) == MOST_PATHS:
            break
        share, links = heapq.heappop(heap)
        nodes = [session.source, *(targets[link] for link in links)]
        if nodes[-1] == session.destination:
            delay_ms = 1000 * sum(delays.get(link, 0.0) for link in links)
            paths.append({"share": -share, "nodes": nodes, "links": list(links), "delay_ms": delay_ms})
        for link, part in splits.get(nodes[-1], ()):
            heapq.heappush(heap, (share * part, (*links, link)))
    return paths
