"""The learner of capacities alone: one link's readings in, what is known of it out. Rates are in Mbit/s."""

from dataclasses import replace

import pytest

from jcrs_ryu.controller import tuning
from jcrs_ryu.controller.ids import Endpoint
from jcrs_ryu.controller.measurement.estimator import Measurements
from jcrs_ryu.controller.measurement.rates import Rate, Rates
from jcrs_ryu.controller.measurement.saturation import CapacityLearner
from jcrs_ryu.controller.topology.delays import Delay
from tests.controller.test_capacities import unknown_network

LINK, HOST_PORT = Endpoint(3, 3), Endpoint(3, 4)


class Bench:
    """A link whose port claims 10 Gbit/s. What is learned becomes its capacity, as in the controller."""

    def __init__(self):
        self.view, self.learner, self.now = unknown_network().controller.view, CapacityLearner(), 0
        self.guess_bps = self.view.capacities[LINK]

    def read(self, *mbps, is_queued=False, loss=0.0, frame_bits=12_000):
        """Take a reading of each rate, and return the capacity that is then known."""
        for own in mbps:
            self.now, bps = self.now + 0.5, own * 1e6
            sent = Rate(latest_bps=bps, read_at=self.now, seconds=1, bits=bps, packets=bps / frame_bits)
            rates = Rates({LINK: sent}, {HOST_PORT: Rate(latest_bps=bps / (1 - loss)), LINK: Rate()})
            measured = Measurements(
                rates,
                {LINK: Delay(0, 0.05 * is_queued)},
                usage_bps={0: bps / (1 - loss)},
                paths={0: {LINK: 1}},
            )
            self.learned = self.learner.update(self.view, measured, self.now)
            self.take(known_bps := self.learned.capacities_bps.get(LINK))
        return known_bps and pytest.approx(known_bps / 1e6)

    def take(self, known_bps):
        fabric = self.view.fabric
        changes = {"capacity_origin": "learned" if known_bps else "assumed", "is_guess": not known_bps}
        wires = {k: w._replace(**changes) if w.port == LINK else w for k, w in fabric.wires.items()}
        capacities = {**self.view.capacities, LINK: known_bps or self.guess_bps}
        self.view = replace(self.view, fabric=replace(fabric, wires=wires), capacities=capacities)


def test_three_level_readings_with_a_queue_give_a_capacity_and_six_lower_one():
    bench = Bench()
    assert [bench.read(5, is_queued=True) for _ in range(3)] == [None, None, 5]
    bench.read(1)
    assert [bench.read(3, is_queued=True) for _ in range(6)] == [5] * 5 + [3]


def test_a_port_that_runs_at_10_gbit_s_needs_no_queue_to_prove_it():
    assert Bench().read(9900, 9900, 9900) == 9900


def test_readings_may_differ_by_a_few_offloaded_frames():
    assert Bench().read(5, 4, 6, is_queued=True) is None
    assert Bench().read(5, 4, 6, is_queued=True, frame_bits=520_000) == 5


def test_a_capacity_that_traffic_exceeds_is_dropped_for_a_higher_guess():
    bench = Bench()
    bench.read(5, 5, 5, is_queued=True)
    assert bench.read(7, 7, 7) is None
    assert bench.learned.floors_bps == {LINK: 14e6}


def test_a_guess_that_traffic_nears_is_doubled():
    bench = Bench()
    bench.guess_bps = 10e6
    bench.take(None)
    bench.read(9, 9, 9)
    assert bench.learned.floors_bps == {LINK: 20e6}


def test_a_capacity_whose_loss_falls_with_the_load_is_confirmed_and_one_whose_loss_stays_is_dropped():
    readings = round(2 * tuning.RETEST_SECONDS) + 2
    cured, uncured = Bench(), Bench()
    assert cured.read(*[5] * 6, loss=0.3) == uncured.read(*[5] * 6, loss=0.3) == 5
    assert (cured.read(*[5] * readings, loss=0.05), cured.learned.retesting) == (5, frozenset())
    assert uncured.read(*[4.9] * readings, loss=0.3) == 5
    assert uncured.read(*[4] * 6, loss=0.3) is None
    assert uncured.read(*[4] * 12, loss=0.3) is None


def test_a_light_loss_gives_a_capacity_only_while_the_rate_does_not_follow_the_load():
    bench = Bench()
    assert bench.read(*[5] * 6, loss=0.05) is None
    for loss in (0.035, 0.075) * 3:
        known = bench.read(5, loss=loss)
    assert known == 5
    assert bench.read(*[5] * round(2 * tuning.RETEST_SECONDS + 8), loss=0.05) is None
