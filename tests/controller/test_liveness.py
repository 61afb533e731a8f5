"""Links and ports are up, down or unknown, and every verdict is tested again."""

import pytest

from jcrs_ryu.controller import tuning
from jcrs_ryu.controller.ids import Endpoint
from jcrs_ryu.controller.topology.state import Liveness
from testkit import packets
from testkit.rig import Rig, scenario_of

LINE, TRIANGLE = "1-2 2-3", "1-2 2-3 1-3"


def started(cables):
    rig = Rig(scenario_of(cables)).start()
    rig.reconnects = True
    return rig


def topology(rig):
    return rig.controller.view.topology


def port(rig, end):
    return topology(rig).port(Endpoint(*end))


def usable(rig):
    found = topology(rig)
    return {(end.dpid, own.peer.dpid) for end, own in found.ports() if found.is_usable(end)}


def problems(rig):
    rig.run(0.3)
    return "\n".join(finding.problem for finding in rig.store.snapshot.findings)


def always(rig, condition, seconds):
    for tick in range(round(20 * seconds)):
        rig.tick()
        assert condition(), f"after {tick / 20} s"


def path(rig, source, destination):
    return rig.journeys(rig.host[source], rig.host[destination], 1)[0].switches


FAULTS = {
    "stalled": lambda rig: rig.stall(2),
    "slow": lambda rig: rig.slow(2, 1.5),
    "half open": lambda rig: rig.half_open(2, 60),
    "closed": lambda rig: rig.disconnect(2, 60),
    "unreadable": lambda rig: setattr(rig.switches[2], "unparsable_packet_ins", True),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_of_the_control_channel_costs_no_packet(fault, caplog):
    rig = started(LINE)
    FAULTS[fault](rig)
    always(rig, lambda: rig.all_reach(flows=1) and len(usable(rig)) == 4, 12)
    assert rig.all_hear_broadcasts()
    assert "gone silent" not in caplog.text


def test_unreadable_packet_ins_take_no_link_down_and_are_named_while_they_last():
    rig = started(TRIANGLE)
    for switch in rig.switches.values():
        switch.unparsable_packet_ins = True
    always(rig, lambda: len(usable(rig)) == 6, 7)
    assert "packet-ins cannot be read, so their ports" in problems(rig)
    for switch in rig.switches.values():
        switch.unparsable_packet_ins = False
    rig.run_until(lambda: "packet-ins cannot be read, so their ports" not in problems(rig), seconds=3)


def test_no_port_is_called_a_host_port_while_the_switches_lack_the_rule_for_probes():
    rig = Rig(scenario_of(TRIANGLE))
    rig.loop._flush_after = rig.now + 1.5  # It rests after a long flush, and sends no rules meanwhile.
    rig.loop._port_changes = rig.driver.port_changes
    for dpid in rig.switches:
        rig.connect(dpid)
    rig.run(2.5)
    rig.broadcast(rig.host["1"])  # The fabric fails a frame that loops.
    assert len(usable(rig)) == 6


def test_the_solver_gets_its_new_work_after_the_rest_that_follows_a_long_flush(monkeypatch):
    rig = started(TRIANGLE)
    before, flush = rig.loop.flush(), rig.driver.flush

    def slow_flush(now, is_resting):
        flush(now, is_resting)
        rig.now += 0.2 * (not is_resting)

    monkeypatch.setattr(rig.driver, "flush", slow_flush)
    rig.controller.reconfigure(scenario_of(TRIANGLE, ["source: 1, destination: 2"]))
    assert rig.loop.flush() is before
    assert rig.loop.flush() is before  # It rests.
    rig.now += 0.3
    assert len(rig.loop.flush().nominal.sessions) == 1  # Though this flush is long too.


def test_a_routine_read_back_during_a_rest_holds_up_no_change():
    rig = started(TRIANGLE)
    rig.controller.reconfigure(scenario_of(TRIANGLE, ["source: 1, destination: 2, max_rate: 1"]))
    rig.settle()
    meters = rig.meters_kbps(1)
    rig.switches[1].meters.clear()
    rig.loop._flush_after = rig.now + 5
    rig.driver._channels[1].read_back()
    rig.exchange()
    assert rig.meters_kbps(1) == meters != []


def test_only_the_first_end_of_a_cut_cable_ends_a_rest():
    rig = started(TRIANGLE)
    for (dpid, port), is_urgent in zip(rig.ends((1, 1)), (True, False)):
        rig.loop._flush_after, view = rig.now + 1, rig.controller.view
        rig.switches[dpid].set_port(port, False)
        rig.exchange()
        assert (rig.controller.view is not view) == is_urgent


def test_a_port_is_not_called_a_host_port_on_the_word_of_an_unreadable_switch():
    rig = Rig(scenario_of(TRIANGLE))
    for dpid, switch in rig.switches.items():
        switch.unparsable_packet_ins = True
        rig.connect(dpid)
    always(rig, lambda: not topology(rig).edges(), 3)


def test_a_switch_that_returns_no_packet_out_still_finds_its_hosts():
    rig = Rig(scenario_of("1-2"))
    for switch in rig.switches.values():
        hand_over = switch.packet_in
        switch.packet_in = lambda frame, at, *rest, own=hand_over: at > 100 or own(frame, at, *rest)
    assert rig.start().all_reach()


@pytest.mark.parametrize("fault", ["stalled", "closed"])
def test_a_link_to_a_switch_that_does_not_answer_is_judged_by_reflection(fault):
    rig = started(TRIANGLE)
    FAULTS[fault](rig)
    rig.run(1)
    rig.lossy.update(rig.ends((1, 1)))
    assert rig.run_until(lambda: rig.reaches(rig.host["1"], rig.host["2"], 1)) < 2.5
    rig.lossy.clear()
    rig.run_until(lambda: (1, 2) in usable(rig), seconds=1)


def test_a_disconnected_switch_is_kept_for_as_long_as_it_forwards(monkeypatch):
    monkeypatch.setattr(tuning, "FORGET_SWITCH_SECONDS", 3.0)
    rig = started(TRIANGLE)
    rig.disconnect(2, 60)
    always(rig, lambda: rig.all_reach(flows=1), 5)
    assert usable(rig) == {(1, 2), (3, 2), (1, 3), (3, 1)}
    rig.switches[2].wipe()
    rig.run_until(lambda: topology(rig).switches[2].liveness is Liveness.DOWN, seconds=2.5)
    rig.run_until(lambda: 2 not in topology(rig).switches, seconds=3)


def test_a_link_to_a_disconnected_switch_that_blips_is_never_taken_for_a_host_port():
    rig = started(TRIANGLE)
    rig.disconnect(2, 60)
    for up in (False, True):
        rig.set_cable((1, 1), up)
        rig.run(0.5)
    always(rig, lambda: port(rig, (1, 1)).delivers, 2)


def test_a_disconnected_switch_is_passed_through_only_towards_those_beyond_it():
    rig = started("1-2 2-3 3-4 1-5")
    for dpid in (2, 3, 5):
        rig.disconnect(dpid, 60)
    rig.run(1)
    assert usable(rig) == {(1, 2), (2, 3), (3, 4), (4, 3), (3, 2), (2, 1), (1, 5)}


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize("addresses_move", [False, True])
def test_ports_that_swap_numbers_strand_no_host(restarts, addresses_move):
    rig = started(LINE)
    if restarts:
        rig.restart_controller()
    rig.renumber(2, 1, 3)
    if not addresses_move:
        rig.switches[2].interface = lambda number: number
    rig.run(4)
    rig.run_until(lambda: rig.all_hear_broadcasts() and rig.all_reach(flows=1), seconds=3)


def test_a_link_that_is_recabled_to_a_host_with_no_port_event_becomes_a_host_port():
    rig = started(TRIANGLE)
    host = rig.add_host(1)
    del rig.cables[host.place], rig.cables[2, 1]
    host.place, rig.cables[1, 1] = (1, 1), host

    def is_reached():
        rig.announce(host)
        return rig.all_reach(flows=1)

    rig.run_until(is_reached, seconds=10)


def test_a_silent_link_is_not_flooded_into_even_after_its_ports_blip():
    rig = started(TRIANGLE)
    rig.lossy.update(rig.ends((1, 1)))
    for up in (False, True):
        rig.set_cable((1, 1), up)
        rig.run(0.5)
    rig.run(6)
    rig.lossy.clear()
    assert rig.all_hear_broadcasts()


def test_a_link_that_has_only_ever_delivered_one_way_is_no_host_port():
    rig = Rig(scenario_of(TRIANGLE))
    rig.lossy.add((1, 1))
    rig.start().run(4)
    assert rig.all_reach(flows=1)
    rig.lossy.clear()
    assert rig.all_hear_broadcasts()


def test_two_ports_stop_counting_as_a_hubs_once_they_are_cabled_to_each_other():
    rig = Rig(scenario_of(LINE))
    ends = list(rig.add_plain_switch(1, 2, 3, hub=True).ports)
    rig.start()
    del rig.cables[ends[1]]
    rig.cables.update({ends[0]: ends[2], ends[2]: ends[0]})
    rig.run_until(lambda: {(1, 3), (3, 1)} <= usable(rig), seconds=5)


@pytest.mark.parametrize("port_status", ["lost", "stale"])
def test_a_link_returns_although_its_port_status_does_not_say_so(port_status):
    rig = started(LINE)
    rig.set_cable((1, 1), up=False)
    rig.settle()
    for switch in rig.switches.values():
        switch.port_status = port_status
    rig.set_cable((1, 1), up=True)
    rig.run_until(lambda: rig.all_reach(flows=1), seconds=4)


def test_ports_that_come_and_go_unannounced_are_noticed():
    rig = started(LINE)
    rig.switches[1].port_status = "lost"
    host = rig.add_host(1)
    rig.run_until(rig.all_hear_broadcasts, seconds=4)
    del rig.switches[1].ports[host.place[1]]
    rig.run_until(lambda: port(rig, host.place) is None, seconds=4)


@pytest.mark.parametrize("counters_seconds", [0, 60])
def test_a_host_is_reached_on_a_port_that_reports_down(counters_seconds):
    rig = Rig(scenario_of(LINE))
    host = rig.host["2"]
    rig.switches[2].report_down(host.place[1])
    rig.switches[2].age_counters(counters_seconds)
    rig.start()

    def is_reached():
        rig.announce(host)
        return rig.all_reach(flows=1) and rig.all_hear_broadcasts()

    rig.run_until(is_reached, seconds=1)


def flap(rig, end, times, seconds=0.5):
    for up in (False, True) * times:
        rig.set_cable(end, up)
        rig.run(seconds)


def test_a_flapping_link_is_left_alone_until_it_is_steady():
    rig = started(TRIANGLE)
    flap(rig, (1, 1), 2)
    assert path(rig, "1", "2") == [1, 2]
    flap(rig, (1, 1), 3)
    network = rig.controller.view.fabric.network
    for _ in range(3):
        flap(rig, (1, 1), 1)
        assert rig.controller.view.fabric.network == network
        assert path(rig, "1", "2") == [1, 3, 2]
        assert not {(1, 1), (2, 1)} & set(rig.broadcast(rig.host["1"]).hops)
    assert "flap" in problems(rig)
    rig.run_until(lambda: path(rig, "1", "2") == [1, 2], seconds=10)


def test_a_flapping_link_is_used_when_there_is_no_other():
    rig = started(LINE)
    flap(rig, (1, 1), 6)
    assert port(rig, (1, 1)).is_damped
    assert rig.all_reach()
    assert rig.all_hear_broadcasts()


def carries(rig, source, destination, mtu):
    a, b = rig.host[source], rig.host[destination]
    return all(rig.send(a, a.packet_to(b, flow, mtu + 14)).hosts == [b] for flow in range(64))


def test_a_path_with_a_small_mtu_is_avoided_named_kept_as_a_last_resort_and_tested_again():
    rig = Rig(scenario_of("1-2 2-4 1-3 3-4"))
    rig.set_mtu((1, 2), 1450)
    rig.start().run_until(lambda: carries(rig, "1", "4", 1500) and carries(rig, "4", "1", 1500), seconds=3)
    assert "1:2 (1450)" in problems(rig)
    rig.set_cable((1, 1), up=False)
    rig.run_until(lambda: carries(rig, "1", "4", 1450), seconds=1)
    rig.set_cable((1, 1), up=True)
    rig.mtus.clear()
    rig.run_until(lambda: len(usable(rig)) == 8, seconds=15)
    rig.run_until(lambda: "MTU" not in problems(rig), seconds=2)


@pytest.mark.parametrize(("room", "is_named"), [(0, True), (4, False)])
def test_links_that_all_have_a_small_mtu_are_all_used_and_a_lack_of_room_for_bypasses_is_named(
    room, is_named
):
    rig = Rig(scenario_of(TRIANGLE))
    for end in ((1, 1), (2, 2), (1, 2)):
        rig.set_mtu(end, 1450 + room)
    rig.start().run(6)
    assert len(usable(rig)) == 6
    assert ("bypass" in problems(rig)) == is_named
    assert not any(finding.is_fault for finding in rig.store.snapshot.findings)


def test_a_link_whose_mtu_is_not_yet_tested_is_not_preferred_to_tested_ones():
    rig = Rig(scenario_of("1-2 1-2"))
    for end in ((1, 1), (1, 2)):
        rig.set_mtu(end, 1450)
    rig.set_cable((1, 2), up=False)
    rig.start().run(6)
    rig.set_cable((1, 2), up=True)
    rig.run_until(lambda: rig.driver.status().links == 4, 1)
    always(rig, lambda: rig.driver.status().links == 4, 6)


def test_a_host_port_that_blips_loses_only_the_blip():
    rig = started(LINE)
    rig.set_cable(rig.host["1"].place, up=False)
    rig.run(0.2)
    rig.set_cable(rig.host["1"].place, up=True)
    assert rig.all_reach()
    always(rig, rig.all_hear_broadcasts, 1)


def test_a_station_that_roams_every_three_seconds_is_followed_at_once():
    rig = started(LINE)
    station, peer = rig.host["1"], rig.host["2"]
    ports = [station.place, rig.attach(station, 3)]
    rig.settle()
    for turn in range(1, 6):
        station.place, missed = ports[turn % 2], 0
        for number in range(60):
            rig.send(station, station.packet_to(peer, 60 * turn + number))
            rig.tick()
            missed += rig.journeys(peer, station, 1)[0].hops[-1] != station.place
        assert missed <= 2


def test_stale_addresses_on_a_full_port_give_way_to_the_newest_but_for_the_first_half(monkeypatch):
    monkeypatch.setattr(tuning, "MAX_HOSTS_PER_PORT", 16)
    rig = started(LINE)
    macs = [f"02:00:00:00:00:{number:02x}" for number in range(24)]
    for mac in macs:
        rig.send(rig.host["1"], packets.arp(mac, "10.8.0.1", "10.8.0.2"))
        rig.run(0.3)
    kept = {*macs[:7], *macs[16:], *(host.mac for host in rig.hosts)}
    assert set(rig.controller.view.hosts.places) == kept
