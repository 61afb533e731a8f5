"""The controller: events from the switches and plans from the solver in, an intent out."""

from __future__ import annotations

import logging
import math
from collections import Counter
from collections.abc import Iterable

from jcrs_ryu.controller import frames
from jcrs_ryu.controller.discovery import Discovery
from jcrs_ryu.controller.fabric import survey
from jcrs_ryu.controller.hosts import Host, Hosts
from jcrs_ryu.controller.intent import Endpoint, Inherited, Intent, Packet, Pair, PortState, SwitchIntent
from jcrs_ryu.controller.limits import Limits
from jcrs_ryu.controller.notices import Notices
from jcrs_ryu.controller.placement import Placement
from jcrs_ryu.controller.relay import Relay
from jcrs_ryu.controller.routes import Routes
from jcrs_ryu.controller.slots import Outcome, Request
from jcrs_ryu.model.errors import listing
from jcrs_ryu.model.problem import Problem, unreachable
from jcrs_ryu.model.scenario import Scenario

logger = logging.getLogger(__name__)

# Open vSwitch waits up to 8 s between attempts to reconnect.
RECONNECT_SECONDS = 12.0
EXPIRY_SECONDS = 1.0


class Controller:
    """Call `refresh` after events. Then `request` is the solver's work and `intent` the switches'."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.discovery = Discovery()
        self.hosts = Hosts()
        self.dropped: Counter[str] = Counter()
        self.fabric = survey(scenario, self.discovery)
        self.request: Request | None = None
        self.outcome: Outcome | None = None
        self.intent = Intent()
        self._placement = Placement(scenario, self.fabric, self.hosts)
        self._relay = Relay(self.discovery, self.hosts)
        self._routes = Routes(scenario.settings.buckets)
        self._limits = Limits(scenario.settings.meter_burst_seconds)
        self._notices = Notices(logger)
        self._seen_versions = (-1, -1)
        self._followed: Outcome | None = None
        self._hold_until: float | None = None
        self._expired_at = -math.inf

    def switch_up(self, dpid: int, ports: Iterable[PortState], inherited: Inherited, now: float) -> None:
        if inherited.link_ports and self.outcome is None and self._hold_until is None:
            self._hold_until = now + RECONNECT_SECONDS
        self.discovery.switch_up(dpid, ports, inherited.link_ports)
        self._routes.tables[dpid] = inherited.routes
        for mac, port in inherited.host_ports.items():
            if mac not in self.hosts.by_mac:
                self.hosts.place(mac, Endpoint(dpid, port), now)
        for pair in inherited.pairs:
            self.hosts.pair_sent(pair, now)

    def packet_in(self, arrival: Endpoint, data: bytes, forwarded: bool, now: float) -> list[Packet]:
        """Learn from a frame, and deliver it unless the switch has `forwarded` it already."""
        try:
            frame = frames.parse(data)
        except frames.MalformedFrameError:
            return self._drop("malformed frame")
        if frame.ethertype == frames.LLDP:
            return [] if self.discovery.probe_heard(arrival, data, now) else self._drop("foreign LLDP")
        port = self.discovery.port(arrival)
        if frame.source in self.discovery.port_macs:
            return self._drop("sent by a switch port")
        if port is None or not (port.is_edge or port.is_link):
            return self._drop("port not yet probed")
        if self._relay.is_echo(data, arrival, now):
            return self._drop("echo of a flood")
        if port.is_edge and not self.hosts.learn(frame, arrival, now):
            return self._drop("too many hosts")
        return [] if forwarded else self._relay.deliver(frame, data, arrival, port.is_edge, now)

    def tick(self, now: float) -> list[Packet]:
        if now - self._expired_at >= EXPIRY_SECONDS:
            self._expired_at = now
            self.hosts.expire(now)
            self._relay.expire(now)
        return self.discovery.tick(now)

    def plan_ready(self, outcome: Outcome) -> None:
        """Take a slot's result, unless links came or went while it was being worked out."""
        if outcome.request.fabric is self.fabric:
            self._notices.show("solver", outcome.warnings)
            if (
                self.outcome is None
                or outcome.plan is not self.outcome.plan
                or outcome.request is not self.outcome.request
            ):
                self.outcome = outcome

    def refresh(self, now: float) -> None:
        network_changed = self.discovery.version != self._seen_versions[0]
        if network_changed:
            self.hosts.forget(self._is_gone)
            fabric = survey(self.scenario, self.discovery)
            self.fabric = self.fabric if fabric == self.fabric else fabric
        hold_ended = self._hold_ends(now)
        changed = hold_ended or (self.discovery.version, self.hosts.version) != self._seen_versions
        if changed:
            self._seen_versions = self.discovery.version, self.hosts.version
            self._placement = Placement(self.scenario, self.fabric, self.hosts)
            self._pose_problem()
        route_ids = {dpid: switch.route_id for dpid, switch in self.discovery.switches.items()}
        if self.outcome and self.outcome is not self._followed and self.outcome.request.fabric is self.fabric:
            self._followed, changed = self.outcome, True
            self._routes.follow(self.outcome.plan, self.fabric, route_ids)
        if changed:
            self.intent = self._intent(route_ids)

    @property
    def is_settled(self) -> bool:
        """Say whether every port is classified, and the intent follows a certified, current plan."""
        probed = all(port.is_edge or port.is_link or not port.state.up for _, port in self.discovery.ports())
        followed = self._followed
        return bool(probed and followed and followed.request is self.request and followed.plan.converged)

    def _drop(self, reason: str) -> list[Packet]:
        self.dropped[reason] += 1
        return []

    def _is_gone(self, host: Host) -> bool:
        port = self.discovery.port(host.place)
        return port is None or port.is_link or not port.state.up

    def _hold_ends(self, now: float) -> bool:
        """After a restart, plan nothing until the links that the switches use have all been found again."""
        if self._hold_until is None:
            return False
        ports = (port for _, port in self.discovery.ports())
        if now < self._hold_until and not all(p.delivers or p.is_edge or not p.state.up for p in ports):
            return False
        self._hold_until = None
        return True

    def _pose_problem(self) -> None:
        if self._hold_until is not None or not self.fabric.dpids:
            self.request = None
            return
        settings, network = self.scenario.settings, self.fabric.network
        sessions = (
            [] if settings.scheme == "ecmp" else [placed.session for placed in self._placement.sessions]
        )
        stranded = {session.name: None for session in unreachable(network, sessions)}
        self._notices.show(
            "paths", [f"no path yet for session {listing(stranded)}"] if stranded else [], logging.INFO
        )
        problem = Problem(network, tuple(session for session in sessions if session.name not in stranded))
        # Queues built on a part of the network mislead, so a link never seen before starts a new epoch.
        request = Request(
            problem.with_headroom(settings.headroom), self.fabric, settings, self.discovery.growth
        )
        if request != self.request or (self.request and self.request.fabric is not self.fabric):
            self.request = request

    def _intent(self, route_ids: dict[int, int]) -> Intent:
        places = {mac: host.place for mac, host in self.hosts.by_mac.items()}
        pairs: dict[int, dict[Pair, int]] = {}
        for pair in self.hosts.pairs:
            if pair.source in places:
                pairs.setdefault(places[pair.source].dpid, {})[pair] = places[pair.source].port
        rates_bps = self._followed.plan.rates_bps if self._followed else {}
        limits = self._limits.update(self._placement.sessions, rates_bps)
        switches = {}
        for node, dpid in self.fabric.dpids.items():
            ports = self.discovery.switches[dpid].ports
            peers = {n: port.peer.dpid if port.peer else None for n, port in ports.items() if port.is_link}
            routes = self._routes.tables.get(dpid, {})
            switches[dpid] = SwitchIntent(peers, routes, tuple(limits.get(node, ())), pairs.get(dpid, {}))
        return Intent(switches, places, route_ids, tuple(self._placement.sought), self._followed is None)
