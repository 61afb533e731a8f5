"""The estimator alone: counter readings in, measurements out."""

import math

import pytest

from jcrs_ryu.controller import tuning
from jcrs_ryu.controller.ids import Endpoint, Pair
from jcrs_ryu.controller.measurement.estimator import Estimator, Installed
from jcrs_ryu.controller.measurement.rates import RateEstimators
from jcrs_ryu.controller.measurement.unmanaged import Direction
from jcrs_ryu.controller.reports import Count, Reading
from testkit.rig import Rig, scenario_of

LINK = Endpoint(1, 1)


def count(mbps, dropped_mbps=0):
    bits = (mbps + dropped_mbps) * 5e5
    return Count(0.5, bits, bits / 12000, dropped_mbps * 5e5)


class Bench:
    """One session from switch 1 to switch 2, with a meter of 8 Mbit/s."""

    def __init__(self, cables="1-2"):
        rig = Rig(scenario_of(cables, ["source: 1, destination: 2"], headroom=0)).start()
        self.view, intent = rig.controller.view, rig.controller.intent
        self.tables = {dpid: switch.routes for dpid, switch in intent.switches.items()}
        (self.tag,) = self.view.by_tag
        self.limits = {self.tag: intent.switches[1].limits[0]._replace(rate_bps=8e6)}
        self.back = Pair(rig.host["2"].mac, rig.host["1"].mac)
        self.rates, self.estimator, self.now = RateEstimators(), Estimator(), 0

    def read(self, mbps, dropped_mbps=0, times=1, **counters):
        for _ in range(times):
            self.now += 0.5
            self.rates.add(1, Reading(meters={self.tag: count(mbps, dropped_mbps)}, **counters), self.now)
            measured = self.estimator.update(
                self.rates.rates(self.now), self.view, {}, Installed(self.tables, self.limits)
            )
        return measured

    def demand_mbps(self, *arguments, **keywords):
        return self.read(*arguments, **keywords).demand_bps[self.tag] / 1e6


def test_a_session_under_its_meter_wants_a_little_more_than_it_sends():
    assert Bench().demand_mbps(2, times=4) == pytest.approx(2.2)


def test_small_wobbles_leave_the_demand_alone_and_a_real_change_moves_it():
    bench = Bench()
    steady = bench.demand_mbps(2, times=8)
    assert [bench.demand_mbps(mbps) for mbps in (2.1, 1.9, 2.15, 1.85)] == [steady] * 4
    assert bench.demand_mbps(4, times=12) == pytest.approx(4.4, rel=0.1)


def test_drops_mean_a_backlog_that_outlasts_a_pause_but_not_a_lasting_fall():
    bench = Bench()
    assert [bench.demand_mbps(3, dropped_mbps=1) for _ in range(8)] == [math.inf] * 8
    assert bench.demand_mbps(1, times=2) == math.inf
    assert bench.demand_mbps(1) == pytest.approx(1.1)


def test_usage_is_what_the_meter_let_through():
    bench = Bench()
    assert bench.read(8, dropped_mbps=4).usage_bps[bench.tag] == pytest.approx(8e6)


@pytest.mark.parametrize(("link_mbps", "backlogged"), [(9.9, True), (7, False)])
def test_a_full_link_holds_a_session_back_as_a_meter_does(link_mbps, backlogged):
    bench = Bench()
    assert bench.read(4, times=3, sent={1: count(link_mbps)}).is_backlogged(bench.tag) == backlogged


@pytest.mark.parametrize(("flows", "ceiling_bps"), [(1, 10e6), (2, 20e6), (8, None)])
def test_a_session_of_few_flows_can_fill_only_that_many_links(flows, ceiling_bps):
    bench = Bench("1-2 1-2 1-2")
    buckets = tuple(count(8 / flows * (index < flows)) for index in range(64))
    assert bench.read(8, times=2, buckets={2: buckets}).ceiling_bps.get(bench.tag) == ceiling_bps


def test_a_pair_that_is_no_session_loads_the_links_on_its_route():
    bench = Bench()
    measured = bench.read(1, times=2, pairs={bench.back: count(3)})
    assert measured.unmanaged_bps[Direction(Endpoint(2, 1), True)] == pytest.approx(3e6, rel=0.01)
    assert Direction(LINK, True) not in measured.unmanaged_bps


def test_load_that_nothing_explains_counts_only_once_it_has_lasted():
    bench, link = Bench(), {"sent": {1: count(6)}}
    assert not bench.read(2, times=tuning.UNEXPLAINED_READINGS, **link).unmanaged_bps
    assert bench.read(2, **link).unmanaged_bps == {Direction(LINK, True): pytest.approx(4e6, rel=0.01)}
