"""The discovered switches and links as a network, with the scenario's names and capacities."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from jcrs_ryu.controller.ids import Endpoint
from jcrs_ryu.controller.topology.capacities import Capacity, Learned, found_capacity
from jcrs_ryu.controller.topology.state import Port, Topology
from jcrs_ryu.model.errors import listing
from jcrs_ryu.model.names import numbered
from jcrs_ryu.model.network import Link, Network
from jcrs_ryu.model.scenario import Scenario
from jcrs_ryu.model.units import format_rate


class Wire(NamedTuple):
    """The port that a link leaves by, where its capacity came from, and whether that is a guess."""

    port: Endpoint
    capacity_origin: str
    is_guess: bool


@dataclass(frozen=True)
class Fabric:
    """The network that the solver plans for, and how its names map to dpids and ports.

    Nodes and links keep the scenario's order, so that the solver's steps are those of `jcrs solve`.

    Attributes:
        dpids: Each node's switch.
        wires: Each link's port, by link id.
        drained: The links that an operator took out of use. They have wires, but are not in `network`.
    """

    network: Network
    dpids: Mapping[str, int]
    wires: Mapping[str, Wire]
    drained: tuple[Link, ...]

    @cached_property
    def names(self) -> dict[int, str]:
        """Each switch's node name, by dpid."""
        return {dpid: name for name, dpid in self.dpids.items()}


def survey(
    scenario: Scenario, topology: Topology, learned: Learned, delays_seconds: Mapping[Endpoint, float]
) -> Fabric:
    """Return the fabric of the usable links, matched to the scenario's nodes and links where it has them.

    A link has its measured delay, unless the scenario gives one.
    """
    dpids = {name: dpid for name, dpid in scenario.dpids.items() if dpid in topology.switches}
    strangers = sorted(topology.switches.keys() - set(dpids.values()))
    labels = [_label(dpid, topology) for dpid in strangers]
    dpids.update(zip(numbered(labels, taken=list(scenario.dpids)), strangers))
    names = {dpid: name for name, dpid in dpids.items()}

    links, wires, changes = [], {}, {change.id: change for change in scenario.link_changes}
    default = _given(scenario.settings.default_capacity_bps, "default")
    for link_id, (endpoint, port) in _identify(scenario, topology, names).items():
        if port.peer and topology.is_usable(endpoint):
            arc = scenario.arcs.get(link_id)
            change = changes.get(link_id)
            capacity_bps, origin, is_guess = (
                _given(change.capacity_bps if change else None, "API")
                or _given(arc.capacity_bps if arc else None, "scenario")
                or default
                or found_capacity(endpoint, port, learned)
            )
            links.append(
                Link(
                    link_id,
                    names[endpoint.dpid],
                    names[port.peer.dpid],
                    capacity_bps,
                    arc.weight if arc else 1,
                    (arc and arc.delay_seconds) or delays_seconds.get(endpoint, 0.0),
                )
            )
            wires[link_id] = Wire(endpoint, origin, is_guess)
    drained = {link.id: link for link in links if link.id in changes and changes[link.id].drained}
    network = Network(list(dpids), [link for link in links if link.id not in drained])
    return Fabric(network, dpids, wires, tuple(drained.values()))


def link_states(
    scenario: Scenario, topology: Topology, names: Mapping[int, str]
) -> dict[str, tuple[str, str, bool]]:
    """Return the ends of each link that the scenario has, or that has been seen, and whether it delivers."""
    states = {link_id: (arc.source, arc.target, False) for link_id, arc in scenario.arcs.items()}
    for link_id, (here, port) in _identify(scenario, topology, names).items():
        if port.peer:
            states[link_id] = names[here.dpid], names[port.peer.dpid], port.delivers
    return states


def describe_capacities(fabric: Fabric) -> list[str]:
    """Return a line for each capacity and where it came from, with the links that have it."""
    alike: dict[str, list[str]] = defaultdict(list)
    for link in fabric.network.links:
        wire = fabric.wires[link.id]
        origin = (
            wire.capacity_origin + "; a guess that limits no traffic, until it is learned" * wire.is_guess
        )
        alike[f"{format_rate(link.capacity_bps)} ({origin})"].append(link.id)
    return [f"capacity {capacity} on {len(ids)} links: {listing(ids, 4)}" for capacity, ids in alike.items()]


def _given(bps: float | None, origin: str) -> Capacity | None:
    return Capacity(bps, origin) if bps else None


def _label(dpid: int, topology: Topology) -> str:
    if topology.switches[dpid].is_plain:
        return f"plain-{dpid & 0xFFFF:04x}"
    return f"s{dpid}" if dpid < 10**6 else f"{dpid:016x}"


def _identify(
    scenario: Scenario, topology: Topology, names: Mapping[int, str]
) -> dict[str, tuple[Endpoint, Port]]:
    """Give every link ever seen an id. Parallel links that name no port are matched in port order.

    Links that are down take part too, or a survivor would inherit its twin's capacity.
    """
    unmatched: dict[tuple[str, str], dict[int, tuple[Endpoint, Port]]] = defaultdict(dict)
    for endpoint, port in sorted(topology.ports(), key=lambda item: item[0]):
        if port.peer and port.peer.dpid in names and port.peer.dpid != endpoint.dpid:
            unmatched[names[endpoint.dpid], names[port.peer.dpid]][endpoint.port] = endpoint, port
    found = {}
    for link_id, arc in sorted(
        scenario.arcs.items(), key=lambda item: not (item[1].source_port or item[1].target_port)
    ):
        candidates = unmatched[arc.source, arc.target]
        for number, (_, port) in candidates.items():
            if arc.source_port in (None, number) and port.peer and arc.target_port in (None, port.peer.port):
                found[link_id] = candidates.pop(number)
                break
    links = {link_id: found[link_id] for link_id in scenario.arcs if link_id in found}
    for (source, target), candidates in unmatched.items():
        links.update((f"{source}:{number}->{target}", link) for number, link in candidates.items())
    return links
