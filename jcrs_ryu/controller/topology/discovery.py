"""Find out whether another switch, a plain switch or hosts are behind each port."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterable, Mapping

from jcrs_ryu.controller import tuning
from jcrs_ryu.controller.ids import Endpoint
from jcrs_ryu.controller.intent import Packet
from jcrs_ryu.controller.protocols import CONTROLLER_PORT
from jcrs_ryu.controller.reports import Capabilities, Count, Inherited, PortState
from jcrs_ryu.controller.topology import verdicts
from jcrs_ryu.controller.topology.borders import Borders
from jcrs_ryu.controller.topology.delays import Delay
from jcrs_ryu.controller.topology.probed_network import ProbedNetwork
from jcrs_ryu.controller.topology.probed_port import ProbedPort, ProbedSwitch, Role
from jcrs_ryu.controller.topology.prober import Prober
from jcrs_ryu.controller.topology.probes import Probes, Reach
from jcrs_ryu.controller.topology.segments import Segments
from jcrs_ryu.controller.topology.state import Liveness, Switch, Topology, free_route_id

logger = logging.getLogger(__name__)


class Discovery:
    """Takes the switches' port events and returned probes, and gives the `topology`."""

    def __init__(self) -> None:
        self._network, self._probes, self._segments = ProbedNetwork(), Probes(), Segments()
        self._prober, self._loop_found_at = Prober(self._network, self._probes), -math.inf
        self._topology, self._borders = Topology(), Borders()
        self._unknown: tuple[int, list[tuple[ProbedSwitch, ProbedPort]]] = 0, []

    @property
    def topology(self) -> Topology:
        """What is known now. It is the same object until something changes."""
        if self._topology.version != self._network.version:
            switches, joined = {}, []
            for dpid, own in self._network.switches.items():
                ports = {number: port.frozen() for number, port in own.ports.items()}
                switches[dpid] = Switch(
                    own.route_id, own.lost_at is None, own.capabilities, ports, own.liveness
                )
                joined += [
                    (Endpoint(dpid, n), far) for n, port in own.ports.items() for far in port.neighbours
                ]
            switches = self._segments.resolve(switches, joined)
            self._topology = Topology(
                switches, self._network.version, self._network.links_found, self._network.link_found_at
            )
        return self._topology

    @property
    def is_probing(self) -> bool:
        """Whether a port is not yet known for an edge, a working link or a silent one."""
        return any(port.is_undecided and switch.lost_at is None for switch, port in self._unknown_ports())

    @property
    def awaits_switches(self) -> bool:
        """Whether a link of an earlier controller's leads to a switch that may yet connect."""
        return any(port.role is Role.LINK for _, port in self._unknown_ports())

    def delays(self, now: float) -> dict[Endpoint, Delay]:
        """Return each link's delay, as its probes show it."""
        return self._network.delays.delays(now)

    def watch(self, capacities_bps: Mapping[Endpoint, float]) -> None:
        """Take the links that traffic could go round. Those are probed more often, and given up sooner."""
        self._network.silence.quiet_seconds = {
            link: max(tuning.QUIET_SECONDS, tuning.QUIET_BITS / bps)
            + self._network.delays.least_seconds(link)
            for link, bps in capacities_bps.items()
        }

    def switches_to_ask(self, now: float) -> set[int]:
        """Return the switches whose port counters would show whether a link has gone silent."""
        return self._network.silence.switches_to_ask(now)

    def ports_counted(self, dpid: int, received: Mapping[int, int], asked_at: float, now: float) -> None:
        """Take the packets that each of a switch's ports has received in all."""
        for link in self._network.silence.counted(dpid, received, asked_at, now):
            if (port := self._network.port(link)) and port.liveness is Liveness.UP:
                self._network.condemn(link, port, now)

    def take_parted(self) -> set[Endpoint]:
        """Return the ports that have stopped hearing another on their plain switch, since the last call."""
        parted, self._network.parted = self._network.parted, set()
        return parted

    def is_link(self, endpoint: Endpoint) -> bool:
        """Say whether a switch is behind a port. Cheaper than `topology` while links are being found."""
        port = self._network.port(endpoint)
        return bool(port and port.role is Role.LINK)

    def is_port_mac(self, mac: str) -> bool:
        """Say whether a MAC address is a switch port's own."""
        return mac in self._network.port_macs

    def switch_up(
        self, dpid: int, states: Iterable[PortState], old: Inherited, now: float
    ) -> Mapping[int, int | None]:
        """Record a switch that connected, and which ports its old rules treat as links.

        One that returns may be another with the same datapath id, or may have been cabled anew. So all its
        ports are probed at once. Return the new number of each interface that has lost its own, or None.
        """
        if dpid not in self._network.switches:
            taken = {switch.route_id for switch in self._network.switches.values()}
            self._network.switches[dpid] = ProbedSwitch(free_route_id(dpid, taken))
            self._segments.prefer(Endpoint(dpid, number) for number in old.flooded_ports)
        switch, present = self._network.switches[dpid], {state.number: state for state in states}
        switch.liveness, switch.lost_at = Liveness.UP, None
        switch.asked_at, switch.is_recabled = math.inf, False
        moved = self._network.renumber(dpid, present, now)
        link_ports = {moved.get(number, number) for number in old.link_ports}
        for number, state in present.items():
            self.port_changed(dpid, state, now)
            port = switch.ports[number]
            port.probed_at = -math.inf
            if number not in link_ports and port.role is Role.LINK:
                self._network.unplug(Endpoint(dpid, number), port, now)
            elif number in link_ports and not state.up:
                port.was_link = True
            elif number in link_ports and port.role is not Role.LINK:
                port.decide(Role.LINK)
                port.awaited_until = None if old.reflects else now + tuning.RECONNECT_SECONDS
            elif number in old.flooded_ports - link_ports - moved.keys():
                port.awaited_until = now  # Whatever is behind it was waited for before.
        self._network.version += 1
        return moved

    def switch_listens(self, dpid: int) -> None:
        """Start to probe a switch's ports, now that it would hear its neighbours' probes too.

        Of two neighbours, the later to get there then finds their link before it takes that for a host port.
        """
        self._network.switches[dpid].is_listening = True

    def switch_down(self, dpid: int, now: float) -> None:
        """Record that a switch's connection was lost."""
        self._network.switches[dpid].is_listening = False
        self._network.switches[dpid].lost_at, self._network.switches[dpid].liveness = now, Liveness.UNKNOWN
        self._network.version += 1

    def capabilities_known(self, dpid: int, capabilities: Capabilities) -> bool:
        """Record what a switch has room for. Return True if that is news."""
        switch = self._network.switches[dpid]
        is_news, switch.capabilities = switch.capabilities != capabilities, capabilities
        self._network.version += is_news
        return is_news

    def port_changed(self, dpid: int, state: PortState, now: float) -> None:
        """Record a port's state, if the port or its state is new. A host port stays one through a blip."""
        ports, endpoint = self._network.switches[dpid].ports, Endpoint(dpid, state.number)
        if state.number in ports and ports[state.number].state == state:
            return
        port = ports.setdefault(state.number, ProbedPort(state))
        if state.up != port.state.up:
            port.changed_at, port.probed_at, port.carried_at = now, -math.inf, None
            port.flaps.add(now, not state.up)
            self._network.expiring[endpoint] = port
            for other in self._network.expiring.values() if port.role is Role.EDGE else ():
                other.looped_at = None  # It may have been the other end of a loop.
            if port.role is not Role.EDGE or port.neighbours or port.peer:
                self._network.unplug(endpoint, port, now)
        self._network.port_macs.discard(port.state.mac)
        self._network.port_macs.add(state.mac)
        port.state = state
        self._network.version += 1

    def port_removed(self, endpoint: Endpoint, now: float) -> None:
        """Forget a port, and the link on it."""
        self._network.remove_port(endpoint, now)

    def shapers_read(self, rates_bps: Mapping[Endpoint, float]) -> None:
        """Record the rates of all the ports that have a shaper."""
        for dpid, switch in self._network.switches.items():
            for number, port in switch.ports.items() if switch.lost_at is None else ():
                shaped_bps = rates_bps.get(Endpoint(dpid, number))
                self._network.version += port.shaped_bps != shaped_bps
                port.shaped_bps = shaped_bps

    def traffic_heard(self, arrival: Endpoint, received: Count, now: float) -> None:
        """Take what a port has received. Traffic overrules a verdict by which there could be none."""
        port = self._network.port(arrival)
        if not (port and received.packets):
            return
        far = self._network.far_end(arrival, port)
        if far and far.liveness is Liveness.UP:
            if received.packets > 3 * (1 + received.seconds / tuning.PROBE_RETRY_SECONDS):
                far.lost = 0  # Far more arrives than our probes make, so a full queue drops those.
        elif now - 2 * received.seconds < port.changed_at + tuning.EDGE_PROBE_SECONDS:
            return  # It may have come before the failure.
        elif not (port.state.up or port.state.is_blocked):
            self._network.version += port.carried_at is None
            port.carried_at, self._network.expiring[arrival] = now, port
        elif far and not port.was_link and self._network.is_mute(port.peer, now):
            return  # The cable was never pulled, and may deliver one way from a switch that sends no probes.
        elif port.liveness is Liveness.DOWN:
            self._network.unplug(arrival, port, now, forgets_peer=True)

    def frame_heard(self, arrival: Endpoint, now: float) -> None:
        """Take a packet-in that could be read, and was no probe."""
        verdicts.switch_heard(self._network, arrival.dpid, now)
        # The end of a bypass hands frames on as if the failed link had brought them.
        if (port := self._network.port(arrival)) and not (port.state.up or port.was_link):
            self.traffic_heard(arrival, Count(0, 0, packets=1), now)

    def probe_heard(self, arrival: Endpoint, data: bytes, now: float) -> bool:
        """Record what a frame proves. Return False if it is not a true probe of ours."""
        probe = self._probes.read(data, now)
        if probe is None:
            if foreign := self._probes.read_foreign(data):
                self._borders.heard(arrival, *foreign, now)
            return False
        verdicts.switch_heard(self._network, arrival.dpid, now)
        sender, receiver = self._network.port(probe.origin), self._network.port(arrival)
        if probe.origin == (arrival.dpid, CONTROLLER_PORT):
            self._network.switches[arrival.dpid].returns_fences = True
            verdicts.fence_returned(self._network, arrival.dpid, probe.sent_at, now)
        elif not (sender and receiver) or (probe.origin == arrival and probe.reach is not Reach.REFLECTED):
            return False
        elif not (sender.is_up and receiver.is_up):
            pass
        elif probe.size.mtu:
            sender.mtu.heard(probe.size)
        elif probe.reach is Reach.REFLECTED:
            verdicts.reflection_heard(self._network, probe, sender, now)
        else:
            verdicts.crossing_heard(self._network, probe, sender, arrival, receiver, now)
        return True

    def suspect(self, endpoint: Endpoint, now: float) -> None:
        """Probe a host port ahead of its turn, because it may have become part of a loop."""
        port = self._network.port(endpoint)
        if port and now - port.probed_at > tuning.PROBE_RETRY_SECONDS:
            port.probed_at = -math.inf

    def loop_heard(self, endpoint: Endpoint, now: float) -> None:
        """Set a host port aside, because one frame keeps coming back by it, and no probe shows from where."""
        port = self._network.port(endpoint)
        is_ending = now - self._loop_found_at < 2 * tuning.FLOOD_ECHO_SECONDS
        if port and not (port.neighbours or is_ending):
            logger.warning("frames go round a loop through port %x:%d, so it is blocked", *endpoint)
            port.looped_at = self._loop_found_at = now
            self._network.expiring[endpoint] = port
            self._network.version += 1

    def tick(self, now: float) -> list[Packet]:
        """End the verdicts whose time is up, and return the probes and the fences that are due."""
        for endpoint, port in list(self._network.expiring.items()):
            before = port.frozen()
            if not port.expire(now):
                del self._network.expiring[endpoint]
            self._network.version += port.frozen() != before
        self._follow_borders(now)
        return self._prober.tick(now)

    def _follow_borders(self, now: float) -> None:
        ports = {at: port for at in self._borders.ports if (port := self._network.port(at))}
        if self._borders.update({at for at, port in ports.items() if port.is_up}, now):
            for at, port in ports.items():
                port.is_spare_border = self._borders.spare.get(at)
            self._network.version += 1

    def _unknown_ports(self) -> list[tuple[ProbedSwitch, ProbedPort]]:
        """Return the ports that are no edges, and have no verdict. Those change only with the topology."""
        if self._unknown[0] != self._network.version:
            ports = ((own, port) for own in self._network.switches.values() for port in own.ports.values())
            unknown = [
                (own, p) for own, p in ports if p.liveness is Liveness.UNKNOWN and p.role is not Role.EDGE
            ]
            self._unknown = self._network.version, unknown
        return self._unknown[1]
