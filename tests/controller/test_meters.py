"""The meter logic alone: target rates and measurements in, limits out."""

import math

import pytest

from jcrs_ryu.controller import tuning
from jcrs_ryu.controller.enforcement.law import Allowance
from jcrs_ryu.controller.enforcement.meters import Meters
from jcrs_ryu.controller.enforcement.policy import Standing
from jcrs_ryu.controller.measurement.estimator import Measurements
from jcrs_ryu.controller.measurement.rates import Rate
from jcrs_ryu.controller.measurement.sampling import Mix
from jcrs_ryu.controller.protocols import FULL_FRAME_BITS
from jcrs_ryu.controller.topology.delays import Delay
from testkit.hardware import Limits
from testkit.rig import Rig, scenario_of


def view_of(sessions=("source: 1, destination: 2",), limits=None, meter_burst="30ms"):
    scenario = scenario_of("1-2 1-3", sessions, headroom=0.05, meter_burst=meter_burst)
    return Rig(scenario, limits=limits).start().controller.view


def limit_after(steps, dropping=False, standing=Standing.SHARE, view=None, rate=None, **by_tag):
    """Return the last limit, after an allowed rate in Mbit/s at each of some times."""
    view, meters = view or view_of(), Meters()
    (tag,) = view.by_tag
    others = {key: {tag: value} for key, value in by_tag.items() if key != "delays"}
    for now, mbps in steps.items():
        read = (rate or Rate())._replace(read_at=now, dropped_at=now if dropping else -math.inf)
        measured = Measurements(sessions={tag: read}, delays=by_tag.get("delays", {}), **others)
        limit = meters.enforce(view, {tag: Allowance(standing, mbps * 1e6)}, measured, now).limits[tag]
    return limit


MANY_BACKLOGGED = {"mixes": Mix(long_flows=8), "demand_bps": math.inf}


@pytest.mark.parametrize(
    ("traffic", "seconds"),
    [
        ({}, 0.5),
        (MANY_BACKLOGGED, 0.04),
        ({**MANY_BACKLOGGED, "demand_bps": 1e6}, 0.5),
        ({**MANY_BACKLOGGED, "shaped": True}, 0.5),
        ({"standing": Standing.PRIORITY}, 0.12),
        ({**MANY_BACKLOGGED, "paths": {"link": 1.0}, "delays": {"link": Delay(0.02, 0.1)}}, 0.08),
    ],
    ids=["few flows", "many", "many that pause", "behind an agent", "a lower class", "a long path"],
)
def test_a_burst_covers_the_senders_pauses_and_a_round_trip(traffic, seconds):
    limit = limit_after({0: 8}, view=view_of(meter_burst="auto"), **traffic)
    assert limit.burst_bits / limit.rate_bps == pytest.approx(seconds)


@pytest.mark.parametrize(
    "rate", [Rate(bits=5e6, packets=10), Rate(blocked_bits=5e5)], ids=["passed", "dropped"]
)
def test_a_bucket_holds_four_offloaded_frames(rate):
    assert limit_after({0: 1}, rate=rate).burst_bits == 2e6


def test_a_meter_follows_a_change_of_its_burst_or_its_frames_only_if_that_is_large():
    view, meters = view_of(meter_burst="auto"), Meters()
    (tag,) = view.by_tag

    def limit(flows, frame_bits):
        sessions, mixes = {tag: Rate(bits=10 * frame_bits, packets=10)}, {tag: Mix(flows)}
        measured = Measurements(sessions=sessions, demand_bps={tag: math.inf}, mixes=mixes)
        return meters.enforce(view, {tag: Allowance(Standing.SHARE, 8e6)}, measured, 0).limits[tag]

    assert limit(1, 12_000) == limit(1, 11_900)
    assert (limit(8, 6000).burst_bits, limit(8, 6000).packet_bits) == (320_000, 6000)


def test_a_meter_is_lowered_at_once_if_it_drops_nothing_or_a_promise_is_at_stake():
    steps, capped = {0: 8, 0.5: 7.7}, view_of(["source: 1, destination: 2, max_rate: 7.7M"])
    assert limit_after(steps).rate_bps == 7.7e6
    assert limit_after(steps, dropping=True, standing=Standing.HEADROOM).rate_bps == 7.7e6
    assert limit_after(steps, dropping=True, view=capped).rate_bps == 7.7e6


def test_an_explicit_burst_is_that_long_at_the_meters_rate_but_holds_a_few_frames():
    assert limit_after({0: 8}).burst_bits == pytest.approx(8e6 * 0.03)
    assert limit_after({0: 0.1}).burst_bits == max(tuning.MIN_BURST_FRAMES * FULL_FRAME_BITS, 9216 * 8)


@pytest.mark.parametrize(("new_mbps", "held_mbps"), [(8.05, 8), (8.4, 8.4), (4, 4)])
def test_a_change_within_the_deadband_is_not_sent(new_mbps, held_mbps):
    assert limit_after({0: 8, 0.5: new_mbps}).rate_bps == held_mbps * 1e6


def test_while_a_meter_drops_it_is_raised_by_much_at_once_and_else_changed_when_that_is_worth_the_refill():
    assert limit_after({0: 8, 0.01: 9}, dropping=True).rate_bps == 9e6
    assert limit_after({0: 8, 0.5: 8.4}, dropping=True).rate_bps == 8e6
    assert limit_after({0: 8, 0.5: 7.7}, dropping=True).rate_bps == 8e6
    assert limit_after({0: 8, 0.5: 7.7, 2: 7.7}, dropping=True).rate_bps == 7.7e6
    assert limit_after({0: 8, 0.5: 4}, dropping=True).rate_bps == 4e6


def test_sessions_beyond_a_switchs_meters_are_named():
    view = view_of(["source: 1, destination: 2", "source: 1, destination: 3"], Limits(meters=1))
    result = Meters().enforce(
        view, dict.fromkeys(view.by_tag, Allowance(Standing.SHARE, 5e6)), Measurements(), 0
    )
    assert list(result.limits) == list(view.by_tag)[:1]
    assert "no meter is left for session 1->3" in result.warnings[0]


@pytest.mark.parametrize(("offered_mbps", "targets_mbps"), [(1, [5, 8.9]), (12, [5, 5])])
def test_a_light_session_keeps_its_entitlement_while_another_uses_the_rest(offered_mbps, targets_mbps):
    rig = Rig(
        scenario_of("1-2:20 2-3", ["source: 1, destination: 3", "source: 2, destination: 3"], headroom=0)
    )
    rig.start().offer("1", "3", offered_mbps)
    rig.offer("2", "3", 12)
    rig.run(8)
    assert [kbps / 1000 for kbps in rig.meters_kbps(1) + rig.meters_kbps(2)] == pytest.approx(
        targets_mbps, rel=0.03
    )
