"""The app's own control loop, wired to fake switches in one thread, on a clock that the test turns."""

import math
import random
import struct
from collections import Counter

from jcrs_ryu.controller.planning.slots import GuardedSlots
from jcrs_ryu.formats import scenario_yaml
from jcrs_ryu.loop import TICK_SECONDS, ControlLoop
from jcrs_ryu.openflow.rules import Flow, FlowKey, match
from jcrs_ryu.openflow.transport.framework import ofproto_parser
from jcrs_ryu.openflow.wire.versions import codec_for
from jcrs_ryu.web.store import ConfigStore
from testkit import packets, wire
from testkit.connection import Connection
from testkit.fabric import Fabric, build
from testkit.solver_thread import SolverThread
from testkit.switch import EQUAL

# As Open vSwitch: the first wait before it connects again, and the silence after which it hangs up.
BACKOFF_SECONDS, GIVE_UP_SECONDS = 1.0, 10.0


def scenario_of(cables, sessions=(), **settings):
    """`cables` is text such as "1-2 2-3:5", where :5 is the capacity, else 10. Node n is "n", with dpid n."""
    lines = ["links:"]
    for cable in cables.split():
        ends, _, capacity = cable.partition(":")
        lines.append("  - {{source: {}, target: {}, capacity: {}}}".format(*ends.split("-"), capacity or 10))
    lines += ["sessions:", *(f"  - {{{session}}}" for session in sessions)]
    lines += ["settings:", *(f"  {key}: {value}" for key, value in settings.items())]
    return scenario_yaml.read("\n".join(lines), "test")


class Rig(Fabric):
    """Switches take turns at random, and reorder what no barrier separates.

    `after_change` runs after each change. `offered_mbps[source, destination, flow]` is sent on every tick.
    If it `reconnects`, a switch that has no connection makes one by itself.
    """

    def __init__(self, scenario, known=None, seed=0, limits=None, state_file=None):
        """The network is `scenario`'s. The controller is told `known`, by default the same."""
        self.now = 1000.0
        super().__init__(lambda: self.now)
        self.host = build(self, scenario)
        self.scenario, self.state_file = known or scenario, state_file
        self.random = random.Random(seed)
        self.after_change = lambda: None
        self.connections, self.offered_mbps, self._credit, self._delivered = {}, {}, Counter(), Counter()
        self.packet_bytes = 1400
        self.solver, self.reconnects = SolverThread(), False
        self._stalled, self._delays, self._back_at, self._booted_at = set(), {}, {}, {}
        for switch in self.switches.values():
            switch.limits = limits or switch.limits
        self.restart_controller()

    @property
    def controller(self):
        return self.loop.controller

    @property
    def driver(self):
        return self.loop.driver

    def restart_controller(self, backoff_seconds=BACKOFF_SECONDS):
        self.store = ConfigStore(self.scenario, self.state_file)
        self.loop, self.slots = ControlLoop(self.store, lambda: self.now, publishes=True), GuardedSlots()
        self._request = None
        self.solver.stop()
        for dpid in list(self.connections):
            self.half_open(dpid, backoff_seconds)

    def start(self):
        """Connect every switch, have every host speak, and wait for the plan."""
        for dpid in self.switches:
            self.connect(dpid)
        self.settle()
        self.run(max(switch.limits.refill_seconds for switch in self.switches.values()))
        for host in self.hosts:
            self.announce(host)
        self.settle()
        return self

    def announce(self, host):
        if ":" in host.address:
            self.send(host, packets.icmpv6(host.mac, host.address, 136, host.address))
        else:
            self.send(host, packets.arp(host.mac, host.address, host.address))

    def connect(self, dpid, switch=None):
        switch = switch or self.switches[dpid]
        switch.to_controller.clear()
        switch.role = EQUAL
        self.connections[dpid] = Connection(switch)
        self.connections[dpid].delay_seconds = self._delays.get(dpid, 0.0)
        self.loop.connected(self.connections[dpid])

    def disconnect(self, dpid, seconds=BACKOFF_SECONDS):
        """Close a switch's connection. It makes no other by itself for this long."""
        if connection := self.half_open(dpid, seconds):
            self.loop.disconnected(connection)

    def half_open(self, dpid, seconds=BACKOFF_SECONDS):
        """As `disconnect`, but the controller is not told. Return the connection that it still holds."""
        self._back_at[dpid] = max(self._back_at.get(dpid, 0), self.now + seconds)
        return self.connections.pop(dpid, None)

    def stall(self, dpid, stalled=True):
        """Let nothing pass between a switch and the controller, not even a new connection; or end that."""
        (self._stalled.add if stalled else self._stalled.discard)(dpid)
        if connection := self.connections.get(dpid):
            connection.stalled = stalled
            connection.stalled_at = min(connection.stalled_at, self.now) if stalled else math.inf

    def slow(self, dpid, seconds):
        """Delay a switch's messages by this much each way, on its later connections too."""
        self._delays[dpid] = seconds
        if dpid in self.connections:
            self.connections[dpid].delay_seconds = seconds

    def reboot(self, dpid, seconds=2.0):
        """Cut a switch's power. It comes back empty, and with all its cables up."""
        self.half_open(dpid, seconds)
        self.switches[dpid].wipe()
        self._booted_at[dpid] = self.now + seconds
        self._set_cables(dpid, up=False)

    def renumber(self, dpid, a, b, seconds=BACKOFF_SECONDS):
        """Have two ports swap numbers while their switch is disconnected. It keeps its rules."""
        self.disconnect(dpid, seconds)
        self.swap_ports(dpid, a, b)

    def tick(self, budget=None):
        self.now += TICK_SECONDS
        self._tend_connections()
        self._offer_traffic()
        self.loop.tick()
        self.exchange(budget)
        self._solve(budget)

    def run(self, seconds):
        for _ in range(round(seconds / TICK_SECONDS)):
            self.tick()

    def run_until(self, condition, seconds=30):
        """Return how long it took."""
        started = self.now
        self.tick()
        while not condition():
            assert self.now - started < seconds, f"still waiting after {seconds} s: {self.driver.status()}"
            self.tick()
        return self.now - started

    def settle(self):
        return self.run_until(lambda: self.driver.status().settled)

    def exchange(self, budget=None):
        """Pass messages both ways until there are none, or until the switches have taken `budget` of them."""
        self._deliver(flush=True)
        while budget != 0:
            busy = [c for c in self.connections.values() if c.inbox and c.is_open and not c.stalled]
            if not busy:
                return
            self._apply_next(self.random.choice(busy))
            budget = budget and budget - 1
            self._deliver(flush=False)

    def journeys(self, source, destination, flows=64):
        """Follow one small packet for each bucket."""
        return [self.send(source, source.packet_to(destination, flow)) for flow in range(flows)]

    def first_hops(self, source, destination):
        """Count the buckets by the port that they leave the source's switch by."""
        return Counter(journey.hops[0][1] for journey in self.journeys(source, destination))

    def reaches(self, source, destination, flows=64):
        return all(journey.hosts == [destination] for journey in self.journeys(source, destination, flows))

    def all_reach(self, flows=8):
        return all(self.reaches(a, b, flows) for a in self.hosts for b in self.hosts if a is not b)

    def broadcast(self, host):
        return self.send(host, packets.arp(host.mac, host.address, "10.9.9.9"))

    def all_hear_broadcasts(self):
        """Whether the switches alone give every other host one copy of each host's broadcast."""
        return all(Counter([host, *self.broadcast(host).hosts]) == Counter(self.hosts) for host in self.hosts)

    def offer(self, source, destination, mbps, flows=range(64)):
        """Send at a steady rate between two nodes' hosts, spread evenly over these hash values."""
        for flow in flows:
            self.offered_mbps[self.host[source], self.host[destination], flow] = mbps / len(flows)

    def delivered_mbps(self, seconds=2):
        """Run, and return the rates that arrive by (source, destination), and those sent by (dpid, port)."""
        self._delivered.clear()
        self.run(seconds)
        return Counter({key: 8e-6 * size / seconds for key, size in self._delivered.items()})

    def _offer_traffic(self):
        if not self.offered_mbps:
            return
        nodes = {host: node for node, host in self.host.items()}
        due = []
        for key, mbps in self.offered_mbps.items():
            self._credit.setdefault(key, self.random.random())
            packets_due, self._credit[key] = divmod(
                self._credit[key] + mbps * 1e6 * TICK_SECONDS / 8 / self.packet_bytes, 1
            )
            due += [key] * int(packets_due)
        self.random.shuffle(due)
        for index, (source, destination, flow) in enumerate(due):
            # Spread over the tick, or a meter's burst would have to hold all of it.
            end, self.now = self.now, self.now - TICK_SECONDS * (1 - (index + 1) / len(due))
            journey = self.send(source, source.packet_to(destination, flow, self.packet_bytes))
            self.now = end
            self._delivered.update(dict.fromkeys(journey.hops, self.packet_bytes))
            self._delivered[nodes[source], nodes[destination]] += self.packet_bytes * len(journey.hosts)
            destination.received.clear()

    def add_foreign_flow(self, dpid, priority, cookie=7, output=1, **fields):
        """Put a flow into a switch's first table, as another app would."""
        switch, key = self.switches[dpid], FlowKey(0, priority, match(**fields))
        switch.apply(codec_for(switch.version).change(key, Flow(output=output, cookie=cookie), False))

    def meters_kbps(self, dpid):
        """The rates of the meters that sessions pass."""
        switch = self.switches[dpid]
        return sorted(meter.rate for meter in switch.meters.values() if meter.flags & 1)

    def changes(self, kind=None):
        counts = sum((switch.changes for switch in self.switches.values()), Counter())
        return counts[kind] if kind else sum(counts.values())

    def _solve(self, budget):
        if done := self.solver.advance(self.slots, self._request, self.now):
            self.loop.slot_done(*done)
        self.exchange(budget)

    def _set_cables(self, dpid, up):
        for port in self.switches[dpid].ports:
            self.set_cable((dpid, port), up)

    def _tend_connections(self):
        for dpid in [dpid for dpid, at in self._booted_at.items() if at <= self.now]:
            del self._booted_at[dpid]
            self._set_cables(dpid, up=True)
        for dpid in self.switches:
            if dpid in self.connections:
                self.connections[dpid].advance(self.now)
            if self.reconnects:
                self._reconnect(dpid)

    def _reconnect(self, dpid):
        connection = self.connections.get(dpid)
        if connection is None:
            if dpid not in self._stalled and self.now >= self._back_at.get(dpid, 0):
                self.connect(dpid)
        elif connection.stalled:
            if self.now - connection.stalled_at >= GIVE_UP_SECONDS:
                self.half_open(dpid)
        elif not connection.is_open:
            while connection.inbox:  # What the controller sent before it hung up still arrives.
                self._apply_next(connection)
            self.disconnect(dpid)

    def _apply_next(self, connection):
        message = self._next(connection.inbox)
        connection.switch.apply(message)
        if message[1] in (wire.FLOW_MOD, wire.GROUP_MOD):
            self.after_change()

    def _next(self, inbox):
        run = 0
        while run < min(len(inbox), 8) and inbox[run][1] in wire.CHANGES:
            run += 1
        index = self.random.randrange(max(run, 1))
        message = inbox[index]
        del inbox[index]
        return message

    def _deliver(self, flush):
        for connection in list(self.connections.values()):
            has_news = connection.switch.to_controller or connection.has_delayed
            if has_news and connection.is_open and not connection.stalled:
                flush |= self._read(connection)
        if flush:
            self._request = self.loop.flush()
            # The engine outlives a stage that raises, which would hide the error from every test.
            assert not self.controller.graph.failures, self.controller.graph.failures

    def _read(self, connection):
        """Give the controller what a switch has sent, and say whether there was anything."""
        messages = connection.read(self.now)
        for data in messages:
            try:
                message = self._parse(connection, data)
            except ofproto_parser.exception.OFPTruncatedMessage:  # The framework hangs up.
                self.disconnect(connection.id)
                self.connect(connection.id)
                break
            if message:
                self.loop.receive(message)
            else:
                self.controller.count_drop("malformed message")
        return bool(messages)

    def _parse(self, connection, data):
        """Return a message, or None if it is malformed. As in the app, that logs no traceback."""
        was_disabled, ofproto_parser.LOG.disabled = ofproto_parser.LOG.disabled, True
        try:
            return ofproto_parser.msg(connection, *struct.unpack_from("!BBHI", data), data)
        finally:
            ofproto_parser.LOG.disabled = was_disabled
