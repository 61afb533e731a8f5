"""The kinds of fault. Each is a generator that yields the seconds to wait, and undoes its fault at the end.

So the network ends as it began, but for its ports' numbers, and its cold start shows how it should forward.
"""

import math
from contextlib import ExitStack
from dataclasses import replace
from typing import Callable, NamedTuple

import networkx as nx

from jcrs_ryu.formats.changes import fields_of
from jcrs_ryu.model.denial import Denial
from jcrs_ryu.model.selectors import Selectors
from testkit import packets
from testkit.faults.schedule import TWIN_WEIGHTS, TWINS
from testkit.faults.world import RENUMBERED_SECONDS, REPORTED_SECONDS, UNREPORTED_SECONDS


class Kind(NamedTuple):
    """A fault's `where` is a switch's dpid, or the index of a link or a host, as `target` says."""

    run: Callable
    target: str
    levels: tuple = (0,)


def _holding(condition):
    def run(world, thing, fault):
        with world.holding(thing, condition, fault.level or True):
            yield fault.seconds

    return run


def _silent(world, link, fault):
    with world.holding(link, "mute 0"), world.holding(link, "mute 1"):
        yield fault.seconds


def _one_way(world, link, fault):
    """The level is the end whose frames vanish."""
    with world.holding(link, f"mute {fault.level}"):
        yield fault.seconds


def _flap(world, cable, fault):
    """The level is the time from one fall to the next."""
    for _ in range(max(round(fault.seconds / fault.level), 1)):
        with world.holding(cable, "down"):
            yield fault.level / 2
        yield fault.level / 2


def _misreported(status):
    def run(world, link, fault):
        """A cut whose repair one end misreports. At level 1 both ends misreport both changes."""
        with ExitStack() as stack:
            for dpid in link.dpids if fault.level else ():
                stack.enter_context(world.holding(dpid, "status", status))
            with world.holding(link, "down"):
                yield fault.seconds
                stack.enter_context(world.holding(link.dpids[0], "status", status))

    return run


def _close(world, dpid, fault):
    world.rig.disconnect(dpid, fault.seconds)
    yield fault.seconds


def _half_open(world, dpid, fault):
    world.rig.half_open(dpid, fault.seconds)
    yield fault.seconds


def _reboot(world, dpid, fault):
    """The level is the time from its ports coming up to its connecting."""
    rig = world.rig
    rig.half_open(dpid, fault.seconds + fault.level)
    rig.switches[dpid].wipe()
    world.doubt(dpid, [dpid], UNREPORTED_SECONDS)
    with ExitStack() as stack:
        for port in rig.switches[dpid].ports:
            stack.enter_context(world.holding(world.cable_at(dpid, port), "down"))
        yield fault.seconds
    yield fault.level


def _renumber(world, dpid, fault):
    """The level picks the two ports."""
    ports = list(world.rig.switches[dpid].ports)
    first = ports.pop(fault.level % len(ports))
    if ports:
        world.rig.renumber(dpid, first, ports[fault.level // 2 % len(ports)], fault.seconds)
        world.rewired.add(dpid)
        world.doubt(dpid, [dpid], RENUMBERED_SECONDS)
        if world.changed_at["controller", "dead"] > -math.inf:
            _doubt_renumbered_hosts(world)
    yield fault.seconds


def _doubt_renumbered_hosts(world):
    """To a controller that never saw the old numbers, these hosts have moved without a word."""
    for host in world.hosts:
        if world.is_renumbered(host.place[0]):
            world.doubt(host, [host.place[0]], UNREPORTED_SECONDS)


def _blip(world, index, fault):
    yield from _holding("down")(world, world.homes[index], fault)


def _false_down(world, index, fault):
    yield from _holding("reported down")(world, world.homes[index], fault)


def _idle_flap(world, index, fault):
    yield from _flap(world, world.spares[index], fault)


def _move(world, index, fault):
    """A host visits the spare port of the switch that is `level` further in the list. Both ports stay up."""
    host, spare = world.hosts[index], world.spares[(index + fault.level) % len(world.hosts)]
    if world.cable_at(*host.place) == world.homes[index] and not world.rig.cables[world.port(*spare.ends)]:
        _replug(world, host, spare)
        yield fault.seconds
        _replug(world, host, world.homes[index])


def _roam(world, index, fault):
    """The level is the time between moves."""
    for _ in range(max(round(fault.seconds / fault.level / 2), 1)):
        yield from _move(world, index, fault._replace(seconds=fault.level, level=1))
        yield fault.level


def _replug(world, host, cable):
    rig, old, new = world.rig, host.place, world.port(*cable.ends)
    rig.cables[old], rig.cables[new], host.place = None, host, new
    world.rewired.update((old[0], new[0]))
    world.doubt(host, [new[0]], UNREPORTED_SECONDS)
    if world.is_plugged(host):
        rig.announce(host)


def _churn(world, index, fault):
    """The level is the number of addresses that speak once behind a host's port, in ten bursts."""
    for burst in range(10):
        for number in range(burst, fault.level, 10):
            mac, address = (
                f"02:00:00:{index:02x}:{number >> 8:02x}:{number & 255:02x}",
                f"10.{index + 1}.{number >> 8}.{number & 255}",
            )
            if world.is_plugged(world.hosts[index]):
                world.rig.send(world.hosts[index], packets.arp(mac, address, address))
        yield fault.seconds / 10


def _drain(world, link, fault):
    """All the cables between two switches, both ways. As in the API, a drain must leave them a path."""
    bundle = [other for other in world.links if set(other.dpids) == set(link.dpids)]
    rest = nx.empty_graph(link.dpids)
    rest.add_edges_from(k.dpids for k in world.links if k not in bundle and not world.level(k, "drained"))
    if nx.has_path(rest, *link.dpids):
        with ExitStack() as stack:
            for cable in bundle:
                stack.enter_context(world.holding(cable, "drained"))
            _send_drains(world)
            yield fault.seconds
        _send_drains(world)


def _send_drains(world):
    ids, store = list(world.rig.scenario.arcs), world.rig.store
    links = {}
    for index, link in enumerate(world.links):
        if world.level(link, "drained"):
            links.update({link_id: {"drained": "true"} for link_id in ids[2 * index : 2 * index + 2]})
    store.change(lambda changes: replace(changes, links=links), "drains")


def _weight(world, _, fault):
    """The twins swap weights, which changes no route and no other session's rate."""
    with world.holding("controller", "swapped"):
        _send_weights(world)
        yield fault.seconds
    _send_weights(world)


def twin_weights(world):
    return TWIN_WEIGHTS[::-1] if world.level("controller", "swapped") else TWIN_WEIGHTS


def _send_weights(world):
    store, weights = world.rig.store, dict(zip(TWINS, twin_weights(world)))
    sessions = {
        session.name: {**fields_of(session), "weight": str(weights[session.name])}
        for session in store.scenario.sessions
        if session.name in weights
    }
    store.change(lambda changes: replace(changes, sessions=sessions), "weights")


def _reload(world, _, fault):
    """A scenario with one more session, and then the first again."""
    extra = "name: extra, source: {1}, destination: {0}, dscp: 30, max_rate: 1".format(*world.schedule.hosts)
    _rebase(world, [extra])
    yield fault.seconds
    _rebase(world, [])


def _deny(world, _, fault):
    """A reload that denies a code point which nothing else uses, and then the first scenario again."""
    denial = Denial(*map(str, world.schedule.hosts[:2]), Selectors(dscp=40))
    _rebase(world, [], (denial,))
    yield fault.seconds
    _rebase(world, [])


def _stale_roles(world, dpid, fault):
    """The switch refuses every claim of a role, as BOFUSS may."""
    switch = world.rig.switches[dpid]
    switch.limits = replace(switch.limits, roles="stale")
    yield fault.seconds
    switch.limits = replace(switch.limits, roles=True)


def _chatter(world, index, fault):
    """A host sends so many ARP requests at once that its port is muted, and is then unheard for a while."""
    host = world.hosts[index]
    if world.is_plugged(host):
        world.doubt(host, [host.place[0]], UNREPORTED_SECONDS)
        for _ in range(1100):
            world.rig.switches[host.place[0]].forward(
                packets.arp(host.mac, host.address, host.address, host.mac), host.place[1]
            )
    yield fault.seconds


def _rebase(world, extra, deny=()):
    world.rig.scenario = replace(world.schedule.scenario(extra), deny=deny)
    world.rig.store.rebase(world.rig.scenario)


def _restart(world, _, fault):
    """The controller is killed. The switches come back to the next one within `level` seconds."""
    rig = world.rig
    for dpid in rig.switches:
        rig.half_open(dpid, fault.seconds + rig.random.uniform(0.05, fault.level))
    with world.holding("controller", "dead"):
        yield fault.seconds
        changes = rig.store.changes
        rig.restart_controller(backoff_seconds=0)
        rig.store.change(lambda _: changes, "the state file's changes")
    for link in filter(world.is_broken, world.links):
        world.doubt(link, link.dpids, REPORTED_SECONDS if world.level(link, "down") else UNREPORTED_SECONDS)
    _doubt_renumbered_hosts(world)
    yield fault.level


KINDS = {
    "cut": Kind(_holding("down"), "link"),
    "silent": Kind(_silent, "link"),
    "one way": Kind(_one_way, "link", (0, 1)),
    "lossy": Kind(_holding("loss"), "link", (0.05, 0.2)),
    "flap": Kind(_flap, "link", (1, 0.2, 3)),
    "small mtu": Kind(_holding("mtu"), "link", (1450,)),
    "lost status": Kind(_misreported("lost"), "link", (0, 1)),
    "stale status": Kind(_misreported("stale"), "link", (0, 1)),
    "drain": Kind(_drain, "link"),
    "stall": Kind(_holding("stalled"), "switch"),
    "slow": Kind(_holding("delay"), "switch", (0.1, 0.4, 1.5)),
    "close": Kind(_close, "switch"),
    "half open": Kind(_half_open, "switch"),
    "reboot": Kind(_reboot, "switch", (0.1, 1)),
    "renumber": Kind(_renumber, "switch", tuple(range(8))),
    "stale counters": Kind(_holding("counter age"), "switch", (2, 5)),
    "unparsable": Kind(_holding("unparsable"), "switch"),
    "stale roles": Kind(_stale_roles, "switch"),
    "chatter": Kind(_chatter, "host"),
    "blip": Kind(_blip, "host"),
    "false down": Kind(_false_down, "host"),
    "idle flap": Kind(_idle_flap, "host", (1, 0.2)),
    "move": Kind(_move, "host", (1, 0, 2)),
    "roam": Kind(_roam, "host", (3, 1)),
    "churn": Kind(_churn, "host", (10, 10, 10, 40, 40, 300)),
    "weight": Kind(_weight, "controller"),
    "reload": Kind(_reload, "controller"),
    "deny": Kind(_deny, "controller"),
    "restart": Kind(_restart, "controller", (0.2, 1, 4)),
    "slow solver": Kind(_holding("solve seconds"), "controller", (1, 0.3, 3)),
    "failing solver": Kind(_holding("raising"), "controller"),
}


def begin(world, fault):
    """Return a fault's generator."""
    kind = KINDS[fault.kind]
    if kind.target == "link":
        return kind.run(world, world.links[fault.where], fault)
    return kind.run(world, "controller" if kind.target == "controller" else fault.where, fault)
