"""The closed loop, under steady traffic that does not back off."""

import math

import pytest

from jcrs_ryu.controller import tuning
from jcrs_ryu.controller.measurement import demand
from jcrs_ryu.controller.measurement.rates import Rate
from jcrs_ryu.controller.protocols import FULL_FRAME_BITS
from jcrs_ryu.controller.reports import Count
from jcrs_ryu.formats import scenario_yaml
from testkit import wire
from testkit.rig import Rig, scenario_of

SHARED = scenario_of(
    "1-3:8 2-3:8 3-4:4", ["source: 1, destination: 4", "source: 2, destination: 4, weight: 3"], headroom=0
)


def shares(rig, seconds=1):
    rates = rig.delivered_mbps(seconds)
    return rates["1", "4"], rates["2", "4"]


def test_what_a_session_leaves_goes_to_the_others_and_comes_back():
    rig = Rig(SHARED).start()
    rig.offer("1", "4", 5)
    for offered, expected in [(5, (1, 3)), (0, (4, 0)), (5, (1, 3)), (1, (2.9, 1)), (5, (1, 3))]:
        rig.offer("2", "4", offered)
        rig.run(3)
        assert shares(rig) == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize(
    ("bits", "wanted_bps"),
    [(0, 0), (6000, 0), (FULL_FRAME_BITS, math.inf)],
    ids=["nothing", "pings", "a resend"],
)
def test_one_reading_tells_a_session_that_stopped_from_one_that_paused(bits, wanted_bps):
    estimate, rate = demand.DemandEstimator(), Rate(memory_seconds=1)
    for now, sent_bits in enumerate((*[5e5] * 8, bits)):
        rate = rate.after(Count(seconds=0.5, bits=sent_bits, packets=10), now / 2)
        estimate.update(rate, demand.Pressure(limit_bps=1e6), now / 2)
    assert estimate.bps == wanted_bps


def test_a_session_that_stops_is_idle_in_one_reading_though_the_others_keep_its_link_full():
    estimate, rate, demands = demand.DemandEstimator(), Rate(memory_seconds=1), []
    for now, sent_bits in enumerate((*[5e5] * 8, 0)):
        rate = rate.after(Count(seconds=0.5, bits=sent_bits, packets=10), now / 2)
        estimate.update(rate, demand.Pressure(limit_bps=1e6, is_link_full=True), now / 2)
        demands.append(estimate.bps)
    assert demands[-2:] == [math.inf, 0]


def test_a_session_that_pauses_under_its_meter_as_tcp_does_keeps_its_share():
    rig = Rig(SHARED).start()
    rig.offer("1", "4", 5)
    for _ in range(8):
        for mbps, seconds in ((4, 0.4), (1, 0.6)):
            rig.offer("2", "4", mbps)
            rig.run(seconds)
    assert (rig.meters_kbps(1), rig.meters_kbps(2)) == (
        [pytest.approx(1000, rel=0.02)],
        [pytest.approx(3000, rel=0.02)],
    )


def test_pairs_that_send_become_sessions_beside_the_declared_and_expire():
    rig = Rig(scenario_of("1-3:8 2-3:8 3-4:4", ["source: 2, destination: 4, weight: 3"], headroom=0)).start()
    rig.offer("1", "4", 5)
    rig.offer("2", "4", 5)
    rig.run(3)
    assert shares(rig) == pytest.approx((1, 3), rel=0.05)
    rig.offered_mbps.clear()
    rig.run(tuning.ACTIVE_PAIR_SECONDS + 3)
    assert rig.driver.status().sessions == 1
    assert not rig.meters_kbps(1)


def test_sessions_beyond_the_limit_are_still_routed(monkeypatch, caplog):
    monkeypatch.setattr(tuning, "MAX_ACTIVE_PAIRS", 1)
    rig = Rig(scenario_of("1-3 2-3 3-4")).start()
    rig.offer("1", "4", 1)
    rig.offer("2", "4", 1)
    rig.run(3)
    assert rig.driver.status().sessions == 1
    assert shares(rig, 3) == pytest.approx((1, 1), rel=0.1)
    assert "pairs of hosts are sending" in caplog.text


def test_unmanaged_traffic_comes_off_the_capacity():
    scenario = scenario_of(
        "1-3:8 2-3:8 3-4:4", ["source: 1, destination: 4"], headroom=0, discover_sessions=False
    )
    rig = Rig(scenario).start()
    rig.offer("1", "4", 5)
    rig.offer("2", "4", 1.5)
    rig.run(5)
    assert shares(rig, 3) == pytest.approx((2.5, 1.5), rel=0.07)


def test_an_access_link_is_shared_by_weight():
    scenario = scenario_yaml.read(
        """
        nodes: ["1", "2", {name: "4", access_capacity: 2}]
        links: [{source: 1, target: 4, capacity: 8}, {source: 2, target: 4, capacity: 8}]
        sessions: [{source: 1, destination: 4}, {source: 2, destination: 4, weight: 3}]
        settings: {headroom: 0}
        """,
        "test",
    )
    rig = Rig(scenario).start()
    rig.offer("1", "4", 3)
    rig.offer("2", "4", 3)
    rig.run(2)
    assert shares(rig, 3) == pytest.approx((0.5, 1.5), rel=0.05)


def test_heavy_flows_that_hash_to_one_link_are_parted_and_then_left_alone():
    rig = Rig(scenario_of("1-2:4 2-4:4 1-3:4 3-4:4", ["source: 1, destination: 4"])).start()
    journeys = rig.journeys(rig.host["1"], rig.host["4"])
    rig.offer("1", "4", 7, flows=[flow for flow, j in enumerate(journeys) if j.hops[0] == (1, 1)][:4])
    rig.run(8)
    before, rates = rig.changes(wire.GROUP_MOD), rig.delivered_mbps(10)
    assert (rates[1, 1], rates[1, 2]) == pytest.approx((3.5, 3.5), rel=0.03)
    assert rig.changes(wire.GROUP_MOD) == before


def test_a_restart_under_load_keeps_the_found_sessions_metered():
    rig = Rig(scenario_of("1-3:8 2-3:8 3-4:4", headroom=0)).start()
    rig.offer("1", "4", 5)
    rig.offer("2", "4", 5)
    rig.run(4)
    rig.restart_controller()
    for dpid in rig.switches:
        rig.connect(dpid)
    for _ in range(6):
        assert shares(rig) == pytest.approx((2, 2), rel=0.12)
    assert not any(switch.errors for switch in rig.switches.values())


def test_what_a_single_flow_cannot_use_goes_to_the_others():
    sessions = ["source: 1, destination: 5, weight: 9", "source: 2, destination: 6"]
    rig = Rig(scenario_of("1-3:2 1-3:2 1-3:2 2-3:8 3-4:6 4-5:8 4-6:8", sessions, headroom=0)).start()
    rig.offer("1", "5", 6, flows=[7])
    rig.offer("2", "6", 6)
    rig.run(4)
    assert rig.meters_kbps(2) == [pytest.approx(4000, rel=0.03)]
