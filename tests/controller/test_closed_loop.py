"""The whole loop under simulated TCP, at default settings: what hosts get, beside what they get from ECMP."""

from dataclasses import replace

import pytest

from benchmarks.bursts_cases import known_cases
from benchmarks.ordinary_cases import dumbbell
from benchmarks.thresholds import Outcome
from jcrs_ryu.lab.comparison import Comparison
from jcrs_ryu.lab.habits import Habit
from jcrs_ryu.lab.load import Load
from testkit.tcp.trial import run_trial

SECONDS = 10


def results(scenario, load, schemes=("ecmp", "jcrs")):
    comparison = Comparison(scenario, replace(load, seconds=SECONDS))
    return comparison, *(comparison.judge(run_trial(*comparison.trial(scheme))) for scheme in schemes)


def with_keys(scenario, **keys):
    """Change the first session."""
    first, *others = scenario.sessions
    return replace(scenario, sessions=(replace(first, **keys), *others))


@pytest.mark.parametrize("name", known_cases())
def test_traffic_that_comes_and_goes_or_cannot_back_off_meets_its_thresholds(name):
    case = known_cases()[name]
    comparison, ecmp, jcrs = results(case.scenario, case.load)
    both = (replace(result, runs=[result]) for result in (ecmp, jcrs))
    outcome = Outcome(*both, comparison.optimum_bps, list(comparison.traffic.values()))
    checks = [check for threshold in case.thresholds for check in threshold(outcome)]
    assert checks
    assert [str(check) for check in checks if not check.passed] == []


def test_single_flows_get_their_weights():
    comparison, jcrs = results(dumbbell(10, [1, 2, 4]), Load(flows=1), ["jcrs"])
    assert jcrs.goodputs_bps == pytest.approx(comparison.optimum_bps, rel=0.1)


def test_many_flows_keep_their_goodput_with_half_the_delay():
    _, ecmp, jcrs = results(dumbbell(10, [1, 1]), Load(flows=32))
    assert sum(jcrs.goodputs_bps) > 0.96 * sum(ecmp.goodputs_bps)
    assert jcrs.rtt_p50_ms < ecmp.rtt_p50_ms / 2


@pytest.mark.parametrize("flows", [1, 16])
def test_a_high_class_keeps_what_it_would_get_alone(flows):
    load = Load(habits={"pair1": Habit(flows=flows), "pair2": Habit(flows=16)})
    _, alone = results(dumbbell(10, [1]), replace(load, habits={"pair1": Habit(flows=flows)}), ["ecmp"])
    _, jcrs = results(with_keys(dumbbell(10, [1, 1]), priority=1), load, ["jcrs"])
    assert jcrs.goodputs_bps[0] > 0.97 * alone.goodputs_bps[0]


def test_a_priority_buys_short_transfers_a_short_queue():
    transfers = Habit("transfers", rate_bps=2e6, size_bytes=100_000)
    load = Load(flows=4, habits={"pair1": transfers})
    _, ecmp, jcrs = results(with_keys(dumbbell(20, [1, 1, 1]), priority=1), load)
    assert jcrs.fct_p50_ms < 0.75 * ecmp.fct_p50_ms
