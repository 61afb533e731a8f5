from dataclasses import replace

import pytest

from jcrs_ryu import Link, Network, Session, solve
from jcrs_ryu.formats.loader import load_scenario
from jcrs_ryu.model.problem import Problem
from jcrs_ryu.model.settings import Settings
from jcrs_ryu.plan.planners import best_plan, planner_for
from tests.problems import assert_valid, network_of, optimum, random_problem, true_gap

DIAMOND = load_scenario("diamond").problem()


@pytest.mark.parametrize("scheme", ["jcrs", "ecmp+meters"])
@pytest.mark.parametrize("seed", range(4))
def test_every_plan_on_the_way_to_the_optimum_is_safe_to_install(scheme, seed):
    problem, planner = random_problem(seed, limits=True), planner_for(Settings(scheme=scheme, gap=1e-3))
    for slots in (1, 1, 1, 4, 20, 50, 100):
        assert_valid(planner.advance(problem, slots))


def test_one_update_a_slot_reaches_the_same_plan_as_many():
    problem, planner = load_scenario("abilene").problem(), planner_for(Settings(scheme="jcrs", gap=1e-3))
    whole = best_plan(problem, Settings(gap=1e-3))
    for _ in range(whole.slots):
        stepwise = planner.advance(problem, 1)
    assert stepwise.converged
    assert stepwise.rates_bps == pytest.approx(whole.rates_bps)


def test_a_certified_plan_stays_the_same_object():
    planner = planner_for(Settings(scheme="jcrs", gap=1e-3))
    assert planner.advance(DIAMOND, 1000) is planner.advance(DIAMOND, 1000)


def test_a_warm_start_after_a_small_change_takes_fewer_slots():
    problem, planner = (
        random_problem(3, nodes=25, extra_edges=35),
        planner_for(Settings(scheme="jcrs", gap=1e-3)),
    )
    planner.advance(problem, 100_000)
    links = [replace(link, capacity_bps=link.capacity_bps * 0.99) for link in reversed(problem.network.links)]
    changed = Problem(Network(problem.network.nodes, links), problem.sessions[::-1])
    warm = planner.advance(changed, 100_000)
    assert_valid(warm)
    assert warm.converged
    assert warm.slots < best_plan(changed, Settings(gap=1e-3)).slots / 2


def test_headroom_comes_off_links_and_not_off_a_small_session():
    sessions = [Session("bulk", "left", "right"), Session("small", "right", "left", max_rate_bps=1e6)]
    plan = solve(DIAMOND.network, sessions, headroom=0.2)
    assert plan.rates_bps == pytest.approx({"bulk": 12e6, "small": 1e6}, rel=2e-3)


def test_idle_nodes_and_destinations_get_shortest_paths():
    network = network_of(("a", "b", 10), ("b", "c", 10), ("c", "d", 10), ("d", "e", 10), ("e", "a", 10))
    plan = solve(network, [Session("x", "a", "b", max_rate_bps=1e6)])
    assert_valid(plan)
    assert dict(plan.splits["b"]["a"]) == {"ab0": 1}
    assert dict(plan.splits["b"]["d"]) == {"dc2": 1}
    assert dict(plan.splits["d"]["a"]) == {"ae4": 1}


def test_no_traffic_is_sent_into_a_dead_end():
    links = [Link("ab", "a", "b", 1e6), Link("ac", "a", "c", 9e6), Link("cd", "c", "d", 9e6)]
    plan = solve(Network("abcd", links), [Session("x", "a", "b")])
    assert_valid(plan)
    assert plan.loads_bps == pytest.approx({"ab": 1e6, "ac": 0, "cd": 0}, rel=1e-3)


def test_ecmp_halves_the_diamond_and_so_carries_less():
    ecmp, joint = (
        best_plan(DIAMOND, Settings(scheme="ecmp+meters", gap=1e-4)),
        best_plan(DIAMOND, Settings(gap=1e-4)),
    )
    assert dict(ecmp.splits["right"]["left"]) == {"left->top": 0.5, "left->bottom": 0.5}
    assert ecmp.rates_bps["left->right"] == pytest.approx(10e6, rel=1e-3)
    assert joint.rates_bps["left->right"] == pytest.approx(15e6, rel=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_ecmps_rates_are_the_best_on_its_routes(seed):
    problem = random_problem(seed, alphas=(1, 2), limits=True)
    plan = best_plan(problem, Settings(scheme="ecmp+meters", gap=1e-3))
    assert plan.converged
    assert -1e-5 <= true_gap(plan, optimum(problem, plan.splits)[0]) <= plan.gap + 1e-5
