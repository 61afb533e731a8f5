"""What is wrong with the switches and the links."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping

from jcrs_ryu.controller.ids import Endpoint
from jcrs_ryu.controller.notices import Finding
from jcrs_ryu.controller.protocols import COMMON_MTUS, TAG_BYTES
from jcrs_ryu.controller.topology.fabric import Fabric
from jcrs_ryu.controller.topology.state import Liveness, Port, Topology
from jcrs_ryu.model.errors import listing
from jcrs_ryu.model.scenario import Scenario

# By whether a switch is connected, and its liveness.
_SWITCH_FAULTS = {
    (True, Liveness.UNKNOWN): (
        "switches do not answer, or their packet-ins cannot be read, so their ports are as last seen",
        "check their load and the control network, and look in the log for malformed messages",
    ),
    (False, Liveness.UNKNOWN): (
        "switches have lost their connection, and forward by old rules",
        "check that they run, and the control network",
    ),
    (False, Liveness.DOWN): (
        "switches have lost their connection and all their links",
        "check that they have power, and run",
    ),
}


def switches_and_links(topology: Topology, fabric: Fabric, scenario: Scenario) -> Iterator[Finding]:
    """Yield the switches that are missing, the unsound links, and the capacities that are guesses."""
    yield from _switches(topology, fabric.names, scenario)
    yield from _ports(topology, fabric.names)
    yield from _mtus(topology, fabric.names)
    if guessed := [link for link, wire in fabric.wires.items() if wire.is_guess]:
        yield Finding(
            f"capacities are guesses, so they limit no traffic: {listing(guessed)}",
            "give them in the scenario or by --capacity, or load the links until they are learned",
            is_fault=False,
        )


def _switches(topology: Topology, names: Mapping[int, str], scenario: Scenario) -> Iterator[Finding]:
    absent = [name for name, dpid in scenario.dpids.items() if dpid not in topology.switches]
    if barred := scenario.barred_nodes:
        yield Finding(
            f"the scenario has switches that its `allowed_dpids` turns away: {listing(barred)}",
            "add their datapath ids to it, or take them out of the scenario",
        )
        absent = [name for name in absent if name not in barred]
    if not topology.switches:
        yield Finding(
            "no switch is connected",
            "point each at this controller, as by `mn --controller remote` or `ovs-vsctl set-controller`",
        )
    elif absent:
        yield Finding(
            f"the scenario has switches that are not connected: {listing(absent)}",
            "connect them, or correct their `dpid` in the scenario",
        )
    for (is_connected, liveness), (problem, remedy) in _SWITCH_FAULTS.items():
        switches = topology.switches.items()
        if found := [
            names[d] for d, own in switches if (own.connected, own.liveness) == (is_connected, liveness)
        ]:
            yield Finding(f"{problem}: {listing(found)}", remedy)


def _ports(topology: Topology, names: Mapping[int, str]) -> Iterator[Finding]:
    def where(condition: Callable[[Port], bool]) -> str:
        return listing([_name(end, names) for end, port in topology.ports() if condition(port)])

    if silent := where(lambda port: port.is_link and port.state.up and port.liveness is Liveness.DOWN):
        yield Finding(
            f"links are up but deliver no probes, and are not used: {silent}",
            "check their cables, and that nothing there drops LLDP",
        )
    if damped := where(lambda port: port.is_damped):
        yield Finding(
            f"ports flap, so their links are used only where there is no other way: {damped}",
            "check their cables and transceivers, or shut them down",
        )
    if borders := where(lambda port: port.is_border):
        yield Finding(
            f"ports lead to another controller's switches, and only one cable to each is used: {borders}",
            "give all the switches to one controller, with a standby if it needs one",
            is_fault=False,
        )
    if standby := where(lambda port: port.is_standby and not port.is_border):
        yield Finding(
            f"ports are blocked, because they would close a loop through a plain switch: {standby}",
            "nothing, if they are spares; to use their capacity, cable OpenFlow switches to each other",
            is_fault=False,
        )


def _mtus(topology: Topology, names: Mapping[int, str]) -> Iterator[Finding]:
    """We cannot see the hosts' MTU, and take it for the largest link's. To use a smaller one is a fault."""
    links = {end: port for end, port in topology.ports() if port.delivers}
    mtus = {end: port.mtu for end, port in links.items() if port.mtu}
    largest_mtu = max(mtus.values(), default=0)
    if small := [end for end, mtu in mtus.items() if mtu < max(COMMON_MTUS)]:
        yield Finding(
            "links have a small MTU and lose larger packets, so any larger links are preferred: "
            + listing([f"{_name(end, names)} ({mtus[end]})" for end in small]),
            "raise their MTU, or make sure that no host has a larger one",
            is_fault=any(mtus[end] < largest_mtu and topology.is_usable(end) for end in small),
        )
    if tight := [end for end, port in links.items() if port.mtu == largest_mtu and not port.has_room_for_tag]:
        yield Finding(
            f"packets of {largest_mtu} bytes would be lost on a bypass, as links have no room for its tag: "
            + listing([_name(end, names) for end in tight]),
            f"raise their MTU by {TAG_BYTES}, or lower the hosts' by as much",
            is_fault=False,
        )


def _name(end: Endpoint, names: Mapping[int, str]) -> str:
    return f"{names[end.dpid]}:{end.port}"
