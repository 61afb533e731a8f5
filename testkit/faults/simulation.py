"""Run one schedule: a cold start, the faults, and the time to heal, with the invariants checked all along."""

from functools import cached_property

from jcrs_ryu.loop import TICK_SECONDS
from testkit import packets
from testkit.faults import invariants, kinds
from testkit.faults.forwarding import Forwarding
from testkit.faults.invariants import ViolationError
from testkit.faults.world import World

# A host that gets no answer asks again each second, as ARP does. So do all after the last fault, since a
# cold start hears them too.
_ARP_TICKS = round(1 / TICK_SECONDS)
# Whether the network has healed is costly to tell, and is asked only as often as the API's answers change.
_HEALING_TICKS = 5
# Long enough to measure steady traffic, and to set the meters by it.
_MEASURING_SECONDS = 8
# Readings of light traffic vary, and so may its meters. They are noted once a second, this many times.
_METER_SAMPLES = 4


class Simulation:
    def __init__(self, schedule):
        world = self.world = World(schedule)
        self.rig, self.forwarding = world.rig, Forwarding(world)
        self.no_loops = invariants.NoLoops(world, self.forwarding)
        self.fail_static = invariants.FailStatic(world, self.forwarding)
        self.locality = invariants.Locality(world, self.forwarding)
        self.honesty = invariants.Honesty(world, self.forwarding)
        self.work_conservation = invariants.WorkConservation(world, self.forwarding)
        self.self_healing = invariants.SelfHealing(
            world, self.forwarding, lambda: self._meters_without_faults
        )
        self.rig.on_loop = lambda journey: self.no_loops.found("a frame that was sent", journey.hops)
        self._ticks, self._apart, self.began_at = 0, [], self.rig.now

    def run(self):
        """Raise ViolationError if an invariant is broken."""
        self.start()
        for _ in self.inflict(self.world.schedule.faults):
            pass
        self.heal()

    def start(self):
        rig, world = self.rig, self.world
        self._wait_for("settle", lambda: world.status()[0].get("settled") and world.status()[0]["links"])
        for host in world.hosts:
            rig.announce(host)
        self._wait_for("become healthy", self._is_up)
        for demand in world.schedule.demands:
            if demand.sent_mbps:
                rig.offer(str(demand.source), str(demand.destination), demand.sent_mbps, flows=(0, 21, 42))
        self._follow()
        self.self_healing.remember_cold_start()
        rig.on_change = self._on_change
        self.began_at = rig.now

    def inflict(self, faults):
        """Run until the last fault is over, and yield after each tick."""
        waiting = [(self.rig.now + fault.at, kinds.begin(self.world, fault)) for fault in faults]
        while waiting:
            running, waiting = waiting, []
            for due_at, fault in running:
                if due_at > self.rig.now + 1e-6:
                    waiting.append((due_at, fault))
                elif (seconds := next(fault, None)) is not None:
                    waiting.append((self.rig.now + seconds, fault))
            self.tick()
            yield

    def heal(self):
        ended_at = self.rig.now
        while self._ticks % _HEALING_TICKS or not self.self_healing.is_healed(self.rig.now - ended_at):
            if self._ticks % _ARP_TICKS == 0:
                for host in self.world.hosts:
                    self.rig.announce(host)
            self.tick()

    def tick(self):
        self._ticks += 1
        self.world.follow_control()
        self._follow()
        self.fail_static.remember()
        if self._ticks % _ARP_TICKS == 0:
            self._ask_again()
            self.work_conservation.check()
        self.rig.tick()
        self.fail_static.check()
        self.locality.check(self._apart)
        self.honesty.check(self._apart)

    @cached_property
    def _meters_without_faults(self):
        twin = Simulation(self.world.schedule)
        twin.start()
        twin.rig.run(_MEASURING_SECONDS)
        samples = []
        for _ in range(_METER_SAMPLES):
            samples.append(twin.self_healing.meters())
            twin.rig.run(1)
        return samples

    def _wait_for(self, what, condition):
        deadline = self.rig.now + invariants.HEAL_SECONDS
        while not condition():
            if self.rig.now > deadline:
                self.self_healing.fail(f"the cold start did not {what}: {self.world.status()}")
            self.rig.run(_HEALING_TICKS * TICK_SECONDS)

    def _is_up(self):
        status = self.world.status()[0]
        is_whole = (status["hosts"], status["links"]) == (len(self.world.hosts), 2 * len(self.world.links))
        return is_whole and status["settled"] and status.get("health") == "healthy"

    def _on_change(self, dpid, message):
        self.forwarding.rules_changed(dpid, message)
        self._follow()

    def _follow(self):
        if destinations := self.forwarding.update():
            self.no_loops.check(destinations)
            self._apart = self.forwarding.apart()

    def _ask_again(self):
        wanted = {**{b: a for a, b in self._apart}, **dict(self._apart)}
        for host, other in wanted.items():
            self.rig.send(host, packets.arp(host.mac, host.address, other.address))


def violation_in(schedule):
    """Run a schedule, and return the invariant that it breaks first and what happened, or None."""
    simulation = Simulation(schedule)
    try:
        simulation.run()
    except ViolationError as error:
        return error.invariant, f"at {simulation.rig.now - simulation.began_at:.2f} s, {error}"
    return None
