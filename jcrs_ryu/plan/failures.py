"""What-if analysis: the problem that each single failure leaves, solved from a warm start."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from jcrs_ryu.model.delays import eased
from jcrs_ryu.model.errors import InfeasibleError
from jcrs_ryu.model.network import Link, Network
from jcrs_ryu.model.problem import Problem
from jcrs_ryu.plan.plan import Plan
from jcrs_ryu.plan.planner import Planner


class Failure(NamedTuple):
    """A cable or a node that fails, by name, and the ids of the links that go with it."""

    name: str
    links: tuple[str, ...]


class Aftermath(NamedTuple):
    """The plan after a failure. It lacks the sessions that have no path left, and those `unmet` minimums."""

    plan: Plan
    unmet: tuple[str, ...]


def node_failures(network: Network) -> list[list[Failure]]:
    """Return each node's failure, in a group of its own."""
    links = defaultdict(list)
    for link in network.links:
        links[link.source].append(link.id)
        links[link.target].append(link.id)
    return [[Failure(node, tuple(links[node]))] for node in network.nodes]


def cable_failures(network: Network) -> list[list[Failure]]:
    """Return each cable's failure, named for its first link. A link with none back fails alone.

    They are grouped by chains, whose inner nodes have only two cables. A cut anywhere in a chain stops the
    same traffic from passing through, so one's solution is a close start for the next.
    """
    cables, at_node = _cables(network), defaultdict(list)
    for cable in cables:
        at_node[cable[0].source].append(cable)
        at_node[cable[0].target].append(cable)
    left, chains = {cable[0].id for cable in cables}, []

    def onward(node: str) -> Iterator[list[Link]]:
        while len(at_node[node]) == 2 and (ahead := [c for c in at_node[node] if c[0].id in left]):
            link = ahead[0][0]
            left.remove(link.id)
            yield ahead[0]
            node = link.target if link.source == node else link.source

    for cable in (cable for cable in cables if cable[0].id in left):
        left.remove(cable[0].id)
        chain = [*reversed([*onward(cable[0].source)]), cable, *onward(cable[0].target)]
        chains.append([Failure(own[0].id, tuple(link.id for link in own)) for own in chain])
    return chains


def after(failure: Failure, problem: Problem) -> Problem:
    """Return what a failure leaves of the problem. A delay bound that is out of reach is eased."""
    network = Network(problem.network.nodes, [k for k in problem.network.links if k.id not in failure.links])
    if rule := problem.interference:
        groups = (tuple(link for link in group if link not in failure.links) for group in rule.groups)
        problem = replace(problem, interference=replace(rule, groups=tuple(g for g in groups if len(g) > 1)))
    try:
        rest = replace(problem, network=network)
    except InfeasibleError as error:
        cut_off = set(error.sessions)
        rest = replace(
            problem, network=network, sessions=tuple(s for s in problem.sessions if s.name not in cut_off)
        )
    sessions = tuple(eased(network, rest.sessions))
    return rest if sessions == rest.sessions else replace(rest, sessions=sessions)


def aftermaths(problems: Sequence[Problem], intact: Planner, slots: int) -> Iterator[Aftermath]:
    """Solve a group's problems, the first from the intact network's state and each other from the last."""
    planner = intact.fork(polishes=False)
    for problem in problems:
        unmet: tuple[str, ...] = ()
        while True:
            try:
                yield Aftermath(planner.advance(problem, slots), unmet)
                break
            except InfeasibleError as error:
                unmet, planner = (*unmet, *error.sessions), intact.fork(polishes=False)
                problem = problem.without_minimums(unmet)


def _cables(network: Network) -> list[list[Link]]:
    cables: list[list[Link]] = []
    waiting: dict[tuple[str, str], deque[list[Link]]] = defaultdict(deque)
    for link in network.links:
        if waiting[link.target, link.source]:
            waiting[link.target, link.source].popleft().append(link)
        else:
            cables.append([link])
            waiting[link.source, link.target].append(cables[-1])
    return cables
