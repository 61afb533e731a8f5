"""IGMP and MLD snooping: which host ports listen to each multicast group, and which lead to routers."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Set
from typing import Optional

from jcrs_ryu.controller import tuning
from jcrs_ryu.controller.ids import Endpoint
from jcrs_ryu.controller.l2.membership import Membership
from jcrs_ryu.controller.protocols import LOCAL_MULTICAST
from jcrs_ryu.model.addresses import Address

# A broadcast domain, and a group in it. The group None stands for the routers, which get every group.
Group = tuple[Optional[int], Optional[Address]]
Members = Mapping[Group, frozenset[Endpoint]]


class Snooping:
    """Takes hosts' reports, says which ports to query, and gives the `members`.

    `is_full` says that a report was turned down for lack of room.
    """

    def __init__(self) -> None:
        self.is_full = False
        self._expires_at: dict[Group, dict[Endpoint, float]] = {}
        self._counts: Counter[Endpoint] = Counter()
        self._queried_at: dict[Endpoint, float] = {}
        self._edges: Set[Endpoint] = frozenset()
        self._due_at = -math.inf
        self._members: Members | None = None

    @property
    def members(self) -> Members:
        """Each group's ports. It is the same object until they change."""
        if self._members is None:
            self._members = {group: frozenset(ports) for group, ports in self._expires_at.items()}
        return self._members

    def inherit(self, group: Group, ports: Iterable[Endpoint], now: float) -> None:
        """Take the ports that an earlier controller served, until our own queries have had their answers."""
        seconds = tuning.RECONNECT_SECONDS + tuning.LEAVE_SECONDS if group[1] else tuning.ROUTER_SECONDS
        for port in ports:
            self._add(group, port, now + seconds)

    def heard(
        self, message: Membership, has_source: bool, domain: int | None, port: Endpoint, now: float
    ) -> None:
        """Take a message from a host port. A query is a router's if it `has_source`, an IP address.

        Routers elect one querier, and the others fall silent. So its queries keep all of them.
        """
        if (message.queried is not None and has_source) or message.is_pim:
            others = () if message.is_pim else self._expires_at.get((domain, None), ())
            for router in (port, *others):
                self._add((domain, None), router, now + tuning.ROUTER_SECONDS)
        for group in message.left:
            ports = self._expires_at.get((domain, group), {})
            if port in ports:
                ports[port] = min(ports[port], now + tuning.LEAVE_SECONDS)
                self.query_again(port)
        for group in message.joined:
            if group.is_multicast and not any(group in prefix for prefix in LOCAL_MULTICAST):
                self._add((domain, group), port, now + tuning.MEMBERSHIP_SECONDS)

    def query_again(self, port: Endpoint) -> None:
        """Make a port's next query due at once."""
        self._queried_at.pop(port, None)
        self._due_at = -math.inf

    def due(self, edges: Set[Endpoint], now: float) -> list[Endpoint]:
        """Return the host ports to query now. A new one is, since its hosts may have joined long ago."""
        if now < self._due_at and edges is self._edges:
            return []
        due = [port for port in edges if now - self._queried_at.get(port, -math.inf) >= tuning.QUERY_SECONDS]
        self._queried_at = {port: self._queried_at.get(port, now) for port in edges} | dict.fromkeys(due, now)
        self._edges, self._due_at = edges, min(self._queried_at.values(), default=now) + tuning.QUERY_SECONDS
        return due

    def expire(self, gone: Set[Endpoint], now: float) -> None:
        """Forget the memberships whose time is up, and those of the ports that are `gone`."""
        for group, ports in list(self._expires_at.items()):
            for port in [port for port, until in ports.items() if until <= now or port in gone]:
                del ports[port]
                self._counts -= Counter([port])
                self._members, self.is_full = None, False
            if not ports:
                del self._expires_at[group]

    def _add(self, group: Group, port: Endpoint, until: float) -> None:
        if port not in self._expires_at.get(group, ()):
            has_room = group in self._expires_at or len(self._expires_at) < tuning.MAX_GROUPS
            if not has_room or self._counts[port] >= tuning.MAX_GROUPS_PER_PORT:
                self.is_full = True
                return
            self._counts[port] += 1
            self._members = None
        self._expires_at.setdefault(group, {})[port] = until
