import csv
import json
import re
from pathlib import Path

import pytest

from jcrs_ryu.simulation import experiments

DOCS = Path(__file__).parents[2] / "docs"


def test_simulate_prints_the_documented_json_and_writes_its_files(jcrs, tmp_path):
    status, out, _ = jcrs(
        "simulate", "diamond", "--slots", 500, "--set", "rho=1", "--json", "--out", tmp_path
    )
    found = json.loads(out)
    assert (status, found["slots"], found["parameters"]["rho"]) == (0, 500, 1)
    assert found["sessions"][0]["rate_bps"] == pytest.approx(15e6, rel=1e-3)
    assert found["queue_per_link"] > 0
    assert list(csv.reader((tmp_path / "simulation.csv").read_text().splitlines()))[-1][0] == "500"
    assert (tmp_path / "simulation.png").read_bytes().startswith(b"\x89PNG")


def test_a_fading_trace_is_judged_by_its_average(jcrs, tmp_path):
    (tmp_path / "trace.csv").write_text("left->top,left->bottom\n0,5\n4M,1\n")
    _, out, _ = jcrs(
        "simulate", "diamond", "--algorithm", "momentum", "--fading", tmp_path / "trace.csv", "--json"
    )
    (session,) = json.loads(out)["sessions"]
    assert (session["rate_bps"], session["optimum_bps"]) == pytest.approx((5e6, 5e6), rel=0.02)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--algorithm admn", "did you mean 'admm'"),
        ("--set roh=1", "did you mean 'rho'"),
        ("--set rho=0", "rho is 0"),
        ("--algorithm second-order --interference 2-hop", "wired links"),
        ("--interference two", "K-hop"),
        ("--fading rice", "rayleigh"),
    ],
)
def test_a_wrong_choice_is_named(jcrs, arguments, message):
    status, _, errors = jcrs("simulate", "diamond", *arguments.split())
    assert status == 2
    assert message in errors


def test_the_documented_algorithm_plugs_in_through_an_entry_point(jcrs, tmp_path, monkeypatch):
    (code,) = re.findall(r"```python\n(.*?)```", (DOCS / "guides/simulator.md").read_text(), re.DOTALL)
    (tmp_path / "my_algorithms.py").write_text(code)
    (tmp_path / "mine-1.dist-info").mkdir()
    (tmp_path / "mine-1.dist-info/METADATA").write_text("Name: mine\nVersion: 1\n")
    (tmp_path / "mine-1.dist-info/entry_points.txt").write_text(
        "[jcrs_ryu.algorithms]\nmine = my_algorithms:Dual\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    _, out, _ = jcrs("simulate", "diamond", "--algorithm", "mine", "--set", "step_size=0.005", "--json")
    assert json.loads(out)["sessions"][0]["rate_bps"] == pytest.approx(15e6, rel=0.01)


def test_reproduce_resumes_and_gives_the_same_numbers_on_dask(jcrs, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(experiments, "QUICK_TABLE", {(50, 150, 10): (2, 400)})
    monkeypatch.setattr(experiments, "PAPER_SLOTS", 400)

    def reproduce(folder, *more):
        status, _, errors = jcrs("reproduce", "--only=table", "--only=tau", "--out", tmp_path / folder, *more)
        assert status == 0
        return (tmp_path / folder / "results.json").read_text(), errors

    first, _ = reproduce("local")
    next((tmp_path / "local/trials").glob("table-*")).unlink()
    again, errors = reproduce("local")
    assert "3 of 4 trials are in" in errors
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with distributed.LocalCluster(**options) as cluster:
        on_dask, _ = reproduce("dask", "--scheduler", cluster.scheduler_address)
    assert first == again == on_dask
    assert "| (50, 150, 10) | admm | 207 / 0.66 |" in (tmp_path / "dask/table.md").read_text()
