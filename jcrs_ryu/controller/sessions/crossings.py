"""Follow sessions through routers: samples show which pairs of hosts carry each session's addresses."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Set
from itertools import product
from typing import NamedTuple

from jcrs_ryu.controller import tuning
from jcrs_ryu.controller.ids import Pair
from jcrs_ryu.controller.l2.frames import Frame
from jcrs_ryu.controller.l2.hosts import HostTable
from jcrs_ryu.model.addresses import Address
from jcrs_ryu.model.scenario import Scenario

# A session's source and destination, as the scenario has them.
Ends = tuple[str, str]


class Crossings(NamedTuple):
    """The pairs that carry each session that passes a router, and those that must stay sampled for that."""

    pairs: Mapping[Ends, frozenset[Pair]] = {}
    routed: frozenset[Pair] = frozenset()


def legs_of(pairs: Set[Pair]) -> list[list[Pair]]:
    """Return a session's pairs by how many routers its packets have passed. Each leg carries all of it."""
    left, legs = set(pairs), []
    senders = {pair.source for pair in pairs} - {pair.destination for pair in pairs}
    while left:
        legs.append(sorted([pair for pair in left if pair.source in senders] or left))
        left, senders = left.difference(legs[-1]), {pair.destination for pair in legs[-1]}
    return legs


class CrossingFinder:
    """A session keeps its last pairs while it is idle, and gives one up when it goes on without it."""

    def __init__(self) -> None:
        self._index = _Index(Scenario())
        self._seen_at: dict[Ends, dict[Pair, float]] = defaultdict(dict)
        # When each pair last carried a packet to or from a router.
        self._routed_at: dict[Pair, float] = {}
        self._found, self._due_at = Crossings(), 0.0

    def update(
        self, packets: Iterable[tuple[Frame, bool]], scenario: Scenario, hosts: HostTable, now: float
    ) -> Crossings:
        """Take copies of IP packets, each with whether a router is at either of its ends."""
        if scenario is not self._index.scenario:
            self._index, self._due_at = _Index(scenario), now
            self._routed_at = dict.fromkeys(self._routed_at, now)
        for frame, is_routed in packets:
            pair = Pair(frame.source, frame.destination)
            if is_routed and (pair in self._routed_at or len(self._routed_at) < tuning.MAX_PAIRS):
                self._routed_at[pair] = now
            for ends in self._index.sessions_of(frame, hosts):
                if pair not in self._seen_at[ends]:
                    self._due_at = now
                self._seen_at[ends][pair] = now
        if now >= self._due_at:
            self._due_at = now + tuning.EXPIRY_SECONDS
            self._expire(hosts, now)
            routed = frozenset(self._routed_at if self._index.ends else ())
            pairs = {
                ends: frozenset(own) for ends, own in self._seen_at.items() if not routed.isdisjoint(own)
            }
            self._found = Crossings(pairs, routed)
        return self._found

    def _expire(self, hosts: HostTable, now: float) -> None:
        """No sample shows a pair that is counted and not routed, so only its counter can end it."""
        counted = set(hosts.pairs)
        unsampled = counted - self._routed_at.keys() if self._index.ends else counted
        before, self._seen_at = self._seen_at, defaultdict(dict)
        for ends in before.keys() & self._index.ends:
            oldest = max(before[ends].values()) - tuning.ACTIVE_PAIR_SECONDS
            for pair, at in before[ends].items():
                if (at >= oldest or pair in unsampled) and all(host in hosts.places for host in pair):
                    self._seen_at[ends][pair] = at
        kept = unsampled.union(*self._seen_at.values())
        self._routed_at = {
            pair: at
            for pair, at in self._routed_at.items()
            if now - at < tuning.PAIR_IDLE_SECONDS or pair in kept
        }


class _Index:
    """Finds the sessions that a packet is of, among those that have a prefix at an end."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._ends: dict[tuple[object, object], set[Ends]] = defaultdict(set)
        self._host_bits: set[int] = set()
        for ends in {(session.source, session.destination) for session in scenario.sessions}:
            if any(map(scenario.prefix, ends)):
                self._ends[self._key(ends[0]), self._key(ends[1])].add(ends)
        self.ends = {ends for own in self._ends.values() for ends in own}

    def sessions_of(self, frame: Frame, hosts: HostTable) -> Iterator[Ends]:
        """A node at one end stands for the hosts on it, and takes only the leg that starts or ends there."""
        source, destination = hosts.places.get(frame.source), hosts.places.get(frame.destination)
        if self.ends and source and destination and frame.address and frame.target:
            sources = source.dpid, *self._keys(frame.address)
            for keys in product(sources, (destination.dpid, *self._keys(frame.target))):
                yield from self._ends.get(keys, ())

    def _key(self, end: str) -> object:
        if (prefix := self.scenario.prefix(end)) is None:
            return self.scenario.dpids[end]
        self._host_bits.add(bits := prefix.max_prefixlen - prefix.prefixlen)
        return prefix.version, bits, int(prefix.network_address) >> bits

    def _keys(self, address: Address) -> Iterator[object]:
        return ((address.version, bits, int(address) >> bits) for bits in self._host_bits)
