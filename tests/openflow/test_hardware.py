"""Fitting the plan to what a switch can do."""

import logging

import pytest

from jcrs_ryu.formats.loader import load_scenario
from jcrs_ryu.openflow.pipeline.layout import FORWARD
from testkit import wire
from testkit.hardware import PROFILES, Limits
from testkit.rig import Rig, scenario_of

DIAMOND = scenario_of(
    "1-2:4 2-4:4 1-3:2 3-4:2", ["source: 1, destination: 4"], headroom=0.05, meter_burst="30ms"
)


def warnings(caplog):
    return [record.getMessage() for record in caplog.records if record.levelno >= logging.WARNING]


NO_HAIRPIN = "cannot send a frame back"
TOLD = {
    "Open vSwitch, 1.3": [],
    "Open vSwitch, 1.5": [],
    "another with 1.5": ["cannot watch ports"],
    "BOFUSS": ["keeps a dead port in its select groups", NO_HAIRPIN],
    "Pica8": ["has one table", "takes only 32 buckets"],
    "Aruba": ["refused the rules of bypasses", NO_HAIRPIN],
    "Aruba, custom pipeline": ["refused the rules of bypasses", NO_HAIRPIN],
    "Dell OS10": ["has one table", "has no select groups", "has no meters", "has only 0 meters"],
    "Catalyst 9000": [NO_HAIRPIN],
    "Allied Telesis": [NO_HAIRPIN],
    "NoviFlow": [NO_HAIRPIN],
    "NoviFlow, packets only": [NO_HAIRPIN, "meters only packets a second"],
    "Zodiac FX": ["has no select groups", "has only 8 meters"],
}


@pytest.mark.parametrize("name", PROFILES)
def test_each_profile_carries_what_it_can_and_the_log_says_what_it_cannot(name, caplog):
    limits = PROFILES[name]
    rig = Rig(DIAMOND, limits=limits).start()
    assert rig.all_reach()
    said = [text for text in warnings(caplog) if text.startswith("switch 1 ")]
    assert all(part in " ".join(said) for part in TOLD[name]), said
    assert bool(said) == bool(TOLD[name])
    rig.offer("1", "4", 8)
    rig.run(8)
    rates = rig.delivered_mbps(4)
    mbps = 8 if not limits.meters else 5.7 if limits.groups else 3.8
    assert rates["1", "4"] == pytest.approx(mbps, rel=0.04)
    assert not limits.meters or (rates[1, 1] <= 4 and rates[1, 2] <= 2.05)
    assert ("passed too little" in caplog.text) == bool(limits.refill_seconds)
    assert "ERROR" not in caplog.text


@pytest.mark.parametrize("name", PROFILES)
def test_each_profile_comes_to_rest_and_is_adopted_after_a_restart(name):
    rig = Rig(load_scenario("abilene"), limits=PROFILES[name]).start()
    rig.run(25)
    before = rig.changes()
    rig.run(45)
    assert rig.changes() == before
    rig.restart_controller()
    if PROFILES[name].cookies:  # Otherwise the controller relays for a moment, while it rewrites the routes.
        rig.after_change = lambda: rig.reaches(rig.hosts[0], rig.hosts[-1], 2) or pytest.fail("a gap")
    rig.start()
    assert rig.all_reach(flows=2)


def test_a_meter_that_the_switch_alters_is_reported_once(caplog):
    rig = Rig(DIAMOND, limits=Limits(meter_step=250)).start()
    rig.run(80)
    assert [text for text in warnings(caplog) if "kbps" in text] == [
        "switch 1 will not keep meter 1004 kbps rate=5700 burst=171 as sent; "
        "it holds kbps rate=5750 burst=171"
    ]


def test_a_rule_that_someone_removes_or_changes_is_put_back():
    rig = Rig(DIAMOND).start()
    rig.run(10)
    rig.switches[2].flows[FORWARD].clear()
    rig.switches[1].meters[1004].rate = 1
    rig.run(35)
    assert rig.all_reach()
    assert rig.meters_kbps(1) == [5700]


@pytest.mark.parametrize("advertises", [True, False])
def test_scarce_groups_go_to_the_busy_destination(advertises, caplog):
    rig = Rig(DIAMOND, limits=Limits(groups=1, advertises=advertises)).start()
    assert rig.first_hops(rig.host["1"], rig.host["4"]) == {1: 43, 2: 21}
    assert rig.all_reach()
    assert "switch 1 has only 1 groups" in caplog.text


@pytest.mark.parametrize("advertises", [True, False])
@pytest.mark.parametrize("meters", [0, 2])
def test_sessions_beyond_the_last_meter_are_routed_and_named(meters, advertises, caplog):
    sessions = [f"name: to{n}, source: 1, destination: {n}" for n in (2, 3, 4)]
    rig = Rig(
        scenario_of("1-2 2-3 3-4", sessions, headroom=0.05),
        limits=Limits(meters=meters, advertises=advertises),
    ).start()
    assert len(rig.meters_kbps(1)) == meters
    assert rig.all_reach()
    assert "to4; routed, but not limited" in caplog.text


@pytest.mark.parametrize("limits", [Limits(tables=4, goto=False), Limits(goto=False)])
def test_tables_that_cannot_be_chained_are_used_as_one(limits):
    rig = Rig(DIAMOND, limits=limits).start()
    assert rig.all_reach()
    assert {flow.table for flow in rig.switches[1].all_flows()} == {0}


def test_one_table_meters_a_session_only_where_it_enters():
    sessions = ["source: 1, destination: 3", "source: 2, destination: 3, weight: 3"]
    rig = Rig(scenario_of("1-2:4 2-3:4", sessions, headroom=0), limits=Limits(tables=1)).start()
    rig.offer("1", "3", 4)
    rig.offer("2", "3", 4)
    rig.run(2)
    rates = rig.delivered_mbps()
    assert (rates["1", "3"], rates["2", "3"]) == pytest.approx((1, 3), rel=0.04)


@pytest.mark.parametrize("size", [64, 1400])
@pytest.mark.parametrize("kbps", [True, False])
def test_the_rate_on_the_wire_matches_the_meter_at_any_packet_size(size, kbps):
    rig = Rig(
        scenario_of("1-2:0.3", ["source: 1, destination: 2"], headroom=0), limits=Limits(kbps=kbps)
    ).start()
    rig.packet_bytes = size
    rig.offer("1", "2", 0.5, flows=[0])
    rig.run(5)
    assert rig.delivered_mbps(4)["1", "2"] == pytest.approx(0.3, rel=0.05)


def test_a_cap_on_messages_is_kept_and_no_link_is_lost_meanwhile(caplog):
    sessions = ["source: 1, destination: 3"]
    rig = Rig(scenario_of("1-2 2-3 3-4 4-1 1-3", sessions, messages_per_second=20, headroom=0.05))
    times, apply = [], rig.switches[1].apply

    def timed(message):
        if message[1] not in (wire.PACKET_OUT, wire.ECHO, wire.ROLE):
            times.append(rig.now)
        apply(message)

    rig.switches[1].apply = timed
    rig.start()
    assert len(times) > 40
    assert min(later - first for first, later in zip(times, times[22:])) > 0.999
    assert rig.all_reach()
    assert [text for text in warnings(caplog) if "have not confirmed their rules" not in text] == []


def test_a_refusal_that_teaches_nothing_is_named_and_retried_ever_more_slowly(caplog):
    rig = Rig(DIAMOND).start()
    switch, accept = rig.switches[3], rig.switches[3]._flow_mod

    def table_full(_):
        raise wire.RefusedError(5, 1)

    switch._flow_mod = table_full
    rig.announce(rig.add_host(4))
    rig.run(1)
    rig.announce(rig.hosts[-1])
    rig.run(60)
    assert "FLOW_MOD_FAILED TABLE_FULL: " in caplog.text
    assert caplog.text.count("to be tried again") < 12
    switch._flow_mod = accept
    rig.run_until(lambda: rig.driver.status().settled, seconds=35)
    assert rig.all_reach()


def test_openflow_1_5_gives_each_switch_a_hash_of_its_own():
    rig = Rig(load_scenario("diamond"), limits=Limits(version=6)).start()
    groups = (switch.groups.values() for switch in rig.switches.values())
    bases = [{group.basis for group in own if len(group.buckets) > 2} for own in groups]
    assert all(len(own) == 1 for own in bases)
    assert len(set.union(*bases)) == 4
