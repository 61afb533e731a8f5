import random

import networkx as nx
import pytest

from jcrs_ryu.controller import tuning
from jcrs_ryu.openflow import timers
from jcrs_ryu.openflow.pipeline.layout import FORWARD
from jcrs_ryu.openflow.reconcile import flood_order, route_graph
from testkit import packets, wire
from testkit.hardware import Limits
from testkit.rig import Rig, scenario_of


def assert_no_loop(rig):
    """Follow every bucket of every switch's rule for every host, whatever the hash or the port of entry."""
    for host in rig.hosts:
        fields = packets.fields(rig.hosts[0].packet_to(host), in_port=0)
        graph = nx.DiGraph()
        for dpid, switch in rig.switches.items():
            for flow in switch.all_flows():
                if flow.matches(fields):
                    ports = {port for port in flow.outputs if switch.ports.get(port)}
                    for buckets in (switch.groups[group].buckets for group in flow.groups):
                        if len(buckets[-1].actions) > 1:  # A bypass stands in for the first bucket's link.
                            ports.add(buckets[0].port)
                        else:
                            ports.update(bucket.port for bucket in buckets if switch.ports.get(bucket.port))
                    peers = (rig.cables.get((dpid, port)) for port in ports)
                    graph.add_edges_from((dpid, peer[0]) for peer in peers if isinstance(peer, tuple))
        assert nx.is_directed_acyclic_graph(graph), f"a loop towards {host.mac}: {nx.find_cycle(graph)}"


def assert_no_flood_loops(rig):
    """The fabric fails a frame that loops. The controller is not to hear of these."""
    sent = {dpid: len(switch.to_controller) for dpid, switch in rig.switches.items()}
    host = rig.random.choice(rig.hosts)
    for mac in (packets.BROADCAST, "02:00:00:00:00:99", rig.random.choice(rig.hosts).mac):
        rig.send(host, packets.ethernet(host.mac, mac, 0x9000, bytes(46)))
    for dpid, count in sent.items():
        del rig.switches[dpid].to_controller[count:]


UNLIMITED = (Limits(),)


def churn(seed, profiles=UNLIMITED):
    """Break and mend links, move hosts and stall switches, often before the last change is installed."""
    rng = random.Random(seed)
    cables = [f"{n}-{n % 6 + 1}:{rng.randint(2, 20)}" for n in range(1, 7)]
    cables += ["{}-{}:{}".format(*rng.sample(range(1, 7), 2), rng.randint(2, 20)) for _ in range(3)]
    sessions = ["source: {}, destination: {}".format(*rng.sample(range(1, 7), 2)) for _ in range(4)]
    rig = Rig(scenario_of(" ".join(cables), sessions), seed=seed)
    for switch in rig.switches.values():
        switch.limits = rng.choice(profiles)
    rig.start()
    rig.after_change = lambda: (assert_no_loop(rig), assert_no_flood_loops(rig))
    ends = [end for end, other in rig.cables.items() if isinstance(other, tuple) and end < other]
    for _ in range(12):
        event = rng.random()
        if event < 0.6:
            end = rng.choice(ends)
            rig.set_cable(end, up=not rig.switches[end[0]].ports[end[1]])
            assert_no_loop(rig)
        elif event < 0.8:
            host = rng.choice(rig.hosts)
            rig.plug(host, rng.randint(1, 6))
            rig.run(0.7)
            rig.announce(host)
        else:
            dpid = rng.randint(1, 6)
            rig.disconnect(dpid)
            rig.tick(budget=20)
            rig.connect(dpid)
        for _ in range(rng.randint(1, 5)):
            rig.tick(budget=rng.choice([5, 20, None]))
    for end in ends:
        rig.set_cable(end, up=True)
    rig.run(1)
    for host in rig.hosts:
        rig.announce(host)
    rig.settle()
    return rig


@pytest.mark.parametrize("seed", range(20))
def test_no_state_between_plans_has_a_loop(seed):
    rig = churn(seed)
    assert rig.all_reach()
    assert rig.all_hear_broadcasts()
    assert not any(switch.errors for switch in rig.switches.values())


@pytest.mark.parametrize("seed", range(15))
def test_nor_has_one_among_switches_that_lack_groups_or_tables(seed):
    profiles = (
        Limits(groups=0),
        Limits(groups=1),
        Limits(tables=1),
        Limits(tables=1, groups=0),
        Limits(version=6),
    )
    assert churn(seed, profiles).all_reach()


@pytest.mark.parametrize("guard", [(route_graph.RouteGraph, "would_loop"), (flood_order, "_is_closing")])
def test_the_same_changes_do_loop_when_they_are_not_ordered(monkeypatch, guard):
    monkeypatch.setattr(*guard, lambda *_: False)
    with pytest.raises(AssertionError, match="a loop"):
        list(map(churn, range(20)))


def test_a_frame_on_its_way_never_meets_both_flooding_and_routes_to_its_host():
    """A route could lead a flooded copy back over a link that it has crossed, and so could the reverse."""
    rig = Rig(scenario_of("1-2 2-3 3-4 4-1 1-3")).start()
    new, moments = rig.add_host(3), {"floods": [], "routes": []}
    rig.settle()
    rig.run(1)

    def note():
        for host in (rig.host["1"], rig.host["2"], rig.host["4"]):
            dpid, port = host.place
            switch = rig.switches[dpid]
            flow = switch.flows[FORWARD].flow_for(host.packet_to(new), port)
            if flow.groups or any(each in switch.ports for each in flow.outputs):
                moments["routes" if flow.groups else "floods"].append(rig.now)

    rig.after_change = note
    rig.announce(new)
    rig.run(1)
    assert rig.reaches(rig.host["1"], new)
    rig.set_cable(new.place, up=False)
    rig.run_until(lambda: rig.driver.status().hosts == 4 and rig.driver.status().settled)
    assert moments["floods"][0] < moments["routes"][0] < moments["floods"][-1]
    closest = min(abs(flood - route) for flood in moments["floods"] for route in moments["routes"])
    assert closest > 0.99 * timers.FLIGHT_SECONDS


@pytest.mark.parametrize("limits", [Limits(), Limits(tables=1), Limits(groups=0)])
def test_many_new_hosts_take_one_flow_each_and_make_no_loop_even_in_small_portions(limits, monkeypatch):
    for name in ("RULES_COMPARED_AT_ONCE", "CHANGES_SENT_AT_ONCE", "MAX_BATCH_MESSAGES"):
        monkeypatch.setattr(timers, name, 35)
    rig = Rig(scenario_of("1-2 2-3 3-4 4-1 1-3"), limits=limits).start()
    before = rig.switches[1].changes[wire.FLOW_MOD]
    new = [rig.add_host(2 + n % 3) for n in range(48)]
    rig.settle()
    rig.after_change = lambda: assert_no_flood_loops(rig)
    for host in new:
        rig.announce(host)
    rig.run_until(lambda: rig.driver.status().hosts == 52 and rig.driver.status().settled)
    assert all(rig.reaches(rig.host["1"], host, 2) for host in new)
    stranger = packets.ethernet(new[0].mac, "02:00:00:00:00:99", 0x9000, bytes(46))
    assert len(rig.send(new[0], stranger).hosts) == 51
    assert limits.tables == 1 or rig.switches[1].changes[wire.FLOW_MOD] - before < 1.5 * len(new)


def test_a_large_network_gives_idle_routes_few_buckets_and_is_polled_in_turns(monkeypatch):
    monkeypatch.setattr(tuning, "LARGE_NETWORK_SWITCHES", 3)
    monkeypatch.setattr(tuning, "POLLS_PER_SECOND", 4)
    monkeypatch.setattr(tuning, "SWITCHES_PER_TICK", 2)
    monkeypatch.setattr(timers, "POLLS_PER_TICK", 1)
    rig = Rig(scenario_of("1-2 2-4 1-3:5 3-4:5", ["source: 1, destination: 4"])).start()
    assert rig.first_hops(rig.host["1"], rig.host["4"]) == {1: 43, 2: 21}
    assert {len(group.buckets) for group in rig.switches[4].groups.values()} == {2}
    rig.offer("2", "3", 4)
    rig.run_until(lambda: rig.store.snapshot.view.binding.discovered)
    assert rig.store.snapshot.findings == ()
    rig.set_cable((1, 1), up=False)
    rig.settle()
    assert rig.all_reach()
