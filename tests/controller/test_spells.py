"""The demand of one session alone: its readings in, and out whether it is idle, light or backlogged."""

import math

import pytest

from jcrs_ryu.controller.measurement.demand import DemandEstimator, Pressure
from jcrs_ryu.controller.measurement.rates import Rate


class Bench:
    """Readings come twice a second, and are written one letter each.

    In D its meter drops, in F its link is full, in r it has room, and in . it is silent.
    """

    def __init__(self):
        self.demand, self.now, self.rate = DemandEstimator(), 0, Rate()

    def read(self, readings, mbps=8, **pressure):
        """Return a letter for each reading: backlogged, light or idle."""
        found = ""
        for letter in readings:
            self.now += 0.5
            dropped_at = self.now if letter == "D" else self.rate.dropped_at
            self.rate = Rate(latest_bps=mbps * 1e6 * (letter != "."), read_at=self.now, dropped_at=dropped_at)
            self.demand.update(self.rate, Pressure(is_link_full=letter == "F", **pressure), self.now)
            found += {0: ".", math.inf: "B"}.get(self.demand.bps, "l")
        return found


def test_a_meters_drop_is_believed_at_once_and_a_full_link_in_the_second_reading():
    assert (Bench().read("DD"), Bench().read("FF")) == ("BB", "lB")


def test_a_session_that_nearly_fills_its_meter_or_queues_at_its_agent_is_held_back():
    assert Bench().read("rr", limit_bps=9e6) == Bench().read("rr", is_shaped=True) == "lB"
    assert Bench().read("rr", limit_bps=11e6) == "ll"


def test_a_backlog_outlasts_two_readings_with_room_but_not_three_or_silence():
    assert Bench().read("DDrrDrrr") == "BBBBBBBl"
    assert Bench().read("DD.") == "BBl"


def test_a_sender_that_has_paused_is_believed_only_when_it_lasts_twice_as_long():
    bench = Bench()
    assert bench.read("DDD..") == "BBBll"
    assert bench.read("DDD.." * 4) == "l" * 20
    assert bench.read("D" * 8) == "llllllBB"


def test_a_pause_is_forgotten_after_half_a_minute():
    bench = Bench()
    bench.read("DDD" + "." * 61)
    assert bench.read("D") == "B"


def test_the_end_of_a_long_transfer_is_not_held_against_the_next():
    bench = Bench()
    assert bench.read("D" * 17 + "..")[-2:] == ".."
    assert bench.read("D") == "B"


def test_a_session_that_is_trusted_is_believed_every_time():
    assert Bench().read("FF.DD.", is_trusted=True) == "BBlBBl"


def test_short_transfers_are_never_backlogged():
    assert Bench().read("FFFF", is_short=True) == "llll"


def test_a_light_session_behind_a_full_link_is_held_back_if_it_grows_is_squeezed_or_exceeds_its_plan():
    def after_light_traffic(mbps, **pressure):
        bench = Bench()
        bench.read("r" * 12, mbps=2)
        return bench.read("FFF", mbps, **pressure)

    assert after_light_traffic(2) == "lll"
    assert (
        after_light_traffic(4) == after_light_traffic(1) == after_light_traffic(2, planned_bps=1.5e6) == "lBB"
    )


def test_a_session_that_a_rival_squeezes_stays_backlogged():
    bench = Bench()
    bench.read("FF", planned_bps=5e6)
    assert bench.read("F" * 6, mbps=1, planned_bps=5e6) == "B" * 6


def test_a_bursty_session_wants_more_than_a_steady_one_of_the_same_mean_and_sustains_nothing():
    steady, bursty = Bench(), Bench()
    steady.read("r" * 24, mbps=4)
    bursty.read("r." * 12, mbps=8)
    assert (steady.demand.bps, steady.demand.sustained_bps) == pytest.approx((4.4e6, 4e6))
    assert (bursty.demand.bps, bursty.demand.sustained_bps) == pytest.approx((7.2e6, 0), rel=0.15)


def test_silence_before_a_session_starts_is_no_part_of_its_mean():
    bench = Bench()
    bench.read("....r")
    assert (bench.demand.bps, bench.demand.sustained_bps) == pytest.approx((8.8e6, 8e6))


def test_a_trickle_counts_as_silence():
    assert Bench().read("rrr", mbps=0.01) == "..."


def test_a_session_whose_counter_is_no_longer_read_keeps_its_demand_for_some_seconds():
    bench = Bench()
    bench.read("DD")
    bench.demand.update(bench.rate, Pressure(), bench.now + 4)
    assert bench.demand.bps == math.inf
    bench.demand.update(bench.rate, Pressure(), bench.now + 6)
    assert (bench.demand.bps, bench.demand.sustained_bps) == (0, 0)
