import copy
import gc
from itertools import permutations

import pytest

from jcrs_ryu.controller import tuning
from jcrs_ryu.controller.ids import Endpoint
from jcrs_ryu.formats.loader import load_scenario
from jcrs_ryu.openflow.rules import Flow, FlowKey, Group, GroupKey, Meter, MeterKey, match
from jcrs_ryu.openflow.wire.versions import codec_for
from testkit.rig import Rig, scenario_of
from testkit.soak import PRISM

TRIANGLE = scenario_of("1-2 2-3 1-3", ["source: 1, destination: 3"])


def install(switch, rules):
    for key, rule in rules.items():
        switch.apply(codec_for(switch.version).change(key, rule, False))


def forwarding(switch):
    groups = {
        number: sorted(bucket.port for bucket in group.buckets) for number, group in switch.groups.items()
    }
    flows = {
        flow.key: (flow.outputs, flow.group, flow.meter)
        for flow in switch.all_flows()
        if flow.table in (0, 2)
    }
    return copy.deepcopy((flows, groups, {number: meter.rate for number, meter in switch.meters.items()}))


def test_a_restarted_controller_changes_nothing_even_when_switches_return_slowly():
    rig = Rig(load_scenario("abilene")).start()
    before = rig.changes()
    rig.restart_controller()
    for dpid in rig.switches:
        rig.connect(dpid)
        rig.run(0.7)
    rig.settle()
    assert rig.changes() == before
    assert rig.all_reach(flows=2)


def test_a_restarted_controller_mends_what_changed_while_it_was_away():
    rig = Rig(TRIANGLE).start()
    rig.restart_controller()
    rig.set_cable((2, 2), up=False)
    rig.start()
    assert rig.all_reach()
    assert rig.first_hops(rig.host["1"], rig.host["3"]) == {2: 64}
    assert not any(switch.errors for switch in rig.switches.values())


@pytest.mark.parametrize("fault", ["a new port", "two hosts swapped", "an empty switch"])
def test_a_restarted_controller_does_not_wait_for_counters_while_hosts_are_cut_off(fault):
    rig = Rig(TRIANGLE).start()
    rig.restart_controller()
    two, three = rig.host["2"], rig.host["3"]
    if fault == "a new port":
        rig.plug(two, 3)
    elif fault == "two hosts swapped":
        two.place, three.place = three.place, two.place
        rig.cables.update({two.place: two, three.place: three})
    else:
        rig.switches[2].flows.clear()
    for dpid in rig.switches:
        rig.connect(dpid)

    def all_reach():
        rig.announce(two)
        rig.announce(three)
        return rig.all_reach()

    assert not rig.all_reach()
    assert rig.run_until(all_reach) < 1


def test_a_switch_that_reconnects_in_the_middle_of_an_update_ends_with_the_plan():
    def after_failure(budget):
        rig = Rig(TRIANGLE).start()
        rig.set_cable((1, 2), up=False)
        rig.tick(budget)
        if budget:
            rig.disconnect(1)
            rig.connect(1)
        rig.settle()
        assert not rig.switches[1].errors
        return forwarding(rig.switches[1])

    assert all(after_failure(budget) == after_failure(None) for budget in range(1, 8))


def test_replans_and_reconnections_leave_nothing_to_the_cycle_collector():
    """The server runs it so rarely that what waits for it is a leak."""
    rig = Rig(TRIANGLE).start()
    gc.collect()
    gc.disable()
    try:
        for up in (False, True):
            rig.set_cable((1, 2), up=up)
            rig.disconnect(2)
            rig.connect(2)
            rig.settle()
        for _ in range(2):  # The second cuts a read-back short.
            rig.disconnect(3)
            rig.connect(3)
        rig.settle()
        assert gc.collect() == 0
    finally:
        gc.enable()


def test_a_switch_that_comes_back_empty_is_filled_again():
    rig = Rig(TRIANGLE).start()
    switch = rig.switches[1]
    before = forwarding(switch)
    rig.disconnect(1)
    for table in (switch.flows, switch.groups, switch.meters):
        table.clear()
    rig.connect(1)
    rig.settle()
    assert forwarding(switch)[1] == before[1]
    assert rig.all_reach()
    assert rig.all_hear_broadcasts()


def test_a_switch_without_its_controller_keeps_its_hosts_but_carries_no_one_elses():
    rig = Rig(TRIANGLE).start()
    rig.disconnect(2)
    rig.run(10)
    assert rig.all_reach()
    assert rig.first_hops(rig.host["1"], rig.host["3"]) == {2: 64}


def lose_to_silence(rig, dpid):
    rig.stall(dpid)
    rig.run_until(lambda: rig.driver.status().switches == 2, seconds=10)
    return rig.connections[dpid]


def test_a_switch_that_answers_again_after_it_was_lost_needs_no_new_connection():
    rig = Rig(TRIANGLE).start()
    connection = lose_to_silence(rig, 2)
    rig.stall(2, False)
    rig.tick()
    assert rig.driver.status().switches == 3
    rig.settle()
    assert connection.is_open
    assert rig.all_reach()


def test_a_silent_connection_is_closed_in_the_end():
    rig = Rig(TRIANGLE).start()
    connection = lose_to_silence(rig, 2)
    assert rig.run_until(lambda: not connection.is_open, seconds=70) > 30


def test_a_silent_connection_is_closed_once_its_switch_has_made_another():
    rig = Rig(TRIANGLE).start()
    connection = lose_to_silence(rig, 2)
    rig.connect(2)
    rig.settle()
    assert not connection.is_open
    assert rig.driver.status().switches == 3


def test_other_apps_rules_are_left_alone():
    rig = Rig(TRIANGLE)
    switch = rig.switches[1]
    theirs = {
        GroupKey(3): Group((1,)),
        MeterKey(1): Meter(5, 5),
        MeterKey(1000): Meter(7, 7),
        FlowKey(0, 0, ()): Flow(cookie=0),
        FlowKey(0, 30000, match(eth_type=0x8847)): Flow(meter=1000, group=3, cookie=9),
    }
    install(switch, theirs)
    before = forwarding(switch)
    rig.start()
    assert all(old.items() <= new.items() for old, new in zip(before, forwarding(switch)))
    assert rig.all_reach()


@pytest.mark.parametrize("is_dead", [False, True])
def test_a_restarted_controller_waits_for_a_switch_only_if_that_still_forwards(is_dead):
    rig = Rig(scenario_of("1-2 2-3 3-4 4-1")).start()
    rig.restart_controller()
    if is_dead:
        rig.switches[2].flows.clear()
    for dpid in (1, 3, 4):
        rig.connect(dpid)
    rig.run(2.5)
    assert rig.reaches(rig.host["1"], rig.host["3"])
    assert rig.reaches(rig.host["1"], rig.host["2"]) != is_dead
    rig.run(6)
    assert rig.reaches(rig.host["1"], rig.host["2"]) != is_dead


@pytest.mark.parametrize("empty", [1, 2, 5])
def test_an_empty_switch_that_reaches_a_restarted_controller_first_makes_no_loop(empty):
    rig = Rig(scenario_of(PRISM)).start()
    rig.restart_controller()
    rig.switches[empty].flows.clear()
    pairs = list(permutations(rig.hosts, 2))
    working = [pair for pair in pairs if rig.reaches(*pair, 8)]
    assert working
    for dpid in (empty, *rig.switches.keys() - {empty}):
        rig.connect(dpid)
        rig.run(1.5)
        assert all(len(journey.hosts) <= 1 for pair in pairs for journey in rig.journeys(*pair, 8))
        assert all(rig.reaches(*pair, 8) for pair in working)
    rig.settle()
    rig.announce(rig.host[str(empty)])
    rig.settle()
    assert rig.all_reach()


def test_a_port_to_another_controllers_switch_is_waited_for_once_and_then_is_a_host_port():
    rig = Rig(scenario_of("1-2")).start()
    rig.switches[1].flows.clear()

    def seconds_to_start():
        rig.restart_controller()
        rig.connect(1)
        seconds = rig.settle()
        assert rig.controller.view.topology.port(Endpoint(1, 1)).is_edge
        return seconds

    assert tuning.RECONNECT_SECONDS < seconds_to_start() < tuning.RECONNECT_SECONDS + 2
    assert seconds_to_start() < 1
