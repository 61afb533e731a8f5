"""A bypass for each link: a path to its far end, which a switch takes by itself when the link is down.

A frame on a bypass has a label, and arrives as if it had crossed the link. So a bypass suits any routes, and
adds no loop to them. A labelled frame is never detoured again: at a second failure it is dropped.
"""

from __future__ import annotations

import zlib
from collections import defaultdict
from collections.abc import Container, Mapping
from typing import NamedTuple

import networkx

from jcrs_ryu.controller.ids import Endpoint
from jcrs_ryu.controller.intent import Detour, Protection
from jcrs_ryu.controller.view import NetworkView


class _Bypass(NamedTuple):
    label: int
    links: tuple[Endpoint, ...]


class Bypasses:
    """Keeps each bypass until it loses a link or a shorter one appears."""

    def __init__(self) -> None:
        self._far_ends: dict[Endpoint, Endpoint] = {}
        self._bypasses: dict[Endpoint, _Bypass] = {}
        self._switches: dict[int, Protection] = {}
        self._basis: object = None
        self._labels = range(0)

    def update(self, view: NetworkView) -> Mapping[int, Protection]:
        """Return the part of each switch that can take one. It is the same object until that changes."""
        if self._labels != view.settings.bypass_labels:
            self._labels, self._basis = view.settings.bypass_labels, None
            self._far_ends, self._bypasses = {}, {}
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
            self._find(far_ends)
            self._switches = self._by_switch()
        return self._switches

    def _find(self, far_ends: dict[Endpoint, Endpoint]) -> None:
        lost = {link for link, peer in self._far_ends.items() if far_ends.get(link) != peer}
        has_grown = len(far_ends) > len(self._far_ends) - len(lost)
        # The labels of bypasses that end now stay taken, since their rules go only later.
        taken = {(link, own.label) for own in self._bypasses.values() for link in own.links}
        before, self._far_ends = self._bypasses, far_ends
        self._bypasses = {k: own for k, own in before.items() if k not in lost and lost.isdisjoint(own.links)}
        graph, parallel = networkx.DiGraph(), defaultdict(list)
        for link, peer in far_ends.items():
            parallel[link.dpid, peer.dpid].append(link)
        graph.add_edges_from(parallel)
        for link in far_ends if has_grown else (before.keys() - self._bypasses.keys()) & far_ends.keys():
            links, held = _way_round(link, far_ends[link].dpid, graph, parallel), self._bypasses.get(link)
            is_better = links and (held is None or len(links) < len(held.links))
            if is_better and (label := _free_label(links, self._labels, taken)):
                self._bypasses[link] = _Bypass(label, links)
                taken.update((each, label) for each in links)

    def _by_switch(self) -> dict[int, Protection]:
        far_ends = self._far_ends
        starts: dict[int, dict[int, Detour | None]] = defaultdict(dict)
        passing: dict[int, dict[Detour, int]] = defaultdict(dict)
        ending: dict[int, dict[Detour, int]] = defaultdict(dict)
        for link in far_ends:
            starts[link.dpid][link.port] = None
        for link, (label, links) in self._bypasses.items():
            starts[link.dpid][link.port] = Detour(links[0].port, label)
            for arriving, leaving in zip(links, links[1:]):
                passing[leaving.dpid][Detour(far_ends[arriving].port, label)] = leaving.port
            ending[far_ends[link].dpid][Detour(far_ends[links[-1]].port, label)] = far_ends[link].port
        found = {dpid: Protection(starts[dpid], passing[dpid], ending[dpid]) for dpid in {*starts, *ending}}
        return {
            dpid: self._switches[dpid] if self._switches.get(dpid) == own else own
            for dpid, own in found.items()
        }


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
