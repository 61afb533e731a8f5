"""Distributions of flow sizes, the transfers that are drawn from them, and the figures over repeats."""

import random

import numpy as np
import pytest

from jcrs_ryu.formats.flow_sizes import load_flow_sizes
from jcrs_ryu.formats.loader import load_scenario
from jcrs_ryu.lab.habits import Habit
from jcrs_ryu.lab.mixes import sized_habits
from jcrs_ryu.model.errors import InputError
from jcrs_ryu.report import tidy


def drawn_bytes(habit, seconds, seed=0):
    return np.array([message.size_bytes for message in habit.messages(0, seconds, random.Random(seed))])


def test_the_published_distributions_have_the_shapes_that_their_papers_describe():
    web, mining = (
        drawn_bytes(Habit("transfers", rate_bps=1e9, sizes=load_flow_sizes(name)), 600)
        for name in ("websearch", "datamining")
    )
    # pFabric: over 95% of the bytes are in the 30% of flows above 1 MB, and 80% of flows are at most 10 kB.
    assert ((web > 1e6).mean(), web[web > 1e6].sum() / web.sum()) == pytest.approx((0.3, 0.95), abs=0.015)
    assert (mining <= 10_220).mean() == pytest.approx(0.8, abs=0.01)
    assert mining[mining > 35e6].sum() / mining.sum() > 0.95


@pytest.mark.parametrize(
    "text",
    [
        "1000 0.5\n3000 1\n",
        "# sizes\nbytes,cdf\n1000,50%\n3000,100%\n",
        "1500\n1e3\t.5\n3e3\t1",
        "CDF,size\n0.5,1000\n1,3000",
    ],
)
def test_a_file_gives_bytes_and_cumulative_shares(save, text):
    assert load_flow_sizes(save(text)) == ((1000, 0.5), (3000, 1))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1000 0.5\n3000 0.9\n", "input:2: the last share is 0.9"),
        ("1000 0.5\n3000 0.2\n", "input:2: .* never fall"),
        ("1000 0.5\n300 1\n", "input:2: .* sizes must rise"),
        ("6 1 0.15\n13 1 1\n", "count packets"),
        ("bytes share\n", "holds no sizes"),
    ],
)
def test_a_fault_in_the_file_is_named(save, text, cause):
    with pytest.raises(InputError, match=cause):
        load_flow_sizes(save(text))


@pytest.mark.parametrize("name", ["websearch", "datamining"])
def test_a_short_run_offers_the_load_that_was_asked_for(name):
    (habit,) = sized_habits(load_scenario("diamond"), load_flow_sizes(name), 0.6, 20, "cubic").values()
    offered_bps = [8 * drawn_bytes(habit, 20, seed).sum() / 20 for seed in range(40)]
    assert np.mean(offered_bps) == pytest.approx(0.6 * 10e6 * 1448 / 1514, rel=0.1)


@pytest.mark.parametrize("count", [2, 5, 7, 30])
def test_an_interval_is_students(count):
    from scipy import stats

    values = np.random.default_rng(count).normal(size=count)
    found = tidy.interval(values.tolist())
    expected = stats.t.interval(0.95, count - 1, values.mean(), stats.sem(values))
    assert (found["ci95_low"], found["ci95_high"]) == pytest.approx(expected, abs=0.002)
