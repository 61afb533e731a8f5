"""From a scheme's paths of nodes to sessions' tunnels of links, and from those to the solver's arrays."""

from __future__ import annotations

from bisect import bisect
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate
from typing import TYPE_CHECKING

import numpy as np

from jcrs_ryu.model.network import Link, Network
from jcrs_ryu.model.problem import Problem
from jcrs_ryu.plan.access import HOSTS
from jcrs_ryu.plan.plan import Tunnel, Tunnels
from jcrs_ryu.solver.arrays import ArrayProblem
from jcrs_ryu.solver.graph.fixed import FixedPaths
from jcrs_ryu.solver.graph.paths import ecmp_routing

if TYPE_CHECKING:
    from jcrs_ryu.schemes.loading import Router

# No demand that a scheme sees is less, so that it may divide by any.
LEAST_DEMAND_BPS = 1.0


def scheme_tunnels(
    router: Router, network: Network, problem: Problem, wanted_bps: Mapping[str, float]
) -> Tunnels:
    """Call a scheme. Sessions between the same two nodes are one demand, and share its paths."""
    from jcrs_ryu.schemes.graphs import edges_of, topology_of

    demands: dict[tuple[str, str], float] = defaultdict(float)
    for session in problem.sessions:
        demands[session.source, session.destination] += max(wanted_bps[session.name], LEAST_DEMAND_BPS)
    topology, tunnels = topology_of(network), {}
    for pair, paths in router(topology, dict(demands)).items():
        hops = (
            ([topology.parallel[edge] for edge in edges_of(path)], share) for path, share in paths.items()
        )
        own = (tunnel for links, share in hops for tunnel in _over_parallel_links(links, share))
        tunnels[pair] = tuple(sorted(own, key=lambda tunnel: -tunnel.share))
    return {session.name: tunnels[session.source, session.destination] for session in problem.sessions}


def _over_parallel_links(hops: Sequence[Sequence[Link]], share: float) -> Iterator[Tunnel]:
    """Divide a path's share among each hop's links by their capacities, in as few tunnels as that takes."""
    ends = []
    for links in hops:
        totals_bps = list(accumulate(link.capacity_bps for link in links))
        ends.append([round(bps / totals_bps[-1], 12) for bps in totals_bps])
    cuts = sorted({0.0, *(end for own in ends for end in own)})
    for low, high in zip(cuts, cuts[1:]):
        yield Tunnel(
            tuple(links[bisect(own, low)].id for links, own in zip(hops, ends)), share * (high - low)
        )


def fixed_paths(problem: Problem, arrays: ArrayProblem, tunnels: Tunnels) -> FixedPaths:
    """Return the tunnels as the solver takes them, each with its session's access links."""
    numbers = {link.id: number for number, link in enumerate(arrays.problem.network.links)}
    access: dict[str, tuple[str, ...]] = defaultdict(tuple)
    for link in problem.access_links:
        for name in link.sessions:
            access[name] += (HOSTS + link.id,)
    sessions, links, shares = [], [], []
    for number, session in enumerate(problem.sessions):
        for path, share in (*tunnels[session.name], (access[session.name], 1.0)):
            sessions += [number] * len(path)
            links += [numbers[link] for link in path]
            shares += [share] * len(path)
    entries = np.array(sessions), np.array(links), np.array(shares)
    return FixedPaths(arrays.graph, arrays.demand, ecmp_routing(arrays.graph, arrays.demand), entries)
