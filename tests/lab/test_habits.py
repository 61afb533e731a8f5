"""Habits, their scripts and the drawn mixes, without a lab."""

import math
import random
from collections import Counter

import pytest

from benchmarks.bursts_cases import drawn_case, known_cases
from benchmarks.ordinary_cases import dumbbell
from jcrs_ryu.lab.comparison import Comparison
from jcrs_ryu.lab.habits import Habit, Message
from jcrs_ryu.lab.load import Load
from jcrs_ryu.lab.mixes import KINDS, draw_habits


def test_pulses_run_on_across_the_start_of_the_window():
    habit = Habit("pulses", period_seconds=4, on_share=0.5, phase=0.75)
    assert habit.on_times(-5, 0) == [(-5, -3), (-1, 0)]
    assert habit.messages(0, 4, random.Random(0)) == [Message(0, math.inf, 0, 1), Message(3, math.inf, 0, 4)]
    assert [habit.is_on(seconds) for seconds in (-4, -2, 0.5, 2)] == [True, False, True, False]


@pytest.mark.parametrize("kind", ["chunks", "transfers"])
def test_chunks_and_transfers_offer_their_rate(kind):
    messages = Habit(kind, rate_bps=8e6, period_seconds=2).messages(0, 20, random.Random(0))
    assert sum(message.size_bytes for message in messages) == pytest.approx(20e6)
    assert [message.start_seconds for message in messages] == sorted(m.start_seconds for m in messages)


def test_a_tenth_of_the_transfers_have_half_of_the_bytes():
    messages = Habit("transfers", rate_bps=8e7).messages(0, 100, random.Random(0))
    sizes = sorted((message.size_bytes for message in messages), reverse=True)
    assert sum(sizes[: len(sizes) // 10]) / sum(sizes) == pytest.approx(0.55, abs=0.1)


def test_a_seed_fixes_a_mix_and_mixes_have_every_kind_and_never_overload_a_link():
    scenario = dumbbell(20, [1] * 6)
    mixes = [draw_habits(scenario, seed) for seed in range(12)]
    assert mixes[0] == draw_habits(scenario, 0) != mixes[1]
    assert Counter(habit.kind for mix in mixes for habit in mix.values()).keys() == KINDS.keys()
    assert all(sum(habit.rate_bps for habit in mix.values()) < 20e6 for mix in mixes)


def test_the_optimum_gives_a_steady_session_what_a_pulsing_one_leaves():
    habits = {"pair2": Habit("pulses", period_seconds=2, on_share=0.5)}
    steady, pulsing = Comparison(dumbbell(20, [1, 1]), Load(seconds=4, habits=habits)).optimum_bps
    assert (steady, pulsing) == pytest.approx((15e6 * 1448 / 1514, 5e6 * 1448 / 1514), rel=0.01)


def test_the_benchmarks_cases_tell_the_controller_nothing_of_their_sessions():
    for case in (*known_cases().values(), *(drawn_case(seed)[1] for seed in range(1, 6))):
        assert case.load.habits.keys() == {session.name for session in case.scenario.sessions}
        assert not case.load.controller_scenario(case.scenario).sessions
