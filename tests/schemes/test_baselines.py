"""Each baseline against an answer that was worked out by hand, and all of them against the optimum."""

import itertools
import random

import networkx as nx
import numpy as np
import pytest

import jcrs_ryu
from jcrs_ryu import Link, Network
from jcrs_ryu.model.schemes import BASELINES
from jcrs_ryu.schemes.baselines import smore
from jcrs_ryu.schemes.graphs import topology_of
from jcrs_ryu.schemes.loading import Scheme
from testkit.linear_programs import UtilisationProgram


def network_of(cables):
    """`cables` is text such as "ab:10 bc:5:3", with a capacity in Mbit/s and an optional weight."""
    links = []
    for (a, b), mbps, *weight in (cable.split(":") for cable in cables.split()):
        own = float(mbps) * 1e6, float(*weight or [1])
        links += [Link(f"{a}{b}{len(links)}", a, b, *own), Link(f"{b}{a}{len(links)}", b, a, *own)]
    return Network(sorted({link.source for link in links}), links)


def shares(scheme, cables, **mbps):
    """Return every path's share, for demands such as ad=6."""
    demands = {tuple(pair): rate * 1e6 for pair, rate in mbps.items()}
    routes = Scheme(scheme).start()(topology_of(network_of(cables)), demands)
    return pytest.approx(
        {"".join(path): share for own in routes.values() for path, share in own.items()}, 1e-5
    )


def test_spf_takes_the_least_weight_and_not_the_fewest_hops():
    assert shares("spf", "ab:10 bc:1 ac:10:3", ac=5) == {"abc": 1}


def test_wcmp_weighs_a_next_hop_by_its_maximum_flow_and_not_by_its_own_link():
    # Through b, 2 + 4 get to f. Through c, its first link's 3 do.
    cables = "ab:10 ac:3 bd:2 be:10 ce:10 df:10 ef:4"
    assert shares("wcmp", cables, af=1) == {"abdf": 2 / 3 * 1 / 3, "abef": 2 / 3 * 2 / 3, "acef": 1 / 3}


def test_ksp_splits_equally_over_the_shortest_or_over_all_that_there_are():
    cables = "ad:10 ab:10 bd:10 ac:10:2 cd:10"
    assert shares("ksp:2", cables, ad=1) == {"ad": 1 / 2, "abd": 1 / 2}
    assert shares("ksp:9", cables, ad=1) == {"ad": 1 / 3, "abd": 1 / 3, "acd": 1 / 3}


def test_vlb_sends_two_parts_in_n_directly_on_a_full_mesh_and_cuts_out_loops():
    assert shares("vlb", "ab:1 ac:1 ad:1 bc:1 bd:1 cd:1", ab=1) == {"ab": 2 / 4, "acb": 1 / 4, "adb": 1 / 4}
    assert shares("vlb", "ab:1 bc:1 cd:1", bc=1) == {"bc": 1}


def test_cspf_places_the_largest_first_and_leaves_what_fits_nowhere_on_its_shortest_path():
    cables = "xa:100 ya:100 za:100 ad:10 ab:6 bd:6"
    assert shares("cspf", cables, xd=5, yd=8, zd=4) == {"yad": 1, "xabd": 1, "zad": 1}


def test_waterfill_raises_demands_together_and_moves_on_when_a_link_fills():
    # y is met at 2, and x gets the other 8 of a-d. It then takes 4 more through b, where it is met.
    cables = "xa:100 ya:100 ad:10 ab:6 bd:6"
    assert shares("waterfill", cables, xd=12, yd=2) == {"xad": 8 / 12, "xabd": 4 / 12, "yad": 1}
    # Both stop at 5 on a-d. y is met by 1 more through b, and x gets the other 5 there.
    assert shares("waterfill", cables, xd=50, yd=6) == {"xad": 0.5, "xabd": 0.5, "yad": 5 / 6, "yabd": 1 / 6}


@pytest.mark.parametrize("scheme", ["mlu", "smore:4"])
def test_the_least_utilisation_splits_two_paths_by_their_capacities(scheme):
    assert shares(scheme, "ab:10 bd:10 ac:5 cd:5", ad=6) == {"abd": 2 / 3, "acd": 1 / 3}


def test_smore_with_one_path_takes_raeckes_likeliest():
    assert shares("smore:1", "ab:100 bd:100 ac:1 cd:1", ad=6) == {"abd": 1}


def test_raecke_has_no_choice_on_a_tree_and_avoids_a_thin_link_that_is_shortest():
    assert shares("raecke", "ab:1 bc:5 bd:2", ad=1, cd=1) == {"abd": 1, "cbd": 1}
    routes = Scheme("raecke").start()(topology_of(network_of("ab:1 ac:100 cb:100")), {("a", "b"): 1})
    assert routes["a", "b"].get(("a", "b"), 0) < 0.05


def test_raecke_is_near_the_best_oblivious_ratio_on_a_ring():
    """On a ring of n, no oblivious routing beats 2 − 2/n for every pair alone, and shortest paths get 2."""
    ring = network_of(" ".join(f"{a}{b}:1" for a, b in zip("abcdef", "bcdefa")))
    series = [{pair: 1e6} for pair in itertools.permutations("abcdef", 2)]
    result = jcrs_ryu.replay(ring, series, "raecke,spf")
    worst = {name: max(own["max_utilization"]) / 0.5 for name, own in result.schemes.items()}
    assert worst["raecke"] < 1.9 < worst["spf"]


def random_case(seed):
    """A ring with chords, some of them parallel or one-way, and a few matrices in which pairs come and go."""
    rng = random.Random(seed)
    nodes = [f"n{number}" for number in range(rng.randint(3, 9))]
    ends = [*zip(nodes, nodes[1:] + nodes[:1]), *(rng.sample(nodes, 2) for _ in range(rng.randint(0, 8)))]
    ends += [(b, a) for a, b in ends if rng.random() < 0.85]
    links = [
        Link(str(n), a, b, rng.choice([1e6, 1e7, 1e9]), rng.randint(1, 3)) for n, (a, b) in enumerate(ends)
    ]
    series = np.random.default_rng(seed).lognormal(12, 2, (4, len(nodes), len(nodes)))
    return Network(nodes, links), series * (np.random.default_rng(seed).random(series.shape) < 0.7)


@pytest.mark.parametrize("seed", range(25))
def test_every_baseline_gives_real_paths_whose_loads_are_those_reported_and_never_beats_the_optimum(seed):
    network, series = random_case(seed)
    result, topology = jcrs_ryu.replay(network, series, list(BASELINES)), topology_of(network)
    least = [UtilisationProgram(network).least(matrix) for matrix in series]
    assert result.optimum["max_utilization"] == pytest.approx(least, rel=1e-5)
    demands = {
        (network.nodes[a], network.nodes[b]): series[0, a, b] for a, b in np.argwhere(series[0]) if a != b
    }
    for name, own in result.schemes.items():
        assert min(np.divide(own["max_utilization"], least)) > 1 - 1e-5, name
        loads = dict.fromkeys(topology.graph.edges, 0.0)
        for pair, paths in Scheme(name).start()(topology, demands).items():
            assert sum(paths.values()) == pytest.approx(1), name
            for path, share in paths.items():
                assert (path[0], path[-1], nx.is_simple_path(topology.graph, path)) == (*pair, True), name
                for edge in nx.utils.pairwise(path):
                    loads[edge] += share * demands[pair]
        capacities = {
            edge: sum(k.capacity_bps for k in network.links if (k.source, k.target) == edge) for edge in loads
        }
        assert own["max_utilization"][0] == pytest.approx(
            max(loads[e] / capacities[e] for e in loads), 1e-6
        ), name


@pytest.mark.parametrize("seed", range(5))
def test_smore_is_the_optimum_over_its_own_paths(seed):
    import cvxpy

    network, (matrix, *_) = random_case(seed)
    graph = topology_of(network).graph
    demands = {(network.nodes[a], network.nodes[b]): matrix[a, b] for a, b in np.argwhere(matrix) if a != b}
    rates = {
        path: cvxpy.Variable(nonneg=True) for pair in demands for path in smore.likeliest(graph, pair, 2)
    }
    most = cvxpy.Variable()
    rules = [sum(x for path, x in rates.items() if (path[0], path[-1]) == pair) == 1 for pair in demands]
    for a, b, bps in graph.edges(data="capacity_bps"):
        users = [path for path in rates if (a, b) in nx.utils.pairwise(path)]
        rules.append(sum(rates[path] * demands[path[0], path[-1]] / bps for path in users) <= most)
    least = cvxpy.Problem(cvxpy.Minimize(most), rules).solve(cvxpy.CLARABEL)
    own = jcrs_ryu.replay(network, [demands], "smore:2").schemes["smore:2"]
    assert own["max_utilization"] == [pytest.approx(least, rel=1e-4)]


def test_splits_in_series_give_few_paths_with_the_same_loads():
    grid = nx.grid_2d_graph(9, 9)
    nx.set_edge_attributes(grid, 10, "capacity")
    demand = {((0, 0), (8, 8)): 4e6}
    plan = jcrs_ryu.solve(grid, demand, scheme="wcmp", objective="mlu")
    (tunnels,) = plan.tunnels.values()
    assert len(tunnels) <= grid.number_of_edges()
    assert sum(plan.loads_bps.values()) == pytest.approx(16 * 4e6)
