"""Heavy flows on fake switches: where their packets go, and what becomes of their rules."""

import random
from dataclasses import replace
from unittest import mock

import pytest

from jcrs_ryu.controller import tuning
from jcrs_ryu.controller.planning.slots import SlotLoop
from jcrs_ryu.openflow.pipeline.layout import FORWARD
from jcrs_ryu.openflow.rules import FORM_MASK, PLACED_COOKIE
from testkit import packets
from testkit.hardware import Limits
from testkit.rig import Rig, scenario_of

DIAMOND = "1-2:2 2-4:2 1-3:2 3-4:2"
SESSION = ["name: a, source: 1, destination: 4"]
# The fake switches hash a flow by its number, so these two always meet in one bucket.
COLLIDING = (0, 64)


def shaped(scenario, **options):
    rig = Rig(scenario, **options).start()
    capacities = {(edge.source, edge.target): edge.capacity_bps for edge in scenario.arcs.values()}
    for (dpid, port), other in rig.cables.items():
        if isinstance(other, tuple):
            rig.switches[dpid].shape(port, capacities[str(dpid), str(other[0])] / 1e6)
    return rig


def placed_rules(rig, dpid=None):
    switches = [rig.switches[dpid]] if dpid else rig.switches.values()
    return [f for switch in switches for f in switch.all_flows() if f.cookie & FORM_MASK == PLACED_COOKIE]


def way(rig, source, destination, flow):
    journey = rig.send(rig.host[source], rig.host[source].packet_to(rig.host[destination], flow))
    return journey.switches if journey.hosts else None


def two_placed(**settings):
    rig = shaped(scenario_of(DIAMOND, SESSION, **settings))
    assert way(rig, "1", "4", 0) == way(rig, "1", "4", 64)
    rig.offer("1", "4", 4, COLLIDING)
    rig.run_until(lambda: len(placed_rules(rig)) == 4, seconds=5)
    rig.settle()
    return rig


def test_two_flows_that_hash_alike_get_a_path_each_and_stay_there():
    rig = two_placed()
    ways = [way(rig, "1", "4", flow) for flow in COLLIDING]
    assert sorted(ways) == [[1, 2, 4], [1, 3, 4]]
    rules = [id(rule) for rule in placed_rules(rig)]
    rig.run(20)
    assert rig.delivered_mbps()["1", "4"] == pytest.approx(4, rel=0.05)
    assert [id(rule) for rule in placed_rules(rig)] == rules


@pytest.mark.parametrize(
    ("cables", "settings", "flows"),
    [(DIAMOND, {}, range(64)), ("1-2:2 2-4:2", {}, COLLIDING), (DIAMOND, {"placed_flows": 0}, COLLIDING)],
    ids=["many flows", "one path", "turned off"],
)
def test_flows_stay_on_the_groups(cables, settings, flows):
    rig = shaped(scenario_of(cables, SESSION, **settings))
    rig.offer("1", "4", 4, flows)
    rig.after_change = lambda: pytest.fail("a flow was placed") if placed_rules(rig) else None
    rig.run(6)
    assert rig.delivered_mbps()["1", "4"] > 1.8


def test_rules_go_with_their_flow_and_the_next_flow_is_found_without_a_rest():
    rig = two_placed()
    rig.run(4)
    rig.offered_mbps.clear()
    rig.offer("1", "4", 4, (1, 65))
    rig.run_until(
        lambda: way(rig, "1", "4", 1) != way(rig, "1", "4", 65), seconds=tuning.RESAMPLE_SECONDS / 3
    )
    rig.offered_mbps.clear()
    rig.run_until(lambda: not placed_rules(rig), seconds=tuning.PLACED_IDLE_SECONDS + 1.5)


@pytest.mark.parametrize("solver_seconds", [0, 4], ids=["the plan comes first", "a sample comes first"])
def test_a_restart_moves_no_placed_flow(solver_seconds):
    rig = two_placed()
    ways = [way(rig, "1", "4", flow) for flow in COLLIDING]

    def check():
        assert [way(rig, "1", "4", flow) for flow in COLLIDING] == ways

    rig.restart_controller()
    rig.after_change = check
    for dpid in rig.switches:
        rig.connect(dpid)
    with mock.patch.object(rig.loop, "slot_done"):
        rig.run(solver_seconds)
    inherited = [id(rule) for rule in placed_rules(rig)]
    rig.slots = SlotLoop()
    rig.run(12)
    assert [id(rule) for rule in placed_rules(rig)] == inherited
    assert len(rig.store.snapshot.placed) == 2
    assert rig.delivered_mbps()["1", "4"] == pytest.approx(4, rel=0.05)


def test_a_placed_flow_gives_way_to_a_failure_before_the_solver_answers():
    rig = two_placed()
    rig.set_cable((1, 1), up=False)
    rig.exchange()
    assert [way(rig, "1", "4", flow) for flow in COLLIDING] == [[1, 3, 4]] * 2


def test_rates_are_solved_for_the_paths_that_single_flows_have():
    sessions = [
        f"name: s{n}, source: {n}, destination: {n + 3}, weight: {w}" for n, w in ((5, 1), (6, 3), (7, 6))
    ]
    rig = shaped(scenario_of(f"{DIAMOND} 5-1 6-1 7-1 4-8 4-9 4-10", sessions))
    for n in (5, 6, 7):
        rig.offer(str(n), str(n + 3), 3, [n])
    rig.run(8)
    delivered = rig.delivered_mbps(4)
    # The heaviest gets a path to itself, and the others share one by their weights.
    assert [delivered[str(n), str(n + 3)] for n in (5, 6, 7)] == pytest.approx([0.5, 1.5, 2], rel=0.08)
    planned_bps = sorted(rig.controller.graph["allocation"].planned_bps.values())
    assert planned_bps == pytest.approx([0.5e6, 1.5e6, 2e6], rel=0.03)


@pytest.mark.parametrize("advertises", [True, False])
def test_a_switch_with_little_table_space_places_fewer_flows_and_says_so(advertises, caplog):
    rig = shaped(scenario_of(DIAMOND, SESSION))
    rig.switches[1].limits = Limits(table_size=len(rig.switches[1].flows[FORWARD]) + 2, advertises=advertises)
    rig.disconnect(1)
    rig.connect(1)
    rig.settle()
    rig.offer("1", "4", 5, (0, 64, 128, 192))
    rig.run(8)
    rig.settle()
    assert len(placed_rules(rig, 1)) == 2
    assert "switch 1 has table space for only 2 placed flows" in caplog.text
    assert "ERROR" not in caplog.text
    rig.offered_mbps.clear()
    rig.run(1)
    assert rig.all_reach()


def test_no_more_flows_are_placed_than_the_budget(caplog):
    rig = shaped(scenario_of(DIAMOND, SESSION, placed_flows=2))
    rig.offer("1", "4", 5, (0, 64, 128, 192))
    rig.run(5)
    assert len(placed_rules(rig, 1)) == 2
    assert "more than 2 flows are heavy" in caplog.text


def test_ipv6_and_udp_flows_are_placed_and_read_back_as_sent():
    rig = shaped(scenario_of(DIAMOND, SESSION))
    sender, receiver = rig.host["1"], rig.host["4"]
    sender.packet_to = lambda other, flow=0, size=80: packets.ip(
        sender.mac, other.mac, "fd00::1", "fd00:0:0:1::4", flow.to_bytes(2, "big").ljust(size - 54), 17
    )
    rig.offer("1", "4", 4, COLLIDING)
    rig.run_until(lambda: len(placed_rules(rig)) == 4, seconds=5)
    rules = [id(rule) for rule in placed_rules(rig)]
    rig.restart_controller()
    for dpid in rig.switches:
        rig.connect(dpid)
    rig.run(5)
    assert [id(rule) for rule in placed_rules(rig)] == rules
    rig.offered_mbps.clear()
    rig.run(1)
    assert rig.reaches(sender, receiver)


@pytest.mark.parametrize("seed", range(3))
def test_no_mix_of_old_and_new_rules_loops_and_losing_any_rule_is_harmless(seed):
    rng = random.Random(seed)
    cables = "1-2:1 2-3:1 3-4:1 4-5:1 5-1:1 1-3:1 2-5:1 4-6:2 3-6:1 5-6:1"
    rig = shaped(scenario_of(cables, [f"source: {n}, destination: 6" for n in (1, 2, 3)]), seed=seed)
    flows = [(str(n), "6", flow) for n in (1, 2, 3) for flow in (0, 7)]
    for source, destination, flow in flows:
        rig.offer(source, destination, 0.9, [flow])
    rig.after_change = lambda: [way(rig, *flow) for flow in flows]  # The fabric fails the test at a loop.
    links = [end for end, other in rig.cables.items() if isinstance(other, tuple) and end < other]
    for end in rng.sample(links, 4):
        for up in (False, True):
            rig.set_cable(end, up)
            for _ in range(40):
                rig.tick(budget=rng.randrange(1, 8))
    for dpid in (5, 6):
        rig.plug(rig.host["6"], dpid)
        rig.run(1)
        rig.announce(rig.host["6"])
        rig.run(1)
    rig.run_until(lambda: len(rig.store.snapshot.placed) == 6)
    rig.settle()
    for switch in rig.switches.values():
        for rule in placed_rules(rig, switch.dpid):
            del switch.flows[rule.table][rule.key]
            rig.now += 0.1  # The meters and shapers refill.
            assert all(way(rig, *flow) for flow in flows)
            switch.flows[rule.table][rule.key] = rule


def test_first_fit_places_large_flows_on_shortest_paths_and_meters_nothing():
    scenario = scenario_of(
        f"{DIAMOND} 5-1 6-1 4-7 4-8", ["source: 5, destination: 7", "source: 6, destination: 8"]
    )
    rig = shaped(
        replace(scenario, settings=replace(scenario.settings, scheme="first-fit", access_capacity_bps=2e6))
    )
    rig.offer("5", "7", 2, [0])
    rig.offer("6", "8", 2, [64])
    rig.run(8)
    assert sorted(way(rig, *flow)[2] for flow in (("5", "7", 0), ("6", "8", 64))) == [2, 3]
    assert not rig.store.snapshot.enforcement.limits


def test_a_flow_that_joins_placed_ones_is_found_without_a_rest():
    rig = two_placed()
    rig.run(4)
    rig.offer("1", "4", 3, (*COLLIDING, 5))
    rig.run_until(lambda: len(placed_rules(rig)) == 6, seconds=tuning.RESAMPLE_SECONDS / 3)
