"""What the solver is asked: a network, and sessions between its nodes."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

from jcrs_ryu.model.errors import InfeasibleError, InputError, listing, require_distinct, unknown
from jcrs_ryu.model.network import Network
from jcrs_ryu.model.session import Session
from jcrs_ryu.model.settings import check_headroom


@dataclass(frozen=True)
class Problem:
    """Every session's destination can be reached from its source."""

    network: Network
    sessions: tuple[Session, ...]

    def __post_init__(self) -> None:
        require_distinct("session name", (session.name for session in self.sessions))
        nodes = set(self.network.nodes)
        for session in self.sessions:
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

    def with_headroom(self, headroom: float) -> Problem:
        """Keep a fraction of every link free."""
        check_headroom(headroom)
        if headroom == 0:
            return self
        links = [
            replace(link, capacity_bps=link.capacity_bps * (1 - headroom)) for link in self.network.links
        ]
        return Problem(Network(self.network.nodes, links), self.sessions)


def unreachable(network: Network, sessions: Iterable[Session]) -> list[Session]:
    """Return the sessions that have no path."""
    # Imported here because it takes longer to load than all the rest of `jcrs --help`.
    import networkx

    graph = networkx.DiGraph((link.source, link.target) for link in network.links)
    graph.add_nodes_from(network.nodes)
    components = networkx.condensation(graph)
    component = components.graph["mapping"]
    return [
        session
        for session in sessions
        if component[session.source] != component[session.destination]
        and not networkx.has_path(components, component[session.source], component[session.destination])
    ]
