"""At default settings, which sessions get a meter, and what gets through when senders never back off."""

import pytest

from jcrs_ryu.controller import tuning
from jcrs_ryu.controller.enforcement.policy import Standing
from jcrs_ryu.web import views
from testkit import packets
from testkit.hardware import Limits
from testkit.rig import Rig, scenario_of

ONE_FLOW = range(1)
TWO_SESSIONS = ["source: 1, destination: 4", "source: 2, destination: 4"]


def dumbbell(sessions=(), limits=None, **settings):
    """Two senders' switches, and one link of 4 Mbit/s that both need."""
    rig = Rig(scenario_of("1-3:20 2-3:20 3-4:4", sessions, **settings), limits=limits).start()
    rig.switches[3].shape(3, 4)
    return rig


def reasons(rig):
    snapshot = rig.controller.snapshot(True, {}, 0, rig.now)
    return [Standing(session["enforcement"]) for session in views.sessions(snapshot, rig.scenario)]


def test_a_session_that_is_alone_is_unmetered_and_gets_the_whole_link():
    rig = dumbbell()
    rig.offer("1", "4", 6, ONE_FLOW)
    rig.run(5)
    assert rig.delivered_mbps()["1", "4"] == pytest.approx(4, rel=0.01)
    assert (rig.meters_kbps(1), reasons(rig)) == ([], [Standing.ALONE])


def test_meters_come_with_a_competitor_and_go_with_it():
    rig = dumbbell()
    rig.offer("1", "4", 12, ONE_FLOW)
    rig.offer("2", "4", 3, ONE_FLOW)
    rig.run(5)
    assert reasons(rig) == [Standing.SHARE] * 2
    rates = rig.delivered_mbps()
    assert (rates["1", "4"], rates["2", "4"]) == pytest.approx((2, 2), rel=0.1)
    assert rates["1", "4"] + rates["2", "4"] == pytest.approx(4, rel=0.01)
    rig.offer("2", "4", 0, ONE_FLOW)
    rig.run_until(lambda: not rig.meters_kbps(1), seconds=3)


@pytest.mark.parametrize(
    ("keys", "mbps"), [("weight: 3", (1, 3)), ("min_rate: 3.2M", (0.8, 3.2)), ("max_rate: 1M", (3, 1))]
)
def test_weights_minimums_and_maximums_hold_for_one_flow(keys, mbps):
    rig = dumbbell([TWO_SESSIONS[0], f"{TWO_SESSIONS[1]}, {keys}"])
    rig.offer("1", "4", 8, ONE_FLOW)
    rig.offer("2", "4", 8, ONE_FLOW)
    rig.run(5)
    rates = rig.delivered_mbps()
    assert (rates["1", "4"], rates["2", "4"]) == pytest.approx(mbps, abs=0.08)


def test_a_maximum_is_metered_even_with_no_competitor():
    rig = dumbbell(["source: 1, destination: 4, max_rate: 1M"])
    rig.offer("1", "4", 6, ONE_FLOW)
    rig.run(3)
    assert rig.delivered_mbps()["1", "4"] == pytest.approx(1, rel=0.02)


def test_an_explicit_headroom_and_burst_are_kept_even_with_no_competitor():
    rig = dumbbell(headroom="10%", meter_burst="100ms")
    rig.offer("1", "4", 6, ONE_FLOW)
    rig.run(5)
    (meter,) = (meter for meter in rig.switches[1].meters.values() if meter.flags & 1 and meter.rate > 2000)
    assert (meter.rate, meter.burst) == pytest.approx((3600, 360), rel=0.02)


def test_auto_is_the_default():
    assert scenario_of("1-2", headroom="auto", meter_burst="auto").settings == scenario_of("1-2").settings


def test_many_flows_get_a_shorter_burst_than_one_flow():
    def burst_seconds(flows):
        rig = dumbbell(TWO_SESSIONS)
        rig.offer("1", "4", 4, range(flows))
        rig.offer("2", "4", 4, range(flows))
        rig.run(tuning.SAMPLE_SECONDS + 3)
        (meter,) = (
            meter for meter in rig.switches[1].meters.values() if meter.flags & 1 and meter.rate > 1000
        )
        return meter.burst / meter.rate

    assert burst_seconds(32) < 0.1 < 0.4 < burst_seconds(1)


def send_short_transfers(rig, seconds):
    """Start a new flow on every tick."""
    source, destination = rig.host["1"], rig.host["4"]
    for flow in range(round(seconds / 0.25)):
        rig.send(source, packets.syn(source, destination, flow))
        rig.offer("1", "4", 2.4, [flow])
        rig.run(0.25)
        del rig.offered_mbps[source, destination, flow]


def test_short_transfers_are_unmetered_and_the_long_flow_beside_them_leaves_room():
    rig = dumbbell()
    rig.offer("2", "4", 8, ONE_FLOW)
    send_short_transfers(rig, 10)
    assert set(reasons(rig)) == {Standing.LIGHT, Standing.SHARE}
    assert not [kbps for kbps in rig.meters_kbps(1) if kbps > 1000]


def test_a_switch_that_cannot_match_tcp_flags_is_still_metered_and_settles(caplog):
    rig = dumbbell(TWO_SESSIONS, Limits(tcp_flags=False))
    rig.offer("1", "4", 12, ONE_FLOW)
    rig.offer("2", "4", 3, ONE_FLOW)
    rig.run(5)
    rig.settle()
    assert rig.delivered_mbps()["2", "4"] == pytest.approx(2, rel=0.1)
    assert "cannot match TCP flags" in caplog.text


def test_a_session_whose_short_transfers_give_way_to_a_long_flow_is_held_to_its_share():
    rig = dumbbell()
    rig.offer("2", "4", 8, ONE_FLOW)
    send_short_transfers(rig, 6)
    rig.offer("1", "4", 8, [99])
    rig.run_until(lambda: reasons(rig) == [Standing.SHARE] * 2, seconds=15)


def test_rates_are_cut_to_what_a_few_buckets_can_split():
    scenario = scenario_of("1-2:6 2-4:6 1-3:4 3-4:4", ["source: 1, destination: 4"], buckets=2, headroom=0)
    assert Rig(scenario).start().meters_kbps(1) == [pytest.approx(8000, rel=0.01)]
