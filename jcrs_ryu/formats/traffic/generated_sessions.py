"""Generate sessions from a seed: all-pairs, random:N or gravity."""

from __future__ import annotations

import random
import re
from typing import Any

from jcrs_ryu.model.errors import InputError
from jcrs_ryu.model.names import numbered
from jcrs_ryu.model.problem import graph_of, parts_of
from jcrs_ryu.model.scenario import MAX_SESSIONS, Scenario
from jcrs_ryu.model.session_table import plain_table

NAMES = re.compile(r"all-pairs|gravity|random:.*")
# Paths have several hops, so this much fills the busiest links and leaves others idle.
_GRAVITY_SHARE = 0.25


def generate(name: str, scenario: Scenario, seed: int) -> Scenario:
    """Return the scenario with generated sessions in place of its own.

    Sessions join only nodes that have a path both ways, and only terminals if the network marks any.
    """
    import numpy as np

    from jcrs_ryu.formats.traffic.columns import Ends

    names = [node.name for node in scenario.nodes]
    index, rng = {node: number for number, node in enumerate(names)}, random.Random(seed)
    ends = [index[end] for end in scenario.terminals or names]
    arcs = [(index[edge.source], index[edge.target]) for edge in scenario.edges]
    arcs += [arc[::-1] for arc, edge in zip(arcs, scenario.edges) if not edge.directed]
    part = parts_of(graph_of(len(names), arcs))
    parts: dict[int, list[int]] = {}
    for end in ends:
        parts.setdefault(part[end], []).append(end)
    possible = sum(len(nodes) * (len(nodes) - 1) for nodes in parts.values())
    wanted = _count(name, possible) if name.startswith("random") else possible
    if wanted > MAX_SESSIONS:
        raise InputError(
            f"{name} would make {wanted:,} sessions, and the limit is {MAX_SESSIONS:,}; use random:N"
        )
    if wanted < possible / 2:
        drawn: dict[tuple[int, int], None] = {}
        while len(drawn) < wanted:
            (nodes,) = rng.choices(list(parts.values()), [len(n) * (len(n) - 1) for n in parts.values()])
            source, destination = rng.sample(nodes, 2)
            drawn[source, destination] = None
        sources, destinations = np.array(list(drawn), int).T
    else:
        members = {number: np.array(own) for number, own in parts.items()}
        others = [members[part[end]][members[part[end]] != end] for end in ends]
        sources, destinations = (
            np.repeat(ends, [*map(len, others)]),
            np.concatenate([np.zeros(0, int), *others]),
        )
        chosen = rng.sample(range(possible), wanted) if wanted < possible else slice(None)
        sources, destinations = sources[chosen], destinations[chosen]
    pairs, every = Ends(names, names, sources, destinations), slice(None)
    limits_bps = (
        _gravity(scenario, sources, destinations, rng) if name == "gravity" else np.full(wanted, np.inf)
    )
    return scenario.with_sessions(
        plain_table(numbered(pairs.default_names(every)), *pairs.in_use(every), limits_bps)
    )


def _count(name: str, possible: int) -> int:
    digits = name.partition(":")[2]
    if not re.fullmatch(r"[0-9]{1,12}", digits) or not 1 <= int(digits) <= possible:
        raise InputError(
            f"{name}: the count must be from 1 to {possible}, the pairs of nodes that have a path"
        )
    return int(digits)


def _gravity(scenario: Scenario, sources: Any, destinations: Any, rng: random.Random) -> Any:
    """Return gravity-model demands. A node's mass is its capacity times an exponential draw."""
    import numpy as np

    links, capacities_bps = scenario.network().links, dict.fromkeys((n.name for n in scenario.nodes), 0.0)
    for link in links:
        capacities_bps[link.source] += link.capacity_bps
    masses = np.array([bps * rng.expovariate(1) for bps in capacities_bps.values()])
    products = masses[sources] * masses[destinations]
    total = np.cumsum(products)[-1] if len(products) else 1
    return _GRAVITY_SHARE * sum(link.capacity_bps for link in links) / total * products
