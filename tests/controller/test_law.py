"""The feedback law alone: targets and measurements in, allowed rates out.

Three sessions, a, b and c, share one link of 20 Mbit/s. Rates are in Mbit/s.
"""

import math
from dataclasses import replace

import pytest

from jcrs_ryu.controller.enforcement.law import Law
from jcrs_ryu.controller.enforcement.policy import Standing
from jcrs_ryu.controller.ids import Endpoint
from jcrs_ryu.controller.measurement.estimator import Measurements
from jcrs_ryu.controller.measurement.rates import Rate, Rates
from jcrs_ryu.controller.measurement.sampling import Mix
from jcrs_ryu.controller.measurement.unmanaged import Direction
from jcrs_ryu.controller.topology.delays import Delay
from testkit.rig import Rig, scenario_of

LINK, SIDE_LINK = Endpoint(4, 4), Endpoint(1, 1)
MANY, DATAGRAMS = Mix(long_flows=8), Mix(long_flows=1, datagram_share=1.0)


class Bench:
    """`keys` are further keys of the sessions, by name."""

    def __init__(self, keys=None, **settings):
        keys = keys or {}
        sessions = [
            f"name: {name}, source: {number}, destination: 5, {keys.get(name, '')}"
            for number, name in enumerate("abc", 1)
        ]
        rig = Rig(scenario_of("1-4:100 2-4:100 3-4:100 4-5:20", sessions, **settings)).start()
        self.view, self.law, self.now = rig.controller.view, Law(), 0
        self.tags = {own[0].session.name: tag for tag, own in self.view.by_tag.items()}

    def read(self, targets, load=19.7, light=None, dropping="abc", mixes=None, seconds=0.5, **others):
        """Return a's allowance. `light` has what a session that is not backlogged wants, and sustains."""
        self.now, light = self.now + seconds, light or {}
        sessions = {
            name: Rate(latest_bps=mbps * 1e6, read_at=self.now, dropped_at=self.now - (name not in dropping))
            for name, mbps in targets.items()
        }
        measured = Measurements(
            Rates(sent={LINK: Rate(latest_bps=load * 1e6)}),
            sessions=self.by_tag(sessions),
            demand_bps=self.by_tag({name: light.get(name, [math.inf])[0] * 1e6 for name in targets}),
            sustained_bps=self.by_tag({name: least * 1e6 for name, (_, least) in light.items()}),
            paths=self.by_tag({name: {LINK: 1.0} for name in targets}),
            mixes=self.by_tag(mixes or {}),
        )
        targets_bps = self.by_tag({name: mbps * 1e6 for name, mbps in targets.items()})
        return self.law.allowances(self.view, targets_bps, replace(measured, **others))[self.tags["a"]]

    def mbps(self, *arguments, **keywords):
        return pytest.approx(self.read(*arguments, **keywords).rate_bps / 1e6, rel=0.003)

    def by_tag(self, by_name):
        return {self.tags[name]: value for name, value in by_name.items()}

    def undeclare(self):
        self.view = replace(self.view, binding=replace(self.view.binding, declared=()))
        return self


HALVES = {"a": 10, "b": 10}


def test_few_flows_are_allowed_more_than_their_share_and_many_flows_less_where_a_detour_pays_for_that():
    bench = Bench()
    assert bench.mbps(HALVES) == 10.5
    assert bench.mbps(HALVES, mixes={"a": MANY}) == 10
    assert bench.mbps(HALVES, mixes={"a": MANY}, detoured=frozenset({bench.tags["b"]})) == 9.3


@pytest.mark.parametrize("link", [LINK, Endpoint(5, 1)], ids=["there", "back"])
def test_many_flows_run_up_a_bounded_debt_while_their_round_trip_queues_and_then_repay_it(link):
    def mbps(queues_ms, mix):
        bench = Bench()
        bench.read(HALVES, mixes={"a": mix})
        return [
            bench.mbps(HALVES, 20, mixes={"a": mix}, delays={link: Delay(0, ms / 1000)}) for ms in queues_ms
        ]

    assert mbps([70, 130, 130, 130, 30, 30], MANY) == [10, 9.85, 9.7, 9.55, 10, 10]
    assert mbps([500] * 7, MANY)[-2:] == [9.2, 9.2]
    assert mbps([130] * 2, Mix()) == [10.5, 10.5]


@pytest.mark.parametrize(("wanted", "allowed"), [(0, 10), (0.1, 9.85)])
def test_many_flows_keep_a_shorter_queue_while_a_light_session_waits_in_it(wanted, allowed):
    bench, targets = Bench(), {**HALVES, "c": 0.1}
    traffic = {"mixes": {"a": MANY}, "light": {"c": (wanted, 0)}, "delays": {LINK: Delay(0, 0.06)}}
    assert [bench.mbps(targets, 20, **traffic) for _ in range(2)] == [10, allowed]


def test_a_debt_outlasts_a_higher_plan():
    bench, queued = (
        Bench(),
        {"mixes": {"a": MANY}, "delays": {LINK: Delay(0, 0.2)}, "draining_bps": {LINK: 4e6}},
    )
    assert [bench.mbps(HALVES, **queued) for _ in range(2)] == [10, 9.2]
    assert bench.mbps({"a": 12, "b": 8}, seconds=0, **queued) == 11.2


def test_a_session_that_an_agent_shapes_needs_no_more_slack_than_many_flows():
    bench = Bench()
    assert bench.mbps(HALVES, shaped={bench.tags["a"]}) == 10


@pytest.mark.parametrize(("sustained", "allowed"), [(0, 10.5), (2, 9.45), (4, 8.4)])
def test_an_equal_that_is_light_is_left_only_what_it_sustains(sustained, allowed):
    assert Bench().mbps({"a": 7, "b": 7, "c": 6}, light={"c": (6, sustained)}) == allowed


@pytest.mark.parametrize(("keys", "allowed"), [("min_rate: 1M", 8.4), ("priority: 1", 8 * 0.965)])
def test_the_room_that_a_light_session_was_promised_is_neither_filled_nor_lent(keys, allowed):
    bench, targets, light = Bench({"c": keys}), {"a": 8, "b": 8, "c": 6}, {"c": (4, 0)}
    sessions = bench.by_tag({"a": Rate(read_at=9, dropped_at=9)})
    assert bench.mbps(targets, light=light) == allowed
    assert bench.mbps(targets, light=light, load=15.7, sessions=sessions) == allowed


def test_a_lower_class_is_left_nothing_and_an_idle_higher_class_takes_nothing():
    both_high = {"a": "priority: 1", "b": "priority: 1"}
    assert Bench(both_high).mbps({"a": 7, "b": 7, "c": 6}, light={"c": (6, 6)}) == 10.5
    assert Bench({"c": "priority: 1"}).mbps({"a": 7, "b": 7, "c": 6}, light={"c": (0, 0)}) == 10.5


def test_unmanaged_traffic_is_left_its_room():
    assert Bench().mbps({"a": 5, "b": 5}, unmanaged_bps={Direction(LINK, True): 4e6}) == 8.4


def test_nobody_is_held_below_the_plan_for_the_sake_of_traffic_that_the_plan_did_not_count():
    assert Bench().mbps(HALVES, unmanaged_bps={Direction(LINK, True): 4e6}) == 10.5


def test_the_room_on_an_idle_link_is_lent_in_one_reading_and_taken_back_slowly():
    bench = Bench()
    bench.read(HALVES)
    assert bench.mbps(HALVES, load=13.7) == 13.5
    assert bench.mbps(HALVES, load=20) == 13.35
    assert bench.mbps(HALVES, load=19.7) == 13.35


def test_a_queue_takes_a_loan_back_faster_but_never_more_than_was_lent():
    bench = Bench()
    bench.read(HALVES)
    bench.read(HALVES, load=13.7)
    assert bench.mbps(HALVES, draining_bps={LINK: 4e6}) == 11.5
    assert bench.mbps(HALVES, draining_bps={LINK: 4e6}) == 10.5
    assert bench.mbps(HALVES, load=17.7) == 11.5


def test_room_is_lent_once_for_each_reading_however_many_plans_come():
    bench = Bench()
    bench.read(HALVES)
    assert [bench.mbps(HALVES, load=13.7, seconds=seconds) for seconds in (0.5, 0, 0)] == [13.5] * 3


def test_only_a_session_that_its_meter_or_its_agent_held_back_is_lent_room():
    bench = Bench()
    bench.read(HALVES)
    assert bench.mbps(HALVES, load=13.7, dropping="b") == 10.5
    assert bench.mbps(HALVES, load=13.7, dropping="b", agents={"mac": {bench.tags["a"]: True}}) == 13.5


def test_a_loan_does_not_grow_beyond_what_could_be_used():
    bench = Bench({"a": "max_rate: 12M"})
    for _ in range(10):
        assert bench.read(HALVES, load=5).rate_bps <= 12e6
    assert bench.mbps(HALVES, load=20) == 11.85


@pytest.mark.parametrize(("new_target", "allowed"), [(12, 13.5), (14, 14.7), (5, 6.75)])
def test_a_higher_plan_replaces_the_loan_and_a_lower_one_scales_it(new_target, allowed):
    bench = Bench()
    bench.read(HALVES)
    bench.read(HALVES, load=13.7)
    assert bench.mbps({"a": new_target, "b": 20 - new_target}, seconds=0) == allowed


def test_room_that_a_higher_plan_has_taken_is_not_lent_as_well():
    bench = Bench()
    bench.read(HALVES)
    assert bench.mbps({"a": 14, "b": 6}, load=15.7) == 14.7


def test_nothing_is_filled_while_traffic_has_yet_to_leave_a_link_that_is_out_of_use():
    bench, quarters = Bench(), {"a": 5, "b": 5}
    assert bench.mbps(quarters) == 10.5
    paths = bench.by_tag({"a": {LINK: 1.0}, "b": {LINK: 0.9, Endpoint(2, 99): 0.1}})
    assert bench.mbps(quarters, paths=paths) == 5.25


def test_a_link_at_its_ports_speed_is_full_with_the_gaps_between_its_frames():
    bench = Bench()
    speed = bench.view.topology.port(LINK).state.speed_bps / 1e6
    bench.view = replace(bench.view, capacities={LINK: speed * 1e6})
    halves = {"a": speed / 2, "b": speed / 2}
    bench.read(halves, load=0)
    assert bench.read(halves, load=speed * 1514 / 1538).rate_bps == pytest.approx(1.05e6 * speed / 2, 1e-5)


@pytest.mark.parametrize(
    ("traffic", "standing"),
    [
        ({}, Standing.SHARE),
        ({"light": {"a": (3, 3)}}, Standing.LIGHT),
        ({"light": {"b": (8, 0)}}, Standing.ALONE),
        ({"light": {"b": (8, 4)}}, Standing.SHARE),
        ({"light": {"b": (8, 0)}, "mixes": {"a": MANY}}, Standing.SHARE),
    ],
)
def test_a_session_is_held_if_it_is_backlogged_and_has_a_rival_or_fills_the_queue(traffic, standing):
    allowance = Bench().read(HALVES, **traffic)
    assert (allowance.standing, allowance.rate_bps < math.inf) == (standing, standing.is_held)


def test_sessions_that_meet_only_on_a_link_with_room_are_no_rivals():
    assert Bench().read({"a": 4, "b": 4}, load=8).standing is Standing.ALONE


@pytest.mark.parametrize(("sent", "standing"), [(15, Standing.STREAM), (20, Standing.SHARE)])
def test_an_undeclared_stream_is_held_only_if_it_floods(sent, standing):
    bench = Bench().undeclare()
    rate = Rate(latest_bps=10e6, latest_dropped_bps=(sent - 10) * 1e6)
    assert bench.read(HALVES, mixes={"a": DATAGRAMS}, sessions={bench.tags["a"]: rate}).standing is standing


def test_tcp_beside_a_stream_does_not_make_it_a_flood():
    bench = Bench().undeclare()
    sessions = {bench.tags["a"]: Rate(latest_bps=19e6)}
    assert bench.read(HALVES, mixes={"a": Mix(8, False, 0.1)}, sessions=sessions).standing is Standing.STREAM


def test_a_declared_stream_is_held_to_its_share():
    assert Bench().read(HALVES, mixes={"a": DATAGRAMS}).standing is Standing.SHARE


@pytest.mark.parametrize(("guessed", "standing"), [(LINK, Standing.GUESS), (SIDE_LINK, Standing.SHARE)])
def test_a_guessed_capacity_holds_nobody_back(guessed, standing):
    bench = Bench()
    bench.view = replace(bench.view, guessed={guessed})
    paths = bench.by_tag({"a": {SIDE_LINK: 1.0, LINK: 1.0}, "b": {LINK: 1.0}})
    assert bench.read(HALVES, paths=paths).standing is standing
    assert bench.read(HALVES, paths={}).standing is Standing.GUESS


def test_a_lower_class_is_lent_nothing_while_a_higher_one_sends():
    bench = Bench({"b": "priority: 1"})
    assert [bench.mbps(HALVES, load=12) for _ in range(3)] == [9.65] * 3


def test_a_light_lower_class_may_use_what_the_higher_leaves():
    assert Bench({"b": "priority: 1"}).mbps({"a": 2, "b": 12}, light={"a": (2, 0)}) == 8


def test_a_class_that_gets_nothing_can_still_show_that_it_wants_more():
    assert Bench({"b": "priority: 1"}).mbps({"a": 0, "b": 20}) == 0.02


def test_an_explicit_headroom_holds_every_session_at_its_plan():
    assert Bench(headroom=0.05).mbps({"a": 4, "b": 4}, load=8, light={"a": (2, 2)}) == 4


def test_a_session_that_puts_only_a_trickle_on_a_link_is_no_rival_there():
    bench = Bench()
    assert (
        bench.read(HALVES, paths=bench.by_tag({"a": {LINK: 1}, "b": {LINK: 0.03}})).standing is Standing.ALONE
    )


def test_sessions_that_share_only_a_hosts_link_are_rivals():
    assert Bench(access_capacity="8M").read({"a": 4, "b": 4}, load=8).standing is Standing.SHARE
