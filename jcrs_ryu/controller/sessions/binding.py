"""Bind sessions to the switches where their hosts are."""

from __future__ import annotations

import math
import zlib
from collections.abc import Iterable, Iterator, Mapping, Set
from dataclasses import dataclass, replace
from functools import cached_property
from ipaddress import ip_network

from jcrs_ryu.controller.ids import FlowId, Pair, vlan_of
from jcrs_ryu.controller.intent import Selector
from jcrs_ryu.controller.l2.frames import Frame
from jcrs_ryu.controller.l2.hosts import HostTable
from jcrs_ryu.controller.sessions.crossings import Crossings, legs_of
from jcrs_ryu.controller.sessions.ranks import selector_ranks
from jcrs_ryu.controller.topology.fabric import Fabric
from jcrs_ryu.controller.tuning import MAX_SOUGHT_PREFIXES
from jcrs_ryu.model.addresses import Prefix, covers
from jcrs_ryu.model.scenario import Scenario
from jcrs_ryu.model.selectors import Selectors
from jcrs_ryu.model.session import Session, are_max_min
from jcrs_ryu.model.utility import AlphaFair

# The nodes that one end of a session is at, each with the MAC addresses that it has there.
_Sites = dict[str, list[str]]


@dataclass(frozen=True)
class BoundSession:
    """A session, or a part of one, that runs between two switches.

    Attributes:
        session: What the solver is given. Its ends are nodes.
        senders, receivers: Its hosts' MAC addresses.
        selectors: How its source switch recognises its packets.
        identity: Text that is equal for sessions whose packets look alike.
        whole: The name of the session that it is, or is a part of.
        leg: If the session passes routers, which of its stretches over links this is, from 1.
    """

    session: Session
    senders: tuple[str, ...]
    receivers: tuple[str, ...]
    selectors: tuple[Selector, ...]
    identity: str
    whole: str
    leg: int = 0

    @property
    def prefixes(self) -> tuple[Prefix | None, Prefix | None]:
        """The addresses that its packets are from and to, where it is declared by those."""
        first = self.selectors[0] if self.selectors else Selector()
        return first.source_prefix, first.destination_prefix

    @cached_property
    def tag(self) -> int:
        """46 bits that name its meter, even after a restart. Sessions whose packets look alike share one."""
        data = self.identity.encode("utf-8", "replace")
        return (zlib.adler32(data) & 0x3FFF) << 32 | zlib.crc32(data)


@dataclass(frozen=True)
class Binding:
    """The scenario's sessions, those `discovered` from traffic, and the prefixes with no known host.

    The packets of the `routed_pairs` may be of any session, which only samples show.
    """

    declared: tuple[BoundSession, ...]
    discovered: Mapping[Pair, BoundSession]
    sought: tuple[Prefix, ...]
    routed_pairs: frozenset[Pair] = frozenset()

    def current_name(self, name: str) -> str:
        """Return a session's name, given either that or, for a discovered one, its two MAC addresses."""
        if any(bound.whole == name for bound in self.declared):
            return name
        return next((bound.whole for bound in self.discovered.values() if bound.identity == name), name)

    def declared_for(self, pair: Pair) -> BoundSession | None:
        """Return the declared session that a pair's traffic belongs to, but for what selectors take."""
        return next(iter(self.all_declared_for(pair)), None)

    def all_declared_for(self, pair: Pair) -> list[BoundSession]:
        """Return the declared sessions without selectors that have both of a pair's hosts."""
        candidates = self._by_sender.get(pair.source, ())
        return [b for b in candidates if pair.destination in b.receivers and not b.session.selectors]

    def session_of(self, frame: Frame) -> BoundSession | None:
        """Return the session that a packet belongs to."""
        narrow = [
            bound
            for bound in self._by_sender.get(frame.source, ())
            if bound.session.selectors and frame.destination in bound.receivers
            if _selects(bound.session.selectors, frame)
        ]
        best = max(narrow, key=lambda bound: bound.selectors[0].rank, default=None)
        if best or not frame.flow:
            return best or self.session_for(Pair(frame.source, frame.destination))
        return self.session_of_flow(frame.flow)

    def session_of_flow(self, flow: FlowId) -> BoundSession | None:
        """Return the session that a flow or a pin belongs to. Of a pair's several, its addresses tell."""
        candidates = self.all_declared_for(flow.pair)
        if len(candidates) < 2 and not any(bound.leg for bound in candidates):
            return self.session_for(flow.pair)
        ends = flow.prefixes or tuple(map(ip_network, flow.ip_addresses))

        def has_flow(bound: BoundSession) -> bool:
            return all(not own or (end and covers(own, end)) for own, end in zip(bound.prefixes, ends))

        return next(filter(has_flow, candidates), None)

    def session_for(self, pair: Pair) -> BoundSession | None:
        """Return the session, discovered or declared, that a pair's traffic belongs to."""
        return self.discovered.get(pair) or self.declared_for(pair)

    @cached_property
    def _by_sender(self) -> dict[str, list[BoundSession]]:
        """As on the switches, the longer source prefix comes first, and then the longer destination."""

        def lengths(bound: BoundSession) -> list[int]:
            return [prefix.prefixlen if prefix else -1 for prefix in bound.prefixes]

        by_sender: dict[str, list[BoundSession]] = {}
        for bound in sorted(self.declared, key=lengths, reverse=True):
            for mac in bound.senders:
                by_sender.setdefault(mac, []).append(bound)
        return by_sender


def bind(
    scenario: Scenario, fabric: Fabric, hosts: HostTable, active_pairs: Iterable[Pair], crossings: Crossings
) -> Binding:
    """Return the declared sessions at their hosts' switches, and a session for each active pair."""
    sites = {
        end: _sites(end, scenario, fabric, hosts)
        for end in dict.fromkeys(end for s in scenario.sessions for end in (s.source, s.destination))
    }
    declared: list[BoundSession] = []
    ranks = selector_ranks(scenario)
    unplaced: dict[str, None] = {}
    for session in scenario.sessions:
        ends = session.source, session.destination
        if pairs := crossings.pairs.get(ends):
            parts = _leg_parts(session, pairs, scenario, fabric, hosts)
        else:
            parts = _parts(session, {e: _in_vlan(sites[e], session.selectors.vlan) for e in ends}, scenario)
            unplaced.update((end, None) for end in ends if not any(sites[end].values()))
        declared += (_narrowed(part, ranks[session.name]) if session.selectors else part for part in parts)
    sought = [prefix for end in unplaced if (prefix := scenario.prefix(end))]
    if len(sought) > MAX_SOUGHT_PREFIXES:
        sought = [prefix for prefix in sought if prefix.num_addresses > 1][:MAX_SOUGHT_PREFIXES]
    utility = AlphaFair(alpha=math.inf if are_max_min(scenario.sessions) else 1)
    discovered, taken = {}, {session.name for session in scenario.sessions}
    for pair in (pair for pair in active_pairs if crosses_links(pair, hosts)):
        source, destination = (fabric.names[hosts.places[mac].dpid] for mac in pair)
        identity, name = (" -> ".join(ends) for ends in (pair, map(hosts.label, pair)))
        session = Session(identity if name in taken else name, source, destination, utility)
        discovered[pair] = BoundSession(
            session, pair[:1], pair[1:], (Selector(*pair),), identity, session.name
        )
    return Binding(tuple(declared), discovered, tuple(dict.fromkeys(sought)), crossings.routed)


def crosses_links(pair: Pair, hosts: HostTable) -> bool:
    """Say whether both hosts are known, and are on different switches."""
    source, destination = hosts.places.get(pair.source), hosts.places.get(pair.destination)
    return bool(source and destination and source.dpid != destination.dpid)


def _sites(end: str, scenario: Scenario, fabric: Fabric, hosts: HostTable) -> _Sites:
    """A prefix is where its hosts are. Until one is seen, it is where the scenario says."""
    prefix = scenario.prefix(end)
    found: _Sites = {}
    for mac in hosts.within(prefix) if prefix else ():
        found.setdefault(fabric.names[hosts.places[mac].dpid], []).append(mac)
    home = scenario.home(end)
    if found or home is None or home not in fabric.dpids:
        return found
    dpid = fabric.dpids[home]
    return {home: [] if prefix else [mac for mac, place in hosts.places.items() if place.dpid == dpid]}


def _in_vlan(sites: _Sites, vlan: int | None) -> _Sites:
    if vlan is None:
        return sites
    own = {node: [host for host in hosts if vlan_of(host) == vlan] for node, hosts in sites.items()}
    return {node: hosts for node, hosts in own.items() if hosts} or own


def _narrowed(bound: BoundSession, rank: int) -> BoundSession:
    only = bound.session.selectors
    selectors = tuple(selector._replace(only=only, rank=rank) for selector in bound.selectors)
    return replace(bound, selectors=selectors, identity=f"{bound.identity}, only {only.given}")


def _selects(only: Selectors, frame: Frame) -> bool:
    flow = frame.flow
    if flow is None or only.dscp not in (None, frame.dscp):
        return False
    return flow.protocol in (only.protocols or [flow.protocol]) and only.port in (None, *flow.port_numbers)


def _parts(session: Session, sites: Mapping[str, _Sites], scenario: Scenario) -> Iterator[BoundSession]:
    """A meter lives on one switch, so a session whose hosts are on several becomes equal parts."""
    sources, destinations = sites[session.source], sites[session.destination]
    ends = [
        (source, destination) for source in sources for destination in destinations if source != destination
    ]
    source_prefix, destination_prefix = map(scenario.prefix, (session.source, session.destination))
    by_prefix_alone = destination_prefix is not None and len(destinations) == 1
    for source, destination in ends:
        macs = [None] if by_prefix_alone else destinations[destination]
        yield BoundSession(
            _one_of(replace(session, source=source, destination=destination), len(ends)),
            tuple(sources[source]),
            tuple(destinations[destination]),
            tuple(Selector(None, mac, source_prefix, destination_prefix) for mac in macs),
            f"{source_prefix} at {source} -> {destination_prefix} at {destination}",
            session.name,
        )


def _leg_parts(
    session: Session, pairs: Set[Pair], scenario: Scenario, fabric: Fabric, hosts: HostTable
) -> Iterator[BoundSession]:
    """Each leg carries the whole session, so each is planned with all of its weight and limits."""
    prefixes = scenario.prefix(session.source), scenario.prefix(session.destination)
    crossing = ([pair for pair in leg if crosses_links(pair, hosts)] for leg in legs_of(pairs))
    legs = list(filter(None, crossing))
    for number, leg in enumerate(legs, 1):
        by_ends: dict[tuple[str, ...], list[Pair]] = {}
        for pair in leg:
            by_ends.setdefault(tuple(fabric.names[hosts.places[mac].dpid] for mac in pair), []).append(pair)
        label = {1: " (to its router)", len(legs): " (from its router)"}.get(number, f" (leg {number})")
        name = session.name + label * (len(legs) > 1)
        for (source, destination), own in by_ends.items():
            receivers = tuple(dict.fromkeys(pair.destination for pair in own))
            yield BoundSession(
                _one_of(replace(session, name=name, source=source, destination=destination), len(by_ends)),
                tuple(dict.fromkeys(pair.source for pair in own)),
                receivers,
                tuple(Selector(None, mac, *prefixes) for mac in receivers),
                f"{prefixes[0]} at {source} -> {prefixes[1]} at {destination}",
                session.name,
                number,
            )


def _one_of(session: Session, parts: int) -> Session:
    if parts == 1:
        return session
    utility = session.utility
    if isinstance(utility, AlphaFair):
        # The weight at which the parts, taken together, answer a price as the whole would.
        exponent = utility.alpha if utility.alpha < math.inf else 1
        utility = replace(utility, weight=utility.weight / parts**exponent)
    return replace(
        session,
        name=f"{session.name} ({session.source} to {session.destination})",
        utility=utility,
        min_rate_bps=session.min_rate_bps / parts,
        max_rate_bps=session.max_rate_bps / parts,
    )
