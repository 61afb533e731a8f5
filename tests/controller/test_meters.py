"""The meter logic alone: target rates and measurements in, limits out."""

import math

import pytest

from jcrs_ryu.controller import tuning
from jcrs_ryu.controller.enforcement.law import Allowance
from jcrs_ryu.controller.enforcement.meters import Meters
from jcrs_ryu.controller.enforcement.policy import Standing
from jcrs_ryu.controller.measurement.estimator import Measurements
from jcrs_ryu.controller.measurement.rates import Rate
from jcrs_ryu.controller.protocols import FULL_FRAME_BITS
from testkit.hardware import Limits
from testkit.rig import Rig, scenario_of


def view_of(sessions=("source: 1, destination: 2",), limits=None):
    scenario = scenario_of("1-2 1-3", sessions, headroom=0.05, meter_burst="30ms")
    return Rig(scenario, limits=limits).start().controller.view


def limit_after(steps, dropping=False):
    """Return the last limit, after a target in Mbit/s at each of some times."""
    view, meters = view_of(), Meters()
    (tag,) = view.by_tag
    for now, mbps in steps.items():
        rate = Rate(read_at=now, dropped_at=now if dropping else -math.inf)
        limit = meters.enforce(
            view, {tag: Allowance(Standing.SHARE, mbps * 1e6, 10e6)}, Measurements(sessions={tag: rate}), now
        ).limits[tag]
    return limit


def test_an_explicit_burst_is_that_long_at_the_meters_rate_but_holds_a_few_frames():
    assert limit_after({0: 8}).burst_bits == pytest.approx(8e6 * 0.03)
    assert limit_after({0: 0.1}).burst_bits == max(tuning.MIN_BURST_FRAMES * FULL_FRAME_BITS, 9216 * 8)


@pytest.mark.parametrize(("new_mbps", "held_mbps"), [(8.05, 8), (8.4, 8.4), (4, 4)])
def test_a_change_within_the_deadband_is_not_sent(new_mbps, held_mbps):
    assert limit_after({0: 8, 0.5: new_mbps}).rate_bps == held_mbps * 1e6


def test_while_a_meter_drops_it_is_raised_at_once_and_lowered_when_that_is_worth_the_refill():
    assert limit_after({0: 8, 0.5: 8.4}, dropping=True).rate_bps == 8.4e6
    assert limit_after({0: 8, 0.5: 7.7}, dropping=True).rate_bps == 8e6
    assert limit_after({0: 8, 0.5: 7.7, 2: 7.7}, dropping=True).rate_bps == 7.7e6
    assert limit_after({0: 8, 0.5: 4}, dropping=True).rate_bps == 4e6


def test_sessions_beyond_a_switchs_meters_are_named():
    view = view_of(["source: 1, destination: 2", "source: 1, destination: 3"], Limits(meters=1))
    result = Meters().enforce(
        view, dict.fromkeys(view.by_tag, Allowance(Standing.SHARE, 5e6, 10e6)), Measurements(), 0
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
