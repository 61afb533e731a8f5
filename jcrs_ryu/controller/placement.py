"""Put the scenario's sessions on the switches where their hosts are."""

from __future__ import annotations

from dataclasses import dataclass, replace

from jcrs_ryu.controller.fabric import Fabric
from jcrs_ryu.controller.hosts import Hosts
from jcrs_ryu.controller.intent import Selector
from jcrs_ryu.model.scenario import Prefix, Scenario
from jcrs_ryu.model.session import Session
from jcrs_ryu.model.utility import AlphaFair


@dataclass(frozen=True)
class Placed:
    """A session between two nodes, and how its source switch recognises its packets."""

    session: Session
    selectors: tuple[Selector, ...]


class Placement:
    """`sought` lists the prefixes in which no host has been seen."""

    def __init__(self, scenario: Scenario, fabric: Fabric, hosts: Hosts) -> None:
        self._scenario, self._fabric, self._hosts = scenario, fabric, hosts
        self._names = {dpid: name for name, dpid in fabric.dpids.items()}
        self._macs_at: dict[str, list[str]] = {}
        for mac, host in sorted(hosts.by_mac.items()):
            self._macs_at.setdefault(self._names[host.place.dpid], []).append(mac)
        self.sought: dict[Prefix, None] = {}
        self.sessions = [placed for session in scenario.sessions for placed in self._place(session)]

    def _place(self, session: Session) -> list[Placed]:
        """A meter lives on one switch, so a session whose hosts are on several becomes equal parts."""
        sources, destinations = self._locate(session.source), self._locate(session.destination)
        ends = [
            (source, destination)
            for source in sources
            for destination in destinations
            if source != destination
        ]
        source_prefix, destination_prefix = map(self._scenario.prefix, (session.source, session.destination))
        placed = []
        for source, destination in ends:
            by_prefix_alone = destination_prefix is not None and len(destinations) == 1
            macs = [None] if by_prefix_alone else destinations[destination]
            selectors = tuple(Selector(None, mac, source_prefix, destination_prefix) for mac in macs)
            part = replace(session, source=source, destination=destination)
            placed.append(Placed(_one_of(part, len(ends)), selectors))
        return placed

    def _locate(self, end: str) -> dict[str, list[str]]:
        """Return the nodes that an end is at, each with the MAC addresses that it has there."""
        prefix = self._scenario.prefix(end)
        found: dict[str, list[str]] = {}
        if prefix:
            for mac, host in sorted(self._hosts.within(prefix).items()):
                found.setdefault(self._names[host.place.dpid], []).append(mac)
            if found:
                return found
            self.sought[prefix] = None
        home = self._scenario.home(end)
        return {home: self._macs_at.get(home, [])} if home and home in self._fabric.dpids else {}


def _one_of(session: Session, parts: int) -> Session:
    if parts == 1:
        return session
    utility = session.utility
    if isinstance(utility, AlphaFair):
        # The weight at which the parts, taken together, answer a price as the whole would.
        utility = replace(utility, weight=utility.weight / parts**utility.alpha)
    return replace(
        session,
        name=f"{session.name} ({session.source} to {session.destination})",
        utility=utility,
        min_rate_bps=session.min_rate_bps / parts,
        max_rate_bps=session.max_rate_bps / parts,
    )
