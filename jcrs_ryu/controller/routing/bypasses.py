"""A bypass for each link: a path to its far end, which a switch takes by itself when the link is down.

A frame on a bypass has a label, and arrives as if it had crossed the link. So a bypass suits any routes, and
adds no loop to them. A labelled frame is never detoured again: at a second failure it is dropped.
"""

from __future__ import annotations

import math
import zlib
from collections import defaultdict
from collections.abc import Container, Mapping, Set
from typing import NamedTuple

import networkx

from jcrs_ryu.controller.ids import Endpoint
from jcrs_ryu.controller.intent import Detour, Protection
from jcrs_ryu.controller.revisions import differing
from jcrs_ryu.controller.view import NetworkView

_NO_PROTECTION = Protection({}, {}, {})


class _Bypass(NamedTuple):
    """Its label, the ports that it leaves by and arrives at, and the far port of the protected link."""

    label: int
    links: tuple[Endpoint, ...]
    arrivals: tuple[Endpoint, ...]
    far_port: int


class Bypasses:
    """Keeps each bypass until it loses a link or a shorter one appears."""

    def __init__(self) -> None:
        self._far_ends: dict[Endpoint, Endpoint] = {}
        self._bypasses: dict[Endpoint, _Bypass] = {}
        self._switches: dict[int, Protection] = {}
        self._taken: set[tuple[Endpoint, int]] = set()
        self._basis: object = None
        self._labels = range(0)

    def update(self, view: NetworkView) -> Mapping[int, Protection]:
        """Return the part of each switch that can take one. It is the same object until that changes."""
        if self._labels != view.settings.bypass_labels:
            self._labels, self._basis = view.settings.bypass_labels, None
            self._far_ends, self._bypasses, self._switches, self._taken = {}, {}, {}, set()
        if self._basis is view.topology and self._far_ends.keys() == view.peers.keys():
            return self._switches
        self._basis, switches = view.topology, view.topology.switches
        able = {
            dpid
            for dpid, switch in switches.items()
            if switch.capabilities.detours and switch.capabilities.groups >= len(switches) + len(switch.ports)
        }
        ends = ((link, switches[link.dpid].ports[link.port].peer) for link in view.peers if link.dpid in able)
        far_ends = {link: peer for link, peer in ends if peer and peer.dpid in able}
        if far_ends != self._far_ends:
            self._follow(far_ends)
        return self._switches

    def _follow(self, far_ends: dict[Endpoint, Endpoint]) -> None:
        lost = {link for link, peer in self._far_ends.items() if far_ends.get(link) != peer}
        new = {link for link, peer in far_ends.items() if self._far_ends.get(link) != peer}
        before, self._far_ends = self._bypasses, far_ends
        self._bypasses = {k: own for k, own in before.items() if k not in lost and lost.isdisjoint(own.links)}
        self._find(new, (before.keys() - self._bypasses.keys()) & far_ends.keys())
        changed = differing(before, self._bypasses)
        # The labels of bypasses that end now were still taken, since their rules go only later.
        for own in filter(None, map(before.get, changed)):
            self._taken.difference_update((link, own.label) for link in own.links)
        self._switches = self._revised(before, changed | lost | new)

    def _find(self, new: Set[Endpoint], broken: Set[Endpoint]) -> None:
        """Find a bypass for the links that have lost theirs, and for those that a `new` link may serve."""
        far_ends, graph, parallel = self._far_ends, networkx.DiGraph(), defaultdict(list)
        for link, peer in far_ends.items():
            parallel[link.dpid, peer.dpid].append(link)
        graph.add_edges_from(parallel)
        to_new = _hops(graph.reverse(copy=False), {link.dpid for link in new})
        from_new = _hops(graph, {far_ends[link].dpid for link in new})
        for link in far_ends if new else broken:
            held, target = self._bypasses.get(link), far_ends[link].dpid
            if held and to_new.get(link.dpid, math.inf) + 1 + from_new.get(target, math.inf) >= len(
                held.links
            ):
                continue
            links = _way_round(link, target, graph, parallel)
            is_better = links and (held is None or len(links) < len(held.links))
            if is_better and (label := _free_label(links, self._labels, self._taken)):
                arrivals = tuple(far_ends[each] for each in links)
                self._bypasses[link] = _Bypass(label, links, arrivals, far_ends[link].port)
                self._taken.update((each, label) for each in links)

    def _revised(self, before: Mapping[Endpoint, _Bypass], links: Set[Endpoint]) -> dict[int, Protection]:
        """Return the switches' parts, with these links' old bypasses taken out and their new ones put in."""
        drafts: dict[int, tuple[dict[int, Detour | None], dict[Detour, int], dict[Detour, int]]] = {}

        def draft(dpid: int) -> tuple[dict[int, Detour | None], dict[Detour, int], dict[Detour, int]]:
            if dpid not in drafts:
                bypasses, passing, ending = self._switches.get(dpid, _NO_PROTECTION)
                drafts[dpid] = dict(bypasses), dict(passing), dict(ending)
            return drafts[dpid]

        for link in links:
            draft(link.dpid)[0].pop(link.port, None)
            if old := before.get(link):
                for dpid, port in old.arrivals:
                    for rules in draft(dpid)[1:]:
                        rules.pop(Detour(port, old.label), None)
        for link in sorted(links & self._far_ends.keys()):
            own = self._bypasses.get(link)
            draft(link.dpid)[0][link.port] = own and Detour(own.links[0].port, own.label)
            if own:
                for arrival, leaving in zip(own.arrivals, own.links[1:]):
                    draft(arrival.dpid)[1][Detour(arrival.port, own.label)] = leaving.port
                draft(own.arrivals[-1].dpid)[2][Detour(own.arrivals[-1].port, own.label)] = own.far_port
        found = {**self._switches, **{dpid: Protection(*parts) for dpid, parts in drafts.items()}}
        return {dpid: own for dpid, own in found.items() if own.bypasses or own.ending}


def _hops(graph: networkx.DiGraph, starts: Set[int]) -> dict[int, int]:
    """Return each switch's distance from the nearest of some."""
    return {dpid: n for n, layer in enumerate(networkx.bfs_layers(graph, sorted(starts))) for dpid in layer}


def _way_round(
    link: Endpoint, target: int, graph: networkx.DiGraph, parallel: Mapping[tuple[int, int], list[Endpoint]]
) -> tuple[Endpoint, ...]:
    """Return the path of fewest hops to a link's far end without that link, or nothing."""
    if twins := [other for other in parallel[link.dpid, target] if other != link]:
        return (twins[0],)
    graph.remove_edge(link.dpid, target)
    try:
        nodes = networkx.bidirectional_shortest_path(graph, link.dpid, target)
    except networkx.NetworkXNoPath:
        nodes = []
    graph.add_edge(link.dpid, target)
    return tuple(parallel[hop][0] for hop in zip(nodes, nodes[1:]))


def _free_label(
    links: tuple[Endpoint, ...], allowed: range, taken: Container[tuple[Endpoint, int]]
) -> int | None:
    """Return a label that is free on every link. It comes from the path, so a restart finds it again."""
    start = zlib.crc32(repr(links).encode())
    labels = (allowed[(start + n) % len(allowed)] for n in range(len(allowed)))
    return next((label for label in labels if not any((link, label) in taken for link in links)), None)
