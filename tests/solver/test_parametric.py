"""Max-min fairness and the least maximum utilisation, against linear programs over links."""

import random
from dataclasses import replace

import pytest

from jcrs_ryu import InputError
from jcrs_ryu.formats.loader import load_scenario, load_sessions
from jcrs_ryu.model.settings import Settings
from jcrs_ryu.plan.planners import best_plan, planner_for
from jcrs_ryu.solver.arrays import to_arrays
from jcrs_ryu.solver.parametric.ascent import Ascent, RoundingError
from testkit import linear_programs
from tests.problems import assert_valid, random_problem
from tests.solver.test_hard_cases import max_min


def all_pairs(network):
    return max_min(load_sessions("all-pairs", load_scenario(network)).problem())


def assert_max_min_fair(plan):
    assert_valid(plan)
    arrays = to_arrays(plan.problem)
    assert plan.gap < 1e-6
    exact_bps = linear_programs.max_min_rates(arrays) * arrays.unit_bps
    assert list(plan.rates_bps.values()) == pytest.approx(exact_bps, rel=1e-3)


@pytest.mark.parametrize("seed", range(30))
def test_max_min_rates_are_exact_with_weights_and_limits(seed):
    problem = random_problem(
        seed, nodes=6 + seed % 15, extra_edges=seed, sessions=5 + 2 * seed, limits=seed % 2
    )
    assert_max_min_fair(best_plan(max_min(problem), Settings()))


@pytest.mark.parametrize("network", ["b4", "torus:4x4", "ring:9", "fattree:4", "line:5"])
def test_max_min_rates_are_exact_where_everything_ties(network):
    assert_max_min_fair(best_plan(all_pairs(network), Settings()))


def test_a_max_min_solve_that_is_cut_short_is_feasible_and_goes_on():
    problem, planner = all_pairs("torus:7x7"), planner_for(Settings())
    early = planner.advance(problem, 1)
    assert_valid(early)
    assert not early.converged
    assert planner.advance(problem, 10**4).converged


def test_minimums_that_cannot_be_met_are_named_under_max_min():
    problem = all_pairs("line:3")
    sessions = (replace(s, min_rate_bps=6e6 * (s.source == "s1")) for s in problem.sessions)
    with pytest.raises(InputError, match="session 's1->s2', 's1->s3' cannot"):
        best_plan(replace(problem, sessions=tuple(sessions)), Settings())


def test_an_ill_conditioned_basis_leaves_max_min_to_the_program_over_paths(monkeypatch):
    def climb(_):
        raise RoundingError

    monkeypatch.setattr(Ascent, "climb", climb)
    assert_max_min_fair(best_plan(all_pairs("ring:5"), Settings()))


@pytest.mark.parametrize("seed", range(12))
def test_the_least_utilisation_is_exact_whether_or_not_the_demands_fit(seed):
    problem, rng = (
        random_problem(seed, nodes=8 + seed, extra_edges=2 * seed, sessions=40),
        random.Random(seed),
    )
    unit_bps = problem.network.links[0].capacity_bps * 10 ** (seed % 4 - 2)
    sessions = tuple(replace(s, max_rate_bps=unit_bps * rng.expovariate(1)) for s in problem.sessions)
    plan = planner_for(Settings(), "mlu").advance(replace(problem, sessions=sessions), 10**4)
    assert plan.gap < 1e-9
    assert list(plan.rates_bps.values()) == pytest.approx([s.max_rate_bps for s in sessions])
    assert plan.max_utilization == pytest.approx(linear_programs.least_utilisation(to_arrays(plan.problem)))
