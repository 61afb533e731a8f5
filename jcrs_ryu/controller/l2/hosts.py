"""Where each host is, which addresses it has, and whom it talks to."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Mapping, Set
from dataclasses import dataclass, field
from functools import cached_property
from ipaddress import ip_network
from typing import Callable

from jcrs_ryu.controller import tuning
from jcrs_ryu.controller.ids import Endpoint, Pair, mac_of, vlan_of
from jcrs_ryu.controller.l2.frames import Frame
from jcrs_ryu.controller.l2.pairs import BusyPairs
from jcrs_ryu.controller.l2.vlans import Vlans
from jcrs_ryu.controller.reports import Count
from jcrs_ryu.controller.topology.state import Topology
from jcrs_ryu.model.addresses import Address, Prefix


@dataclass(frozen=True)
class HostTable:
    """The known hosts, by the names that `host_id` gives them.

    Attributes:
        places: The port that each one's traffic is sent to.
        pairs: Those that are busy, or were lately.
        bonds: For a host that also sends from other ports, those.
    """

    places: Mapping[str, Endpoint] = field(default_factory=dict)
    addresses: Mapping[str, tuple[Address, ...]] = field(default_factory=dict)
    pairs: tuple[Pair, ...] = ()
    version: int = 0
    bonds: Mapping[str, tuple[Endpoint, ...]] = field(default_factory=dict)

    @cached_property
    def by_mac(self) -> dict[str, str]:
        """The host that has each MAC address. Of several, it is the untagged one."""
        return {mac_of(name): name for name in sorted(self.places, reverse=True)}

    def within(self, prefix: Prefix) -> list[str]:
        """Return the hosts that have an IP address in a prefix."""
        ends = prefix.network_address, prefix.broadcast_address
        first, end = (bisect_left(self._by_address, (a.version, int(a) + n)) for n, a in enumerate(ends))
        return sorted({name for _, _, name in self._by_address[first:end]})

    def label(self, name: str) -> str:
        """Return what people know a host by: an IP address that no other has, or else its name."""
        for address in sorted(self.addresses.get(name, ()), key=lambda a: (a.is_link_local, a.version, a)):
            if self.within(ip_network(address)) == [name]:
                return str(address)
        return name

    @cached_property
    def _by_address(self) -> list[tuple[int, int, str]]:
        return sorted((a.version, int(a), name) for name, own in self.addresses.items() for a in own)


@dataclass
class _Host:
    """`bond` has the times at which it last sent from its other ports, and `left` those of its last moves.

    `claimed` are those of its addresses that it has given in ARP or neighbour discovery.
    """

    place: Endpoint
    heard_at: float
    heard_here_at: float
    addresses: list[Address] = field(default_factory=list)
    bond: dict[Endpoint, float] = field(default_factory=dict)
    left: dict[Endpoint, float] = field(default_factory=dict)
    claimed: set[Address] = field(default_factory=set)


class Hosts:
    """Learns hosts from their frames, ages them out, and gives the host `table`.

    `is_full` says that a host was lately turned down for lack of room.
    """

    def __init__(self) -> None:
        self.is_full, self._refused_at = False, -math.inf
        # How much longer than usual each switch's counters take to show traffic.
        self._lag_seconds: dict[int, float] = defaultdict(float)
        self._by_name: dict[str, _Host] = {}
        self._pairs = BusyPairs()
        # An address may have an owner in each VLAN.
        self._owners: dict[Address, dict[int | None, str]] = {}
        self._version = 0
        self._table = HostTable()

    @property
    def table(self) -> HostTable:
        """What is known now, in order of name. It is the same object until something changes."""
        if self._table.version != self._version:
            hosts = sorted(self._by_name.items())
            self._table = HostTable(
                {name: host.place for name, host in hosts},
                {name: tuple(host.addresses) for name, host in hosts},
                tuple(self._pairs.held),
                self._version,
                {name: tuple(sorted(host.bond)) for name, host in hosts if host.bond},
            )
        return self._table

    def counters_read(self, dpid: int, period_seconds: float) -> None:
        """Take the time between one switch's readings, which bounds how soon its hosts can seem silent."""
        self._lag_seconds[dpid] = 2 * max(period_seconds - tuning.READING_SECONDS, 0.0)

    def place_of(self, name: str) -> Endpoint | None:
        """Return a host's port, if it is known."""
        return self._by_name[name].place if name in self._by_name else None

    def place(self, name: str, place: Endpoint, now: float, announces: bool = False) -> bool:
        """Record that a host has sent from a port. Return False if there is no room for it.

        A host with a bond stays at the port that it has, unless it `announces` the other.
        """
        host = self._by_name.get(name)
        if host and (place == host.place or (place in host.bond and not announces)):
            self.counted_at(name, place, now)
            return True
        if not self._make_room(place, host is None, now):
            self.is_full, self._refused_at = True, now
            return False
        if host:
            _move(host, place, now)
        else:
            self._by_name[name] = _Host(place, now, now)
        self._version += 1
        return True

    def counted_at(self, name: str, port: Endpoint, now: float) -> None:
        """Record traffic from a port that a host is known to have. Leave its first if that is silent."""
        host = self._by_name.get(name)
        if host and port == host.place:
            host.heard_at = host.heard_here_at = now
        elif host and port in host.bond:
            host.heard_at = host.bond[port] = now
            if not self._is_active(host, now):
                _move(host, port, now)
                self._version += 1

    def learn_address(self, frame: Frame) -> None:
        """Record the IP address that a known host has sent from.

        A router sends from any number of addresses, so only a claim takes another's place or owner.
        """
        host = self._by_name[frame.source]
        has_room = len(host.addresses) < tuning.MAX_ADDRESSES_PER_HOST
        if frame.address and (frame.claimed or (has_room and frame.address not in self._owners)):
            self._assign(frame.address, frame.source)
            host.claimed.update([frame.address] * frame.claimed)

    def is_routed(self, frame: Frame) -> bool:
        """Say whether a packet is from or for another IP address than its known hosts' own."""
        ends = (
            (self._by_name.get(frame.source), frame.address),
            (self._by_name.get(frame.destination), frame.target),
        )
        return any(address not in (host.claimed or host.addresses) for host, address in ends if host)

    def pair_sent(self, pair: Pair, now: float) -> None:
        """Have a pair counted, however little it has sent."""
        self._version += self._pairs.hold(pair, now)

    def pair_sampled(self, pair: Pair, bits: int, now: float) -> None:
        """Take a copy of a packet from one host to another."""
        self._version += self._pairs.sampled(pair, bits, now)

    def pair_counted(self, pair: Pair, count: Count, dpid: int, now: float) -> None:
        """Take how far a pair's counter at one switch has moved."""
        self._version += self._pairs.counted(pair, count, now + self._lag_seconds[dpid])

    def follow(self, topology: Topology, vlans: Vlans) -> None:
        """Forget the hosts on ports that are gone, no longer host ports, or not of their VLAN.

        A host waits out a blip of its port, unless a bond gives it another.
        """

        def is_gone(name: str, place: Endpoint) -> bool:
            port = topology.port(place)
            if port is None or (self._by_name[name].bond and not port.state.up):
                return True
            return not (topology.may_have_hosts(place) and vlans.admits(place, vlan_of(name)))

        self._leave(is_gone)

    def forget_on(self, ports: Set[Endpoint]) -> None:
        """Forget the hosts on these ports."""
        if ports:
            self._leave(lambda _, port: port in ports)

    def expire(self, now: float) -> None:
        """Forget the hosts, the ports of bonds and the pairs that have been silent for long."""
        oldest = now - tuning.PAIR_IDLE_SECONDS
        self.is_full &= now - self._refused_at <= tuning.HOST_ACTIVE_SECONDS
        for name, host in list(self._by_name.items()):
            if now - host.heard_at > tuning.HOST_IDLE_SECONDS:
                self._forget(name)
            for port in [
                port for port, at in host.bond.items() if at + self._lag_seconds[port.dpid] < oldest
            ]:
                del host.bond[port]
                self._version += 1
        self._version += self._pairs.expire(now)

    def _is_active(self, host: _Host, now: float) -> bool:
        return now - host.heard_here_at <= tuning.HOST_ACTIVE_SECONDS + self._lag_seconds[host.place.dpid]

    def _make_room(self, place: Endpoint, is_new: bool, now: float) -> bool:
        """Say whether a port can take a host. At a limit, the stalest gives way, unless that is active.

        Only the newer half of the port's own hosts do, so that one which makes up addresses pushes out
        nobody elsewhere, and nobody who was there before it.
        """
        sharers = [name for name, host in self._by_name.items() if host.place == place]
        if len(sharers) < tuning.MAX_HOSTS_PER_PORT and len(self._by_name) + is_new <= tuning.MAX_HOSTS:
            return True
        newer = sharers[len(sharers) // 2 :]
        stalest = min(newer, key=lambda name: self._by_name[name].heard_here_at, default=None)
        if stalest is None or self._is_active(self._by_name[stalest], now):
            return False
        self._forget(stalest)
        return True

    def _leave(self, is_gone: Callable[[str, Endpoint], bool]) -> None:
        """Take hosts off ports. One that has a bond stays at another of its ports."""
        for name, host in list(self._by_name.items()):
            for port in [port for port in host.bond if is_gone(name, port)]:
                del host.bond[port]
                self._version += 1
            host.left = {port: at for port, at in host.left.items() if not is_gone(name, port)}
            if is_gone(name, host.place) and host.bond:
                host.place, host.heard_here_at = host.bond.popitem()
                self._version += 1
            elif is_gone(name, host.place):
                self._forget(name)

    def _forget(self, name: str) -> None:
        for address in list(self._by_name[name].addresses):
            self._release(address, name)
        del self._by_name[name]
        self._version, self.is_full = self._version + 1, False

    def _assign(self, address: Address, name: str) -> None:
        host, owner = self._by_name[name], self._owners.get(address, {}).get(vlan_of(name))
        if owner == name:
            return
        if owner:
            self._release(address, owner)
        if len(host.addresses) >= tuning.MAX_ADDRESSES_PER_HOST:
            self._release(host.addresses[0], name)
        host.addresses.append(address)
        self._owners.setdefault(address, {})[vlan_of(name)] = name
        self._version += 1

    def _release(self, address: Address, name: str) -> None:
        self._by_name[name].addresses.remove(address)
        self._by_name[name].claimed.discard(address)
        del self._owners[address][vlan_of(name)]
        if not self._owners[address]:
            del self._owners[address]


def _move(host: _Host, place: Endpoint, now: float) -> None:
    """Give a host another port. If it has only just left that one, it is on all that it has lately used.

    Otherwise it has roamed, or its bond has lost a port. Either way its other ports must show up afresh.
    """
    host.left = {port: at for port, at in host.left.items() if now - at < tuning.HOST_ACTIVE_SECONDS}
    is_bonded = place in host.left
    host.left[host.place] = now
    host.bond = {port: at for port, at in {**host.bond, **host.left}.items() if is_bonded and port != place}
    host.place, host.heard_at, host.heard_here_at = place, now, now
