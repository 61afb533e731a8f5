"""The invariants. Each class says what it demands, and raises ViolationError when that is broken.

None demands what no controller could do. `world.py` says how long one gets to learn of a change.
"""

import math
from collections import Counter

import networkx as nx

from jcrs_ryu.web import views
from testkit.faults.forwarding import EVERYONE, NOBODY
from testkit.faults.kinds import twin_weights
from testkit.faults.schedule import TWINS

# For a weight change or a repair, and for the controller to carry frames itself while it changes a route.
LOCAL_SECONDS = 2.0
# An outage that has lasted this long must be admitted. One of only full-size frames gets the second.
ADMIT_SECONDS, ADMIT_MTU_SECONDS = 5.0, 20.0
# From the last fault until all hosts reach each other, and until all is as after a cold start.
REACH_SECONDS, HEAL_SECONDS = 15.0, 30.0
# A network counts as healed once it has been so for this long.
STEADY_SECONDS = 1.0
# A meter may drop for this long while its links are less busy than this: a few readings, and a loan.
IDLE_SECONDS, ROOMY_UTILISATION = 3.0, 0.9
# Two plans within the solver's gap, and a meter's deadband, leave rates this far apart.
RATE_TOLERANCE = 0.1


class ViolationError(AssertionError):
    def __init__(self, invariant, problem):
        super().__init__(f"{invariant}: {problem}")
        self.invariant = invariant


class Invariant:
    def __init__(self, world, forwarding):
        self.world, self.forwarding, self.rig = world, forwarding, world.rig
        self._since = {}

    def fail(self, problem):
        raise ViolationError(self.name, problem)

    def lasting(self, keys):
        """Return for how long each of these has been given at every call."""
        self._since = {key: self._since.get(key, self.rig.now) for key in keys}
        return {key: self.rig.now - since for key, since in self._since.items()}

    def met(self, walk, states):
        """Return the switches and the cables that frames in these states meet."""
        ports = walk.ports(states) | {state[:2] for state in states}
        return {state[0] for state in states} | {self.world.cable_at(*port) for port in ports} - {None}

    def named(self, source, destination):
        return "host {} to host {}".format(*map(self.world.hosts.index, (source, destination)))


class NoLoops(Invariant):
    """After each change that a switch applies, no unicast, unknown unicast or broadcast can go round.

    Ports that swap numbers can make a loop of sound rules, so one through such a switch is not ours.
    """

    name = "no loops"

    def check(self, destinations):
        for destination in destinations:
            if loop := self.forwarding.walks[destination].loop:
                self.found(f"a frame for {destination.mac}", [state[:2] for state in loop])

    def found(self, what, ports):
        if not any(self.world.is_renumbered(dpid) for dpid, _ in ports):
            self.fail(f"{what} goes round by {ports}")


class FailStatic(Invariant):
    """If two hosts had routes to each other, they still reach each other after our changes in a tick.

    That is waived if either host, or anything on the old or the failing way, is in doubt; or if the old way
    was drained. Frames may go by way of the controller for LOCAL_SECONDS, from a switch that it hears.
    """

    name = "fail static"

    def __init__(self, world, forwarding):
        super().__init__(world, forwarding)
        self._before, self._lost = {}, {}

    def remember(self):
        self._before = dict(self.forwarding.walks)

    def check(self):
        for destination in self.world.hosts:
            old, new = self._before[destination], self.forwarding.walks[destination]
            for source in self.world.hosts if old is not new else ():
                was_joined = source in old.routed and destination in self._before[source].routed
                if was_joined and source not in new.reached:
                    self._lost[source, destination] = self.met(old, old.states(source))
        self._lost = {pair: way for pair, way in self._lost.items() if self._is_our_fault(*pair, way)}
        for pair, seconds in self.lasting(self._lost).items():
            if seconds > LOCAL_SECONDS or not self._is_relayed(*pair):
                self.fail(f"our change cut off {self.named(*pair)}")

    def _is_our_fault(self, source, destination, old_way):
        world, walk = self.world, self.forwarding.walks[destination]
        if source in walk.reached or any(world.level(thing, "drained") for thing in old_way):
            return False
        way = self.met(walk, walk.states(source, only_failing=True))
        return world.doubted.isdisjoint({source, destination} | old_way | way)

    def _is_relayed(self, source, destination):
        walk = self.forwarding.walks[destination]
        ends = [state for state in walk.states(source, only_failing=True) if () in walk.steps[state].choices]
        return bool(ends) and all(walk.steps[end].is_punted and self.world.is_heard(end[0]) for end in ends)


class Locality(Invariant):
    """A weight change or a repair lands within LOCAL_SECONDS and two slots: the one under way, and its own.

    The time runs while the work involves nothing that is in doubt or out of control. A repair also needs
    a path of controlled switches, over links that have been sound for REACH_SECONDS, so that no damping holds
    them. A weight needs a solver that works. A new controller gets REACH_SECONDS to find its switches.
    """

    name = "locality"

    def __init__(self, world, forwarding):
        super().__init__(world, forwarding)
        self._slot_seconds = 0

    def check(self, apart):
        world = self.world
        is_new = self.rig.now - world.changed_at["controller", "dead"] < REACH_SECONDS
        work = [] if is_new or world.level("controller", "dead") else self._work(apart)
        self._slot_seconds = max(self._slot_seconds, self.rig.solver.seconds)
        for (what, _), seconds in self.lasting(work).items():
            if seconds > LOCAL_SECONDS + 2 * self._slot_seconds:
                self.fail(f"{what} has waited {seconds:.2f} s")

    def _work(self, apart):
        work = [(f"the repair of {self.named(*pair)}", 0) for pair in apart if self._can_repair(*pair)]
        if self._owes_weights():
            work.append(("a weight change", self.world.changed_at["controller", "swapped"]))
        return work

    def _can_repair(self, source, destination):
        walk = self.forwarding.walks[destination]
        way = self.met(walk, walk.states(source, only_failing=True))
        return self._is_clear(source, destination, way) and self._has_sound_path(source, destination)

    def _owes_weights(self):
        world, (source, destination) = self.world, self.world.hosts[:2]
        if world.schedule.headroom == "auto" or world.changed_at["controller", "swapped"] == -math.inf:
            return False  # Only with a headroom is a session that sends nothing metered at its share.
        if self.rig.solver.raises or [source.place[0], destination.place[0]] != [*world.schedule.hosts[:2]]:
            return False
        rates = [self.forwarding.meter_kbps(source, destination, dscp) for dscp in TWINS.values()]
        if all(rates) and is_near(*(rate / weight for rate, weight in zip(rates, twin_weights(world)))):
            return False
        walk = self.forwarding.walks[destination]
        way = self.met(walk, walk.states(source))
        return self._is_clear(source, destination, way) and self._has_sound_path(source, destination)

    def _is_clear(self, source, destination, way):
        world = self.world
        ports = {world.cable_at(*host.place) for host in (source, destination)}
        if not all(map(self._is_sound, ports)):
            return False
        is_controlled = all(world.is_controlled(thing) for thing in way if thing in self.rig.switches)
        return is_controlled and world.doubted.isdisjoint({source, destination, *ports, *way})

    def _has_sound_path(self, source, destination):
        world, doubted = self.world, self.world.doubted
        graph = nx.empty_graph(d for d in self.rig.switches if world.is_controlled(d) and d not in doubted)
        links = [link.dpids for link in world.links if self._is_sound(link)]
        graph.add_edges_from([(a, b) for a, b in links if a in graph and b in graph])
        ends = source.place[0], destination.place[0]
        return all(end in graph for end in ends) and nx.has_path(graph, *ends)

    def _is_sound(self, cable):
        world = self.world
        is_faulty = world.is_broken(cable) or any(world.level(cable, c) for c in ("drained", "loss", "mtu"))
        return not is_faulty and self.rig.now - world.changed_at[cable] >= REACH_SECONDS


class Honesty(Invariant):
    """Once two hosts have been apart for ADMIT_SECONDS, the status is not `healthy` and there is a finding.

    The same holds once a route has crossed a link with a small MTU for ADMIT_MTU_SECONDS. The time runs
    while the controller does, and not while a host's move is in doubt: nothing else shows that it has gone.
    """

    name = "honesty"

    def check(self, apart):
        known = filter(self.world.doubted.isdisjoint, apart)
        outages = [(f"{self.named(*pair)} is cut off", ADMIT_SECONDS) for pair in known]
        if self._loses_large_frames():
            outages.append(("full-size frames are lost", ADMIT_MTU_SECONDS))
        is_dead = self.world.level("controller", "dead")
        for (what, allowed), seconds in self.lasting([] if is_dead else outages).items():
            if seconds > allowed:
                status, findings = self.world.status()
                if status.get("health") == "healthy" or not findings:
                    self.fail(f"{what} for {seconds:.1f} s: {status.get('health')}, {len(findings)} findings")
                return

    def _loses_large_frames(self):
        small = {port for port, mtu in self.rig.mtus.items() if mtu < 1500}
        walks = (self.forwarding.walks[host] for host in self.world.hosts)
        return small and any(state[:2] in small for walk in walks for state in walk.steps)


class WorkConservation(Invariant):
    """No meter drops for IDLE_SECONDS while every link on its way has room, unless that was asked for.

    The time runs while nothing on the way is in doubt, out of control or slow to count.
    Call it once a second.
    """

    name = "work conservation"

    def __init__(self, world, forwarding):
        super().__init__(world, forwarding)
        self._dropped, self._sent = {}, {}
        arcs = self.rig.scenario.arcs.values()
        self._capacities = dict(
            zip((end for link in world.links for end in link.ends), (a.capacity_bps for a in arcs))
        )

    def check(self):
        if self.world.schedule.headroom != "auto":
            return
        before, switches = self._sent, self.rig.switches
        ports = {end: self.world.port(end) for end in self._capacities}
        self._sent = {port: switches[port[0]].traffic[port[1], "out", "bytes"] for port in ports.values()}
        full = {
            port
            for end, port in ports.items()
            if 8 * (self._sent[port] - before.get(port, 0)) > ROOMY_UTILISATION * self._capacities[end]
        }
        sending = (
            demand for demand in self.world.schedule.demands if demand.sent_mbps and not demand.max_mbps
        )
        for demand, seconds in self.lasting(
            [each for each in sending if self._is_wronged(each, full)]
        ).items():
            if seconds > IDLE_SECONDS:
                self.fail(f"the meter of {demand} has dropped for {seconds:.0f} s, while its links had room")

    def _is_wronged(self, demand, full):
        world, (source, destination) = self.world, (self.rig.host[str(dpid)] for dpid in demand[:2])
        meter, walk = self.forwarding.meter(source, destination), self.forwarding.walks[destination]
        before, self._dropped[demand] = self._dropped.get(demand), meter and meter.bytes_dropped
        if self._dropped[demand] in (None, 0, before) or source not in walk.reached:
            return False
        states = walk.states(source)
        way = self.met(walk, states)
        is_seen = all(
            world.is_controlled(d) and not world.level(d, "counter age")
            for d in way
            if d in self.rig.switches
        )
        return is_seen and world.doubted.isdisjoint(way) and full.isdisjoint(walk.ports(states))


class SelfHealing(Invariant):
    """Within REACH_SECONDS of the last fault all hosts reach each other, and floods arrive once.

    Within HEAL_SECONDS the status is `healthy`, and these are as after the cold start: the API's links and
    their capacities, the links that lead to each host, and the sessions' meters. Where sessions lead to a
    host, many splits may be optimal, so those links are not compared.
    """

    name = "self-healing"

    def __init__(self, world, forwarding, meters_without_faults):
        """The last returns samples of the meters of a cold start that has gone on to measure the traffic."""
        super().__init__(world, forwarding)
        self._cold, self._meters_without_faults = None, meters_without_faults

    def remember_cold_start(self):
        self._cold = self._links(), self._ways(), self.meters()

    def is_healed(self, seconds):
        """Judge the network this long after the last fault."""
        outage = self.outage()
        if outage and seconds > REACH_SECONDS:
            self.fail(f"{outage} after {REACH_SECONDS:g} s")
        difference = outage or self._difference()
        if difference and seconds > HEAL_SECONDS:
            self.fail(f"{difference} after {HEAL_SECONDS:g} s")
        return self.lasting([] if difference else ["healed"]).get("healed", 0) >= STEADY_SECONDS

    def outage(self):
        for pair in self.forwarding.apart():
            return f"{self.named(*pair)} is cut off"
        for destination in (EVERYONE, NOBODY):
            walk = self.forwarding.walks[destination]
            for host in self.world.hosts:
                if walk.loop or walk.copies(host) + Counter([host]) != Counter(self.world.hosts):
                    return f"a flood to {destination.mac} does not arrive once at each host"
        return None

    def _difference(self):
        status, findings = self.world.status()
        if status.get("health") != "healthy":
            return f"health is {status.get('health')}, with {[finding.problem for finding in findings]}"
        links, ways, meters = self._cold
        if (now := self._links()) != links:
            return f"the API lacks the links {list(links - now)} and has {list(now - links)}"
        if changed := self._ways() ^ ways:
            return f"the use of these links differs, by host: {sorted(changed)}"
        if self._has_meters(meters) or any(map(self._has_meters, self._meters_without_faults())):
            return None
        return f"the meters are {self.meters()}, and none of {self._meters_without_faults()}"

    def _has_meters(self, meters):
        return all(map(is_near, self.meters(), meters))

    def _links(self):
        links = views.topology(self.rig.store.snapshot, self.rig.store.scenario)["links"]
        return Counter((k["source"], k["target"], k["capacity_bps"]) for k in links if not k["drained"])

    def _ways(self):
        world, found = self.world, set()
        planned = {world.schedule.hosts[1], *(demand.destination for demand in world.schedule.demands)}
        for index, host in enumerate(world.hosts):
            for dpid, port, _ in self.forwarding.walks[host].steps if host.place[0] not in planned else ():
                found.add((index, dpid, self.rig.switches[dpid].interface(port)))
        return found

    def meters(self):
        world, meter_kbps = self.world, self.forwarding.meter_kbps
        rates = [meter_kbps(*world.hosts[:2], dscp) for dscp in TWINS.values()]
        for demand in world.schedule.demands:
            rates.append(
                meter_kbps(self.rig.host[str(demand.source)], self.rig.host[str(demand.destination)])
            )
        return rates


def is_near(rate, other):
    return rate == other or bool(rate and other and math.isclose(rate, other, rel_tol=RATE_TOLERANCE))
