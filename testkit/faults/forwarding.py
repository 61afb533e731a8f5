"""Where the installed rules take every host's frames. After a change, only what it touches is redone."""

import struct
from collections import Counter, defaultdict

from testkit import packets, wire
from testkit.fabric import FakeHost
from testkit.faults.steps import step_of
from testkit.switch import DELETE

_SENDER = FakeHost("02:00:00:ff:ff:01", "10.255.0.1")
EVERYONE, NOBODY = FakeHost(packets.BROADCAST, "10.255.255.255"), FakeHost("02:00:00:ff:ff:02", "10.255.0.2")


class Walk:
    """The ways of the frames for one destination from all hosts, at one moment.

    A state is a frame arriving at a port, as (dpid, port, frame). `loop` is a cycle of states, or None.
    The hosts in `reached` get through whatever the hash, and those in `routed` do so without flooding.
    """

    def __init__(self, forwarding, destination, frame):
        self._forwarding, self._destination = forwarding, destination
        self.steps, self._onward, self._fates, self._path, self.loop = {}, {}, {}, [], None
        world = forwarding.world
        sources = [host for host in world.hosts if host is not destination and world.is_plugged(host)]
        self._starts = {host: (*host.place, frame) for host in sources}
        fates = {host: self._visit(state) for host, state in self._starts.items()}
        self.reached = {host for host, (arrives, _) in fates.items() if arrives}
        self.routed = {host for host, (_, is_routed) in fates.items() if is_routed}

    def states(self, source, only_failing=False):
        """Return the states that a host's frames may be in."""
        found, waiting = set(), [self._starts[source]] if source in self._starts else []
        while waiting:
            state = waiting.pop()
            if state in self.steps and state not in found and not (only_failing and self._fates[state][0]):
                found.add(state)
                waiting += [after for choice in self._onward[state] for after in choice]
        return found

    def ports(self, states):
        """Return the (dpid, port) that frames in these states leave by, or would if it were up."""
        found = set()
        for state in states:
            step = self.steps[state]
            found.update((state[0], port) for choice in step.choices for port, _ in choice)
            found.update((state[0], port) for port in step.dead_ports)
        return found

    def copies(self, source):
        """Count the copies of a flooded frame by the host that gets them. There must be no loop."""
        counts, waiting = Counter(), [self._starts[source]]
        while waiting:
            state = waiting.pop()
            if state in self.steps:
                waiting += self._onward[state][0]
            else:
                counts[state] += 1
        return counts

    def _visit(self, state):
        """Return whether the frame arrives, and whether it does so by routes alone."""
        if state in self._fates:
            return self._fates[state]
        if isinstance(state, FakeHost):
            return (state is self._destination,) * 2
        if state in self.steps:
            self.loop = self._path[self._path.index(state) :]
            return False, False
        step = self.steps[state] = self._forwarding.step(*state)
        self._onward[state] = [self._cross(state[0], choice) for choice in step.choices]
        self._path.append(state)
        arrives, is_routed = True, step.is_routed
        for choice in self._onward[state]:
            fates = [self._visit(after) for after in choice]
            arrives &= (True, True) in fates or (True, False) in fates
            is_routed &= (True, True) in fates
        self._fates[self._path.pop()] = arrives, is_routed
        return arrives, is_routed

    def _cross(self, dpid, copies):
        rig, arrivals = self._forwarding.world.rig, []
        for port, frame in copies:
            other = None if (dpid, port) in rig.lossy else rig.cables.get((dpid, port))
            if isinstance(other, tuple):
                arrivals.append((*other, frame))
            elif other and frame[12:14] != b"\x81\x00":
                arrivals.append(other)
        return arrivals


class Forwarding:
    """`walks` has a walk for each host, for EVERYONE and for NOBODY, as of the last `update`."""

    def __init__(self, world):
        self.world, self.walks = world, {}
        self._frames = {host: _SENDER.packet_to(host) for host in (*world.hosts, EVERYONE, NOBODY)}
        self._destinations = {frame[:6]: host for host, frame in self._frames.items()}
        self._steps, self._stale = defaultdict(dict), set(self._destinations)

    def step(self, dpid, port, frame):
        steps = self._steps[dpid]
        if (port, frame) not in steps:
            steps[port, frame] = step_of(self.world.rig.switches[dpid], port, frame)
        return steps[port, frame]

    def rules_changed(self, dpid, message):
        """Take a change that a switch has applied."""
        steps = self._steps[dpid]
        if message[1] == wire.FLOW_MOD:
            flow = wire.read_flow_mod(message[8:])[2]
            touched = [key for key, step in steps.items() if step.may_match(flow)]
        elif message[1] == wire.GROUP_MOD:
            (group,) = struct.unpack_from("!I", message, 12)
            touched = [key for key, step in steps.items() if group in step.groups]
        else:  # A meter that is deleted takes its flows along.
            touched = list(steps) if message[9] == DELETE else []
        for port, frame in touched:
            if steps.pop((port, frame)) != self.step(dpid, port, frame):
                self._stale.add(frame[:6])

    def update(self):
        """Bring the walks up to date, and return the destinations of those that were not."""
        while self.world.rewired:
            self._steps.pop(self.world.rewired.pop(), None)
            self._stale.update(self._destinations)
        if not self._stale:
            return []
        destinations = [host for mac, host in self._destinations.items() if mac in self._stale]
        self._stale.clear()
        for host in destinations:
            self.walks[host] = Walk(self, host, self._frames[host])
        return destinations

    def apart(self):
        """Return the (source, destination) that are plugged in, and that the rules do not connect."""
        hosts = list(filter(self.world.is_plugged, self.world.hosts))
        return [(a, b) for b in hosts for a in hosts if a is not b and a not in self.walks[b].reached]

    def meter(self, source, destination, dscp=0):
        """Return the meter that a host's packets pass, if any."""
        switch = self.world.rig.switches[source.place[0]]
        step = step_of(switch, source.place[1], packets.marked(source.packet_to(destination), dscp))
        return switch.meters.get(step.meter)

    def meter_kbps(self, source, destination, dscp=0):
        """Return the rate of the meter that a host's packets pass, or None if none could drop any."""
        meter, arcs = self.meter(source, destination, dscp), self.world.rig.scenario.arcs.values()
        most_bps = sum(arc.capacity_bps for arc in arcs if arc.source == str(source.place[0]))
        return meter.rate if meter and meter.rate * 1000 < most_bps else None
