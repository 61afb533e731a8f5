"""The solver's input: a network, and sessions between its nodes."""

from __future__ import annotations

from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Callable

from jcrs_ryu.model.errors import InfeasibleError, InputError, listing, unknown
from jcrs_ryu.model.interference import Interference
from jcrs_ryu.model.network import Link, Network
from jcrs_ryu.model.session import Session, are_max_min
from jcrs_ryu.model.session_table import SessionTable, ends_of, kinds_of, require_distinct_names, table_of
from jcrs_ryu.model.settings import check_headroom


@dataclass(frozen=True)
class AccessLink:
    """One direction of a cable between a node and its hosts, shared by the named `sessions`.

    A session uses at most one access link at each end.
    """

    id: str
    capacity_bps: float
    to_hosts: bool
    sessions: tuple[str, ...]


@dataclass(frozen=True)
class Problem:
    """A utility maximisation problem: sessions, and the links whose capacity they share.

    Raises InfeasibleError if a session has no path, so a solver can assume that each has one. `queued` are
    the priorities that have a queue of their own on the switches.
    """

    network: Network
    sessions: Sequence[Session]
    access_links: tuple[AccessLink, ...] = ()
    interference: Interference | None = None
    queued: frozenset[int] = frozenset()

    def __post_init__(self) -> None:
        require_distinct_names(self.sessions)
        are_max_min(kinds_of(self.sessions))
        nodes = set(self.network.nodes)
        for session in () if nodes.issuperset(ends_of(self.sessions)) else self.sessions:
            for end in (session.source, session.destination):
                if end not in nodes:
                    cause = unknown("node", str(end), map(str, self.network.nodes))
                    raise InputError(f"session {session.name!r}: {cause}")
        stranded = unreachable(self.network, self.sessions)
        if stranded:
            names = listing(f"{s.name!r} ({s.source} to {s.destination})" for s in stranded)
            raise InfeasibleError(
                f"the destination is unreachable for session {names}; add a link or remove the session",
                [session.name for session in stranded],
            )

    @cached_property
    def table(self) -> SessionTable:
        """The sessions as arrays."""
        return table_of(self.sessions)

    def with_headroom(self, headroom: float) -> Problem:
        """Return the problem with every capacity reduced by the fraction `headroom`, to keep it free."""
        check_headroom(headroom)
        return self.with_capacities(lambda link: link.capacity_bps * (1 - headroom)) if headroom else self

    def without_minimums(self, names: Container[str]) -> Problem:
        """Return the problem with no minimum rate for the named sessions."""
        sessions = (replace(s, min_rate_bps=0.0) if s.name in names else s for s in self.sessions)
        return replace(self, sessions=tuple(sessions))

    def with_capacities(self, capacity_bps: Callable[[Link | AccessLink], float]) -> Problem:
        """Return the problem with each link and access link set to `capacity_bps(link)`."""
        links = [
            Link(k.id, k.source, k.target, capacity_bps(k), k.weight, k.delay_seconds)
            for k in self.network.links
        ]
        access_links = tuple(replace(link, capacity_bps=capacity_bps(link)) for link in self.access_links)
        return replace(self, network=Network(self.network.nodes, links), access_links=access_links)


def unreachable(network: Network, sessions: Iterable[Session]) -> list[Session]:
    """Return the sessions that have no path."""
    index = {node: number for number, node in enumerate(network.nodes)}
    graph = graph_of(len(index), [(index[link.source], index[link.target]) for link in network.links])
    part = parts_of(graph)
    if not any(part):
        return []
    import rustworkx

    ends = ((session, index[session.source], index[session.destination]) for session in sessions)
    return [s for s, a, b in ends if part[a] != part[b] and not rustworkx.has_path(graph, a, b)]


def graph_of(nodes: int, arcs: Sequence[tuple[int, int]]) -> Any:
    """Return a directed graph of rustworkx, whose nodes count from 0."""
    # Imported here because it takes longer to load than all the rest of `jcrs --help`.
    import rustworkx

    graph: rustworkx.PyDiGraph[object, None] = rustworkx.PyDiGraph()
    graph.add_nodes_from([None] * nodes)
    graph.add_edges_from_no_data(arcs)
    return graph


def parts_of(graph: Any) -> list[int]:
    """Return a number for each node, which is the same for those that have paths to each other."""
    import rustworkx

    part = {node: n for n, own in enumerate(rustworkx.strongly_connected_components(graph)) for node in own}
    return [part[node] for node in range(len(part))]
