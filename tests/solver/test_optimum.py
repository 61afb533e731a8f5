import math
from dataclasses import dataclass, replace

import pytest

from jcrs_ryu import AlphaFair, InputError, Link, Network, Session, solve
from tests.problems import assert_valid, network_of, optimum, random_problem, true_gap

LINE = network_of(("a", "b", 10), ("b", "c", 10), ("c", "d", 100))


def mbps(plan):
    return [rate / 1e6 for rate in plan.rates_bps.values()]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("alphas", [(1,), (0,), (0.5,), (2,), (4,), (0, 0.5, 1, 2)])
def test_the_certified_gap_bounds_the_distance_to_clarabels_optimum(seed, alphas):
    problem = random_problem(seed, alphas=alphas, limits=seed % 2 == 1)
    plan = solve(problem.network, problem.sessions)
    assert_valid(plan)
    assert plan.converged
    assert -1e-5 <= true_gap(plan, optimum(problem)[0]) <= plan.gap + 1e-5 <= 1.01e-3


@pytest.mark.parametrize("seed", range(3))
def test_a_tight_gap_gives_clarabels_rates(seed):
    problem = random_problem(seed, nodes=20, extra_edges=25, sessions=15, limits=True)
    plan = solve(problem.network, problem.sessions, gap=1e-7)
    assert list(plan.rates_bps.values()) == pytest.approx(optimum(problem)[1], rel=2e-3)


def test_the_benchmark_network_of_yu_and_neely():
    arcs = ["12", "13", "24", "34", "35", "46", "54", "56"]
    network = Network("123456", [Link(arc, *arc, 1e6) for arc in arcs])
    plan = solve(network, [Session("x", "1", "6"), Session("y", "3", "4", AlphaFair(1.5))], gap=1e-6)
    assert_valid(plan)
    assert mbps(plan) == pytest.approx([1.2, 1.8], rel=1e-3)


@pytest.mark.parametrize("alpha", [0.5, 1, 3])
@pytest.mark.parametrize(("rate_scale", "weight_scale"), [(1e-5, 1), (1e5, 1), (1, 1e6), (1e3, 1e-6)])
def test_units_change_neither_the_result_nor_the_work(alpha, rate_scale, weight_scale):
    problem = random_problem(1, alphas=(alpha,), limits=True)
    links = [replace(link, capacity_bps=link.capacity_bps * rate_scale) for link in problem.network.links]
    sessions = [
        replace(
            s,
            utility=AlphaFair(s.utility.weight * weight_scale, alpha),
            min_rate_bps=s.min_rate_bps * rate_scale,
            max_rate_bps=s.max_rate_bps * rate_scale,
        )
        for s in problem.sessions
    ]
    plain, scaled = (
        solve(problem.network, problem.sessions),
        solve(Network(problem.network.nodes, links), sessions),
    )
    assert scaled.slots == plain.slots
    assert mbps(scaled) == pytest.approx([rate * rate_scale for rate in mbps(plain)], rel=1e-4)


def test_many_tenants_between_two_nodes_share_by_weight():
    sessions = [Session(f"t{w}", "a", "c", AlphaFair(w)) for w in range(1, 41)]
    assert mbps(solve(LINE, sessions, gap=1e-6)) == pytest.approx(
        [10 * w / 820 for w in range(1, 41)], rel=5e-3
    )


def test_parallel_links_add_up():
    plan = solve(network_of(("a", "b", 10), ("a", "b", 30)), [Session("x", "a", "b")])
    assert mbps(plan) == pytest.approx([40], rel=1e-3)
    assert dict(plan.splits["b"]["a"]) == pytest.approx({"ab0": 0.25, "ab1": 0.75}, abs=1e-3)


@dataclass(frozen=True)
class Saturating:
    scale_bps: float

    def value(self, rate_bps):
        return -math.exp(-rate_bps / self.scale_bps)

    def marginal(self, rate_bps):
        return math.exp(-rate_bps / self.scale_bps) / self.scale_bps


@dataclass(frozen=True)
class Capped:
    cap_bps: float

    def value(self, rate_bps):
        return min(rate_bps, self.cap_bps) / 1e6

    def marginal(self, rate_bps):
        return 1e-6 if rate_bps < self.cap_bps else 0.0


def test_a_python_utility_shares_a_link_at_equal_marginals():
    utilities = [Saturating(2e6), Saturating(4e6), AlphaFair(0.3)]
    plan = solve(LINE, [Session(str(i), "a", "c", u) for i, u in enumerate(utilities)], gap=1e-7)
    marginals = [u.marginal(rate) for u, rate in zip(utilities, plan.rates_bps.values())]
    assert sum(mbps(plan)) == pytest.approx(10)
    assert marginals == pytest.approx([marginals[0]] * 3, rel=2e-3)


def test_a_utility_with_a_kink_stops_at_it():
    plan = solve(LINE, [Session("video", "a", "c", Capped(4e6)), Session("bulk", "a", "c")], gap=1e-5)
    assert plan.converged
    assert mbps(plan) == pytest.approx([4, 6], rel=1e-3)


def test_a_minimum_binds_and_a_maximum_leaves_room():
    sessions = [
        Session("floor", "a", "c", min_rate_bps=7e6),
        Session("cap", "a", "b", max_rate_bps=1e6),
        Session("rest", "a", "c"),
    ]
    plan = solve(LINE, sessions, gap=1e-5)
    assert_valid(plan)
    assert mbps(plan) == pytest.approx([7, 1, 2], rel=1e-3)


def test_minimums_that_exactly_fill_two_paths_are_met():
    network = network_of(("a", "b", 10), ("b", "d", 10), ("a", "c", 5), ("c", "d", 5))
    plan = solve(
        network, [Session("x", "a", "d", min_rate_bps=9e6), Session("y", "a", "d", min_rate_bps=6e6)]
    )
    assert plan.converged
    assert mbps(plan) == pytest.approx([9, 6], rel=1e-5)


@pytest.mark.parametrize("excess", [1.001, 1.2, 50])
def test_minimums_that_cannot_be_met_name_only_the_sessions_to_blame(excess):
    sessions = [
        Session("backup", "a", "c", min_rate_bps=6e6 * excess),
        Session("video", "b", "d", min_rate_bps=4e6),
        Session("elsewhere", "d", "a", min_rate_bps=1e6),
        Session("elastic", "a", "d"),
    ]
    with pytest.raises(InputError, match="cannot all be met") as error:
        solve(LINE, sessions)
    assert "backup" in str(error.value)
    assert "video" in str(error.value) or excess > 2
    assert "elsewhere" not in str(error.value)
    assert "elastic" not in str(error.value)


def test_an_unreachable_destination_names_the_session():
    network = Network("abc", [Link("ab", "a", "b", 1e6), Link("cb", "c", "b", 1e6)])
    with pytest.raises(InputError, match=r"unreachable for session 'lost' \(a to c\)"):
        solve(network, [Session("fine", "a", "b"), Session("lost", "a", "c")])
