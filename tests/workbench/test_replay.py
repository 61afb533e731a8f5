"""`jcrs replay`, and the same from Python."""

import csv
import json
import tracemalloc

import numpy as np
import pytest

import jcrs_ryu
from jcrs_ryu import InputError
from jcrs_ryu.workbench import replaying

PAIR = "left", "right"
TOP, BOTTOM = ("left", "top", "right"), ("left", "bottom", "right")
COUNTING = f"""
class Route:
    calls = 0
    def __call__(self, graph, demands):
        self.calls += 1
        return {{pair: {{{TOP} if self.calls <= 5 else {BOTTOM}: 1}} for pair in demands}}

def low(graph, demands):
    return {{pair: {{{BOTTOM}: 1}} for pair in demands}}
"""


def series(*mbps):
    return [{PAIR: own * 1e6} for own in mbps]


def test_each_scheme_has_a_utilisation_and_a_satisfied_share_for_each_matrix(jcrs, save):
    file = save("time,source,destination,demand\n1,left,right,6M\n2,left,right,0\n3,left,right,20M\n")
    status, output, _ = jcrs(
        "replay", "diamond", "--sessions", file, "--schemes", "ecmp,ksp:02,mlu", "--json"
    )
    schemes = json.loads(output)["schemes"]
    assert (status, list(schemes)) == (0, ["ecmp", "ksp:02", "mlu"])
    assert schemes["ecmp"] == {"max_utilization": [0.6, 0, 2], "satisfied_share": [1, 1, 0.75]}
    assert schemes["mlu"]["max_utilization"] == pytest.approx([0.4, 0, 4 / 3])
    assert schemes["mlu"]["satisfied_share"] == pytest.approx([1, 1, 0.75])


def test_ecmp_agrees_with_solve_on_parallel_links(jcrs, save):
    network = save("source,target,capacity\na,b,10M\na,b,30M\n")
    result = jcrs_ryu.replay(network, [{("a", "b"): 8e6}], "ecmp,spf")
    assert [own["max_utilization"] for own in result.schemes.values()] == [[0.4], [0.2]]


@pytest.mark.parametrize(
    ("predict", "seen"), [("exact", [3, 1, 2, 9]), ("last", [3, 3, 1, 2]), ("peak:2", [3, 3, 3, 2])]
)
def test_a_scheme_plans_on_the_prediction_and_is_scored_on_the_truth(predict, seen):
    def top(graph, demands):
        told.append(demands[PAIR] / 1e6)
        return {PAIR: {TOP: 1}}

    told = []
    result = jcrs_ryu.replay("diamond", series(3, 1, 2, 9), [top], predict=predict)
    assert (told, result.schemes["top"]["max_utilization"]) == (seen, [0.3, 0.1, 0.2, 0.9])
    assert result.optimum["max_utilization"] == pytest.approx([0.2, 1 / 15, 2 / 15, 0.6])


def test_a_pair_that_was_not_predicted_is_still_routed_by_the_scheme():
    matrices = [{PAIR: 1e6}, {PAIR[::-1]: 6e6}]
    result = jcrs_ryu.replay("diamond", matrices, "ksp:2,mlu", predict="last")
    assert result.schemes["ksp:2"]["max_utilization"] == [0.1, 0.6]
    assert result.schemes["mlu"]["max_utilization"][1] >= 0.4


def test_a_warm_start_gives_what_each_matrix_gives_alone():
    matrices = np.random.default_rng(0).lognormal(12, 1.5, (40, 12, 12))
    matrices[::7, :, 3] = 0
    alone = [jcrs_ryu.replay("b4", [matrix], "mlu").optimum["max_utilization"][0] for matrix in matrices]
    assert jcrs_ryu.replay("b4", matrices, "mlu").optimum["max_utilization"] == pytest.approx(alone, rel=1e-6)


def test_a_class_keeps_its_state_and_a_dask_cluster_gives_the_same_numbers(save, monkeypatch):
    from distributed import LocalCluster

    monkeypatch.setattr(replaying, "_BLOCK_MATRICES", 3)
    file = save(COUNTING, "mine.py")
    names = ["mlu", "jcrs", "raecke", f"{file}:Route", f"{file}:low"]
    here = jcrs_ryu.replay("diamond", series(*range(1, 9)), names, predict="last").schemes
    assert here[f"{file}:Route"]["max_utilization"] == [0.1, 0.2, 0.3, 0.4, 0.5, 1.2, 1.4, 1.6]
    with LocalCluster(n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None) as cluster:
        address = cluster.scheduler_address
        there = jcrs_ryu.replay(
            "diamond", series(*range(1, 9)), names, predict="last", scheduler=address
        ).schemes
        with pytest.raises(InputError, match="scheme <lambda>: from left to right: it gave no path"):
            jcrs_ryu.replay("diamond", series(1), [lambda graph, demands: {}], scheduler=address)
    assert there == here


def test_only_a_block_of_a_long_series_is_held(monkeypatch, tmp_path):
    def peak_bytes(count):
        np.save(file := tmp_path / "series.npy", np.ones((count, 12, 12)))
        tracemalloc.start()
        result = jcrs_ryu.replay("b4", file, "ecmp")
        kept, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        assert len(result.steps) == count
        return peak - kept

    monkeypatch.setattr(replaying, "_BLOCK_MATRICES", 20)
    peak_bytes(2)
    assert peak_bytes(400) < 1.5 * peak_bytes(40)


def test_one_command_gives_tables_and_plots_of_all_schemes_and_says_that_its_series_is_made_up(
    jcrs, tmp_path
):
    status, output, _ = jcrs(
        "replay", "abilene", "--sessions", "made-up:6", "--schemes", "all", "--out", tmp_path
    )
    assert (status, output.splitlines()[0]) == (0, "6 made-up matrices on abilene")
    rows = list(csv.DictReader((tmp_path / "steps.csv").open()))
    assert len(rows) == 6 * 11
    assert min(float(row["over_optimum"]) for row in rows) == pytest.approx(1)
    assert (tmp_path / "report.html").read_text().count("data:image/png") == 2


def test_a_result_converts_to_pandas():
    frame = jcrs_ryu.replay("diamond", series(3, 6)).to_pandas()
    assert frame.groupby("scheme").over_optimum.mean().to_dict() == pytest.approx({"ecmp": 1.5, "mlu": 1})


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ([], "name the series"),
        (["--sessions", "made-up:0"], "from 1 to"),
        (["--sessions", "made-up", "--predict", "peak:0"], "use exact, last, or peak:K"),
        (["--sessions", "made-up", "--schemes", "spf,spf"], "given twice"),
        (["--sessions", "made-up", "--live", "--predict", "last"], "plans on what it measures"),
        (["--sessions", "absent.npy"], "cannot read"),
    ],
)
def test_bad_flags_are_explained(jcrs, flags, cause):
    status, _, errors = jcrs("replay", "diamond", *flags)
    assert (status, cause in errors) == (2, True), errors


def test_demand_that_has_no_path_is_named_with_its_matrix():
    one_way = jcrs_ryu.Network("ab", [jcrs_ryu.Link("ab", "a", "b", 1e6)])
    with pytest.raises(InputError, match="matrix 1: there is demand from b to a, but no path"):
        jcrs_ryu.replay(one_way, [{("a", "b"): 1}, {("b", "a"): 1}])
