"""Sessions whose routes are given, and the best rates that those routes carry."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from graphlib import TopologicalSorter
from statistics import median
from typing import NamedTuple

import numpy as np

from jcrs_ryu.model.problem import Problem
from jcrs_ryu.model.session import Session
from jcrs_ryu.model.units import MBPS
from jcrs_ryu.plan.plan import Plan
from jcrs_ryu.solver.arrays import Floats, Ints, to_arrays
from jcrs_ryu.solver.graph.routing import Routing, along_routes
from jcrs_ryu.solver.path_rates import PathProblem, best_rates

# The method needs a strictly concave utility. These stand in for throughput and for max-min fairness.
_LEAST_ALPHA, _MOST_ALPHA = 0.25, 32.0
# A class's weights are this many times the next one's, which stands in for strict priority.
_CLASS_FACTOR, _ALL_CLASSES_FACTOR = 200.0, 1e5


class Part(NamedTuple):
    """A `split` of a session's traffic, and the share of that part which crosses each link, by link id."""

    session: str
    split: float
    links: tuple[tuple[str, float], ...]


def on_path(session: str, split: float, path: Iterable[str]) -> Part:
    """Return a part that takes one path."""
    return Part(session, split, tuple((link, 1.0) for link in path))


def link_shares(plan: Plan, session: Session) -> dict[str, float]:
    """Return the part of a session's traffic that the plan sends over each link."""
    if session.name in plan.tunnels:
        parts: dict[str, float] = defaultdict(float)
        for links, share in plan.tunnels[session.name]:
            for link in links:
                parts[link] += share
        return dict(parts)
    splits, targets = plan.splits[session.destination], plan.problem.network.targets
    senders: dict[str, list[str]] = {session.source: []}
    for node in (frontier := [session.source]):
        for link, _ in splits.get(node, ()):
            frontier += [targets[link]] * (targets[link] not in senders)
            senders.setdefault(targets[link], []).append(node)
    shares, arriving = {}, defaultdict(float, {session.source: 1.0})
    for node in TopologicalSorter(senders).static_order():
        for link, share in splits.get(node, ()):
            shares[link] = arriving[node] * share
            arriving[targets[link]] += shares[link]
    return shares


def mean_delay_seconds(plan: Plan, session: Session) -> float:
    """Return the mean delay of a session's paths, weighted by their traffic."""
    delays = plan.problem.network.delays_seconds
    shares = link_shares(plan, session) if delays else {}
    return sum((share * delays.get(link, 0.0) for link, share in shares.items()), 0.0)


def mean_delays_seconds(plan: Plan) -> list[float]:
    """Return every session's `mean_delay_seconds`, with one pass over each destination's splits."""
    problem, network = plan.problem, plan.problem.network
    if not (network.delays_seconds and problem.sessions):
        return [0.0] * len(problem.sessions)
    arrays, delays = to_arrays(problem), np.array([link.delay_seconds for link in network.links])
    links, shares = zip(*plan.splits.hops([network.nodes[node] for node in arrays.demand.destinations]))
    routing = Routing(np.cumsum([0, *map(len, links)]), np.concatenate(links), np.concatenate(shares))
    seconds: list[float] = along_routes(arrays.graph, arrays.demand, routing, delays, False).tolist()
    for n, name in enumerate(problem.table.names if plan.tunnels else ()):
        if name in plan.tunnels:
            seconds[n] = mean_delay_seconds(plan, problem.sessions[n])
    return seconds


class RoutedProblem:
    """A problem with α-fair sessions, ready to be solved for any routes. Access links count too."""

    def __init__(self, problem: Problem) -> None:
        links = [*problem.network.links, *problem.access_links]
        capacities_bps: Mapping[str, float] = {k.id: k.capacity_bps for k in links}  # type: ignore[attr-defined]
        self._unit_bps = median(capacities_bps.values())
        self._capacity = np.array(list(capacities_bps.values())) / self._unit_bps
        self._links = {link: n for n, link in enumerate(capacities_bps)}
        self._sessions = {session.name: n for n, session in enumerate(problem.sessions)}
        self._access: dict[str, list[tuple[str, float]]] = defaultdict(list)
        for access in problem.access_links:
            for name in access.sessions:
                self._access[name].append((access.id, 1.0))
        weight, alpha, least, most = np.array([self._terms(session) for session in problem.sessions]).T
        ranks = np.unique([session.priority for session in problem.sessions], return_inverse=True)[1]
        weight *= np.minimum(_CLASS_FACTOR, _ALL_CLASSES_FACTOR ** (1 / max(ranks.max(), 1))) ** ranks
        # With one α for all, the weights' scale does not matter, and a large α would overflow on it.
        self._terms_by_session = weight / weight.max() if np.ptp(alpha) == 0 else weight, alpha, least, most
        self._entries: dict[Part, tuple[Ints, Floats]] = {}

    def rates_bps(self, choices: Sequence[Sequence[Part]], rounds: int, least_split: float) -> Floats:
        """Return a row of the sessions' rates for each choice of routes. A choice covers every session."""
        parts = [part for choice in choices for part in choice]
        entries = [self._entries.get(part) or self._index(part) for part in parts]
        choice_of = np.repeat(np.arange(len(choices)), [len(choice) for choice in choices])
        path = np.repeat(np.arange(len(parts)), [len(links) for links, _ in entries])
        # The choices are solved side by side, each on a copy of the links that it uses.
        copies = np.concatenate([links for links, _ in entries]) + choice_of[path] * len(self._links)
        used, link = np.unique(copies, return_inverse=True)
        session = np.array([self._sessions[part.session] for part in parts]) + choice_of * len(self._sessions)
        split = np.array([part.split for part in parts])
        problem = PathProblem(
            self._capacity[used % len(self._links)],
            path,
            link,
            np.concatenate([shares for _, shares in entries]),
            session,
            split / np.bincount(session, split)[session],
            *(np.tile(column, len(choices)) for column in self._terms_by_session),
        )
        return best_rates(problem, rounds, least_split).reshape(len(choices), -1) * self._unit_bps

    def _terms(self, session: Session) -> tuple[float, float, float, float]:
        weight, alpha = (getattr(session.utility, name, 1.0) for name in ("weight", "alpha"))
        power = min(max(alpha, _LEAST_ALPHA), _MOST_ALPHA)
        weight = (weight if alpha == math.inf else weight ** (1 / power)) * MBPS / self._unit_bps
        return weight, power, session.min_rate_bps / self._unit_bps, session.max_rate_bps / self._unit_bps

    def _index(self, part: Part) -> tuple[Ints, Floats]:
        links, shares = zip(*part.links, *self._access[part.session])
        self._entries[part] = np.array([self._links[link] for link in links]), np.array(shares)
        return self._entries[part]
