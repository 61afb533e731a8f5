"""The estimator alone: counter readings in, measurements out."""

import math

import pytest

from jcrs_ryu.controller import tuning
from jcrs_ryu.controller.ids import Endpoint, Pair
from jcrs_ryu.controller.intent import Limit
from jcrs_ryu.controller.measurement.estimator import Estimator, Installed
from jcrs_ryu.controller.measurement.rates import RateEstimators
from jcrs_ryu.controller.measurement.unmanaged import Direction
from jcrs_ryu.controller.reports import Count, Reading
from jcrs_ryu.controller.topology.delays import Delay
from testkit.rig import Rig, scenario_of

LINK = Endpoint(1, 1)


def count(mbps, dropped_mbps=0):
    bits = (mbps + dropped_mbps) * 5e5
    return Count(0.5, bits, bits / 12000, dropped_mbps * 5e5)


class Bench:
    """One session from switch 1 to switch 2, with a meter of 8 Mbit/s."""

    def __init__(self, cables="1-2", sessions=("source: 1, destination: 2",), headroom=0, **settings):
        rig = Rig(scenario_of(cables, sessions, headroom=headroom, **settings)).start()
        self.view, intent = rig.controller.view, rig.controller.intent
        self.tables = {dpid: switch.routes for dpid, switch in intent.switches.items()}
        self.tag, self.delays = next(iter(self.view.by_tag)), {}
        self.limits = {self.tag: Limit(self.tag, 2, (), 8e6, 1e6, 12_000)}
        self.back = Pair(rig.host["2"].mac, rig.host["1"].mac)
        self.rates, self.estimator, self.now = RateEstimators(), Estimator(), 0

    def read(self, mbps, dropped_mbps=0, times=1, **counters):
        for _ in range(times):
            self.now += 0.5
            self.rates.add(1, Reading(meters={self.tag: count(mbps, dropped_mbps)}, **counters), self.now)
            measured = self.estimator.update(
                self.rates.rates(self.now), self.view, self.delays, Installed(self.tables, self.limits)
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


def test_a_link_short_of_its_capacity_is_full_if_its_probes_wait_in_a_queue():
    bench = Bench()
    bench.delays = {LINK: Delay(0, 0.05)}
    measured = bench.read(4, times=3, sent={1: count(9)})
    assert (measured.is_backlogged(bench.tag), measured.draining_bps) == (True, {LINK: pytest.approx(0.5e6)})


@pytest.mark.parametrize(
    ("keys", "headroom", "is_believed"),
    [("", "auto", False), ("priority: 1", "auto", True), ("min_rate: 1M", "auto", True), ("", "5%", True)],
)
def test_a_session_that_was_promised_room_is_backlogged_at_once_after_a_pause(keys, headroom, is_believed):
    bench = Bench(
        sessions=[f"source: 1, destination: 2, {keys}", "source: 2, destination: 1"], headroom=headroom
    )
    bench.read(8, dropped_mbps=1, times=4)
    bench.read(0, times=2)
    assert bench.read(8, dropped_mbps=1).is_backlogged(bench.tag) == is_believed


def test_a_full_link_to_a_host_holds_its_sessions_back():
    bench = Bench(access_capacity="4M")
    assert bench.read(3.9, times=3).is_backlogged(bench.tag)


def test_a_meter_that_is_no_longer_read_gives_way_to_the_pairs_counters():
    bench = Bench()
    bench.read(8)
    forth = Pair(*bench.back[::-1])
    for now in (1.0, 1.5, 2.0):
        bench.rates.add(1, Reading(pairs={forth: count(3)}), now)
    measured = bench.estimator.update(bench.rates.rates(2.0), bench.view, {}, Installed(bench.tables))
    assert measured.usage_bps[bench.tag] == pytest.approx(3e6)


def in_buckets(flows, size=64):
    return {"buckets": {2: tuple(count(8 / flows * (index < flows)) for index in range(size))}}


def test_a_ceiling_goes_as_soon_as_more_flows_show():
    bench = Bench("1-2 1-2 1-2")
    assert bench.read(8, times=2, **in_buckets(1)).ceiling_bps
    assert not bench.read(8, times=4, **in_buckets(8)).ceiling_bps


def test_buckets_count_no_flows_if_they_are_few_or_another_session_shares_them():
    assert not Bench("1-2 1-2 1-2", buckets=4).read(8, times=2, **in_buckets(1, size=4)).ceiling_bps
    bench = Bench("1-2 1-2 1-2 3-1", ["source: 1, destination: 2", "source: 3, destination: 2"])
    bench.rates.add(3, Reading(meters={list(bench.view.by_tag)[1]: count(1)}), 0)
    assert not bench.read(8, times=2, **in_buckets(1)).ceiling_bps


def test_a_backlogged_session_that_the_plan_sends_a_longer_way_is_detoured():
    assert not Bench("1-2 1-2").read(8, dropped_mbps=1).detoured
    assert Bench("1-2 1-3 3-2").read(8, dropped_mbps=1).detoured
