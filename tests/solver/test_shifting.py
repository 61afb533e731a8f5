"""Gradient projection finds the least utilisation that HiGHS finds, and proves it."""

import random
from dataclasses import replace

import pytest

import jcrs_ryu
from jcrs_ryu import Link, Network, Session
from jcrs_ryu.model.problem import Problem
from jcrs_ryu.solver import utilisation
from jcrs_ryu.solver.arrays import to_arrays
from testkit import linear_programs
from tests.problems import random_problem


@pytest.fixture(autouse=True)
def _never_exact(monkeypatch):
    monkeypatch.setattr(utilisation, "_MOST_EXACT_PAIRS", 0)


def with_demands(problem, seed):
    rng = random.Random(seed)
    return [replace(s, min_rate_bps=0, max_rate_bps=1e5 * 1000 ** rng.random()) for s in problem.sessions]


@pytest.mark.parametrize("gap", [0.03, 0.001])
@pytest.mark.parametrize("seed", range(20))
def test_the_gap_is_true_and_all_demand_is_carried(seed, gap):
    problem = random_problem(seed, nodes=8 + seed, extra_edges=2 + 3 * (seed % 7), sessions=5 + 4 * seed)
    sessions = with_demands(problem, seed)
    plan = jcrs_ryu.solve(problem.network, sessions, objective="mlu", gap=gap)
    least = linear_programs.least_utilisation(to_arrays(Problem(problem.network, sessions)))
    assert plan.converged
    assert -1e-7 <= 1 - least / plan.max_utilization <= plan.gap + 1e-7 <= gap + 1e-7
    assert list(plan.rates_bps.values()) == pytest.approx([s.max_rate_bps for s in sessions])


def test_parallel_and_one_way_links_are_used_by_their_capacities():
    links = [Link("thin", "a", "b", 1e6), Link("wide", "a", "b", 3e6), Link("away", "a", "c", 9e6)]
    plan = jcrs_ryu.solve(Network("abc", links), {("a", "b"): 8e6}, objective="mlu")
    assert plan.loads_bps == pytest.approx({"thin": 2e6, "wide": 6e6, "away": 0}, rel=0.005)


def test_a_looser_gap_takes_fewer_sweeps_and_a_very_tight_one_the_exact_method():
    scenario = jcrs_ryu.load("random:60,90", "gravity")
    loose, usual, tight = (jcrs_ryu.solve(scenario, objective="mlu", gap=gap) for gap in (0.1, 1e-3, 1e-7))
    assert loose.slots < usual.slots
    assert tight.gap < 1e-7
    assert usual.max_utilization == pytest.approx(tight.max_utilization, rel=1e-3)


def test_a_solve_that_is_cut_short_still_carries_everything(jcrs):
    status, output, errors = jcrs(
        "solve", "random:60,90", "--sessions=gravity", "--objective=mlu", "--max-slots=1"
    )
    assert (status, "stopped after 1 slots" in errors, "maximum link utilisation" in output) == (
        1,
        True,
        True,
    )


@pytest.mark.parametrize("paths", [1, 2])
def test_a_minimum_that_leaves_another_session_nothing_is_explained(paths):
    network = Network("ab", [Link(f"link{n}", "a", "b", 10e6) for n in range(paths)])
    sessions = [Session("all", "a", "b", min_rate_bps=paths * 10e6), Session("rest", "a", "b")]
    with pytest.raises(jcrs_ryu.InputError, match="'all' fill the links that session 'rest' must cross"):
        jcrs_ryu.solve(network, sessions)
    assert jcrs_ryu.solve(network, sessions, objective="throughput").rates_bps["all"] == pytest.approx(
        paths * 10e6
    )
