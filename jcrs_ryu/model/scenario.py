"""The scenario: the switches, cables, sessions and settings that a user declares."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from jcrs_ryu.model.addresses import Prefix, covers, looks_like_prefix, parse_prefix
from jcrs_ryu.model.denial import Denial
from jcrs_ryu.model.errors import InputError, listing, require_distinct, unknown
from jcrs_ryu.model.event import SESSION_ACTIONS, Event
from jcrs_ryu.model.interference import Interference, hops_in
from jcrs_ryu.model.names import counted_up, numbered, numbers_in
from jcrs_ryu.model.network import Link, Network, check_weight
from jcrs_ryu.model.problem import AccessLink, Problem, unreachable
from jcrs_ryu.model.session import Session, are_max_min, has_classes
from jcrs_ryu.model.session_table import SessionTable, ends_of, kinds_of, names_of, require_distinct_names
from jcrs_ryu.model.settings import Settings, check_switch_limits
from jcrs_ryu.model.vlan import Vlan

MAX_NODES, MAX_EDGES, MAX_SESSIONS = 20_000, 200_000, 2_000_000
_AMPLE_BPS = 1e12


@dataclass(frozen=True)
class Node:
    """A declared switch. `addresses` are the hosts and prefixes that attach to it.

    `access_capacity_bps`, `buckets` and `messages_per_second` override the settings of the same names.
    `position` is (x, y), for drawing. Without `select_groups` it is taken to have none, whatever it says.
    """

    name: str
    dpid: int | None = None
    addresses: tuple[Prefix, ...] = ()
    access_capacity_bps: float | None = None
    buckets: int | None = None
    messages_per_second: int | None = None
    position: tuple[float, float] | None = None
    select_groups: bool = True

    def __post_init__(self) -> None:
        check_switch_limits(self.buckets, self.messages_per_second)
        if self.dpid is not None and not 0 < self.dpid < 2**64:
            raise InputError(f"node {self.name!r} has dpid {self.dpid}; it must be from 1 to 2^64 - 1")


@dataclass(frozen=True)
class Edge:
    """A declared link: both directions, or only one if `directed`.

    The port numbers tell parallel edges apart on real switches.
    """

    source: str
    target: str
    capacity_bps: float | None = None
    directed: bool = False
    source_port: int | None = None
    target_port: int | None = None
    weight: float = 1.0
    delay_seconds: float = 0.0

    def __post_init__(self) -> None:
        check_weight(self.weight)
        if self.source == self.target:
            raise InputError(f"the link joins {self.source!r} to itself; its ends must differ")


class LinkChange(NamedTuple):
    """An operator's override of a link's capacity, or a drain that takes traffic off the link.

    The link may be declared or discovered. Overrides come from the API, never from a scenario file.
    """

    id: str
    capacity_bps: float | None = None
    drained: bool = False


class TrafficClass(NamedTuple):
    """The id of the queue that switches are to put the sessions of one priority in."""

    priority: int
    queue: int


@dataclass(frozen=True)
class Scenario:
    """A declared network with its sessions, settings and events. Every part is optional.

    `conflicts` are groups of ids of links that cannot send together. `terminals` are the nodes that the file
    marks as hosts, in the order that its traffic matrices use. `hosts` are the names and addresses of a lab
    file's hosts. They only help to read sessions, so they are neither saved nor compared.
    """

    nodes: tuple[Node, ...] = ()
    edges: tuple[Edge, ...] = ()
    sessions: Sequence[Session] = ()
    settings: Settings = field(default_factory=Settings)
    description: str = ""
    events: tuple[Event, ...] = ()
    conflicts: tuple[tuple[str, ...], ...] = ()
    terminals: tuple[str, ...] = ()
    link_changes: tuple[LinkChange, ...] = ()
    vlans: tuple[Vlan, ...] = ()
    classes: tuple[TrafficClass, ...] = ()
    hosts: tuple[tuple[str, str], ...] = field(default=(), compare=False)
    deny: tuple[Denial, ...] = ()

    def __post_init__(self) -> None:
        for kind, most in (("nodes", MAX_NODES), ("edges", MAX_EDGES), ("sessions", MAX_SESSIONS)):
            if len(getattr(self, kind)) > most:
                raise InputError(f"there are {len(getattr(self, kind)):,} {kind}, and the limit is {most:,}")
        require_distinct("node", (node.name for node in self.nodes))
        require_distinct("dpid", (node.dpid for node in self.nodes if node.dpid))
        require_distinct("address", (str(prefix) for node in self.nodes for prefix in node.addresses))
        require_distinct_names(self.sessions)
        require_distinct("VLAN", (vlan.id for vlan in self.vlans))
        require_distinct("untagged port", (f"{node}:{n}" for vlan in self.vlans for node, n in vlan.untagged))
        if are_max_min(kinds_of(self.sessions)) and (self.interference or self.settings.algorithm == "admm"):
            raise InputError("max-min fairness (alpha inf) needs wired links and the algorithm adaptive")
        require_distinct("the class of priority", (each.priority for each in self.classes))
        if self.interference and has_classes(kinds_of(self.sessions)):
            raise InputError(
                "priority and max_delay are for wired links only; remove them, or the interference"
            )
        scheme = self.settings.scheme_kind
        if self.interference and scheme.has_sessions and scheme.routes != "joint":
            raise InputError(f"the scheme {self.settings.scheme} is for wired links only; use jcrs or ecmp")
        ports = [(edge.source, edge.source_port) for edge in self.edges]
        ports += ((edge.target, edge.target_port) for edge in self.edges if not edge.directed)
        require_distinct("port", (f"{node}:{port}" for node, port in ports if port))

    @cached_property
    def arcs(self) -> dict[str, Edge]:
        """The directed links, keyed by link id. An undirected edge gives one for each direction."""
        arcs = []
        for edge in self.edges:
            ends, ports = (edge.source, edge.target), (edge.source_port, edge.target_port)
            for a, b in ((0, 1),) if edge.directed else ((0, 1), (1, 0)):
                arcs.append(
                    Edge(
                        ends[a],
                        ends[b],
                        edge.capacity_bps,
                        True,
                        ports[a],
                        ports[b],
                        edge.weight,
                        edge.delay_seconds,
                    )
                )
        return dict(zip(numbered([f"{arc.source}->{arc.target}" for arc in arcs]), arcs))

    @cached_property
    def dpids(self) -> dict[str, int]:
        """Each node's datapath id, keyed by node name.

        It is the declared `dpid`, or else the number in a name such as s3 or 3, or else the lowest unused id,
        assigned in the order of the nodes.
        """
        taken = {node.dpid for node in self.nodes if node.dpid}
        free = (number for number in range(1, 2 * len(self.nodes) + 1) if number not in taken)
        implied = numbers_in([node.name for node in self.nodes if not node.dpid])
        if taken & set(implied.values()):
            implied = {}
        return {node.name: node.dpid or implied.get(node.name) or next(free) for node in self.nodes}

    @property
    def barred_nodes(self) -> list[str]:
        """The nodes that `allowed_dpids` turns away."""
        allowed = set(self.settings.allowed_dpids)
        return [name for name, dpid in self.dpids.items() if allowed and dpid not in allowed]

    def node_at(self, dpid: int) -> Node:
        """Return the node with this datapath id, with its unset limits filled in from the settings.

        For an undeclared switch, the node's name is empty.
        """
        node, settings = self._by_dpid.get(dpid) or Node(""), self.settings
        return replace(
            node,
            access_capacity_bps=node.access_capacity_bps or settings.access_capacity_bps,
            buckets=node.buckets or settings.buckets,
            messages_per_second=node.messages_per_second or settings.messages_per_second,
        )

    @cached_property
    def _by_dpid(self) -> dict[int, Node]:
        return {self.dpids[node.name]: node for node in self.nodes}

    def prefix(self, end: str) -> Prefix | None:
        """Return a session's source or destination as an IP prefix, or None if it names a node."""
        if end in self.dpids:
            return None
        if looks_like_prefix(end):
            return parse_prefix(end)
        raise unknown("node", end, self.dpids)

    def check_ends(self, session: Session | Denial) -> None:
        """Raise InputError unless each end is a node or a prefix, of one IP version."""
        source, destination = self.prefix(session.source), self.prefix(session.destination)
        if source and destination and source.version != destination.version:
            what = f"session {session.name!r}" if isinstance(session, Session) else "it"
            raise InputError(f"{what} mixes IPv4 and IPv6; its ends must be of one kind")

    def home(self, end: str) -> str | None:
        """Return the node where a session's source or destination attaches.

        An address is looked up in the nodes' `addresses` by longest prefix match. None means no match.
        """
        prefix = self.prefix(end)
        if prefix is None:
            return end
        homes = [(own.prefixlen, n.name) for n in self.nodes for own in n.addresses if covers(own, prefix)]
        return max(homes)[1] if homes else None

    def matrix_orders(self) -> list[list[str]]:
        """Return what the rows of a matrix with no names may stand for, the likeliest first."""
        nodes = [node.name for node in self.nodes]
        return [list(own) for own in (dict(self.hosts), self.terminals, counted_up(nodes) or nodes) if own]

    def without_events(self) -> Scenario:
        """Return the scenario with no timed events."""
        return replace(self, events=())

    def with_sessions(self, sessions: Sequence[Session]) -> Scenario:
        """Return the scenario with its sessions replaced. They must include all that its events name."""
        names = set(names_of(sessions) if self.events else ())
        for event in self.events:
            if event.action in SESSION_ACTIONS and event.target not in names:
                raise InputError(
                    f"the event at {event.at_seconds:g} s: {unknown('session', event.target, names)}"
                )
        return replace(self, sessions=sessions if isinstance(sessions, SessionTable) else tuple(sessions))

    def with_demands_scaled(self, factor: float) -> Scenario:
        """Return the scenario with each session's minimum and maximum rate multiplied by `factor`."""

        def scaled(s: Session) -> Session:
            return replace(s, min_rate_bps=factor * s.min_rate_bps, max_rate_bps=factor * s.max_rate_bps)

        own, kinds = self.sessions, tuple(map(scaled, kinds_of(self.sessions)))
        if isinstance(own, SessionTable):
            return replace(self, sessions=replace(own, kinds=kinds, max_rates_bps=factor * own.max_rates_bps))
        return replace(self, sessions=kinds)

    def with_all_rates_scaled(self, factor: float) -> Scenario:
        """Return the scenario with its declared capacities and rate limits multiplied by `factor`."""

        def times(bps: float | None) -> float | None:
            return bps and factor * bps

        settings = self.settings
        return replace(
            self.with_demands_scaled(factor),
            nodes=tuple(
                replace(node, access_capacity_bps=times(node.access_capacity_bps)) for node in self.nodes
            ),
            edges=tuple(replace(edge, capacity_bps=times(edge.capacity_bps)) for edge in self.edges),
            settings=replace(
                settings,
                default_capacity_bps=times(settings.default_capacity_bps),
                access_capacity_bps=times(settings.access_capacity_bps),
            ),
        )

    def with_capacity(self, capacity_bps: float) -> Scenario:
        """Return the scenario with every link's capacity, and the default capacity, set to one value."""
        return replace(
            self,
            edges=tuple(replace(edge, capacity_bps=capacity_bps) for edge in self.edges),
            settings=replace(self.settings, default_capacity_bps=capacity_bps),
        )

    def only_placed_sessions(self) -> Scenario:
        """Return the scenario without the sessions whose source or destination matches no node."""
        if all(map(self.home, ends_of(self.sessions))):
            return self
        placed = (s for s in self.sessions if self.home(s.source) and self.home(s.destination))
        return replace(self, sessions=tuple(placed))

    def network(self) -> Network:
        """Return the declared network. Raises InputError if a link has no capacity and no default."""
        default_bps = self.settings.default_capacity_bps
        links, lacking = [], []
        for link_id, arc in self.arcs.items():
            capacity_bps = arc.capacity_bps or default_bps
            if capacity_bps is None:
                lacking.append(link_id)
            else:
                links.append(
                    Link(link_id, arc.source, arc.target, capacity_bps, arc.weight, arc.delay_seconds)
                )
        if lacking:
            raise InputError(
                f"{len(lacking)} of {len(self.arcs)} links have no capacity ({listing(lacking, 3)}); "
                "give them one, or pass --default-capacity"
            )
        return Network([node.name for node in self.nodes], links)

    def expected_network(self) -> Network:
        """Return the declared network with the operator's changes, to stand for one that is not connected.

        A link of unknown capacity gets a very large one.
        """
        changes = {change.id: change for change in self.link_changes}
        links = []
        for link_id, arc in self.arcs.items():
            _, capacity_bps, drained = changes.get(link_id, LinkChange(link_id))
            capacity_bps = (
                capacity_bps or arc.capacity_bps or self.settings.default_capacity_bps or _AMPLE_BPS
            )
            if not drained:
                links.append(
                    Link(link_id, arc.source, arc.target, capacity_bps, arc.weight, arc.delay_seconds)
                )
        return Network([node.name for node in self.nodes], links)

    @property
    def interference(self) -> Interference | None:
        """The interference model from the settings and `conflicts`, or None for a wired network."""
        hops = hops_in(self.settings.interference)
        return Interference(hops, self.conflicts) if hops or self.conflicts else None

    def problem(self) -> Problem:
        """Return the solver's problem from the declarations alone, for use without live switches."""
        are_nodes = all(end in self.dpids for end in ends_of(self.sessions))
        sessions = self.sessions if are_nodes else tuple(map(self._between_nodes, self.sessions))
        access_links = tuple(self._access_links(sessions))
        return Problem(
            self.network(), sessions, access_links, self.interference, frozenset(dict(self.classes))
        )

    def problem_on(self, network: Network) -> Problem:
        """Return the solver's problem on a discovered network, omitting sessions with no path in it."""
        nodes = set(network.nodes)
        sessions = [s for s in map(self._between_nodes, self.sessions) if {s.source, s.destination} <= nodes]
        stranded = unreachable(network, sessions)
        return Problem(network, tuple(s for s in sessions if s not in stranded), (), self.interference)

    def _access_links(self, sessions: Sequence[Session]) -> Iterator[AccessLink]:
        """Yield the access links that have a capacity.

        Without live switches the real ports are unknown, so each distinct source or destination is assumed to
        be one host on its own port.
        """
        default_bps = self.settings.access_capacity_bps
        capacities_bps = {node.name: node.access_capacity_bps or default_bps for node in self.nodes}
        users: dict[tuple[str, str, bool], list[str]] = {}
        for declared, placed in zip(self.sessions, sessions) if any(capacities_bps.values()) else ():
            users.setdefault((declared.source, placed.source, False), []).append(placed.name)
            users.setdefault((declared.destination, placed.destination, True), []).append(placed.name)
        for (end, node, to_hosts), names in users.items():
            if capacity_bps := capacities_bps[node]:
                yield AccessLink(
                    f"{'to' if to_hosts else 'from'} {end}", capacity_bps, to_hosts, tuple(names)
                )

    def _between_nodes(self, session: Session) -> Session:
        source, destination = self.home(session.source), self.home(session.destination)
        if source is None or destination is None:
            end = session.source if source is None else session.destination
            raise InputError(
                f"session {session.name!r}: no node has {end}; list it under a node's `addresses` "
                "(only `jcrs run` can learn where it is)"
            )
        return replace(session, source=source, destination=destination)
