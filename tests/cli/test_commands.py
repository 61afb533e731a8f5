import argparse
import json
import subprocess
import sys

import pytest

from jcrs_ryu.cli import compare
from jcrs_ryu.lab.commands import wait_until
from jcrs_ryu.plan.planner import Planner


def test_check_counts_directed_links(jcrs):
    status, out, _ = jcrs("check", "fattree", "--capacity", "1G", "--json")
    assert status == 0
    assert (
        json.loads(out).items()
        >= {"nodes": 20, "links": 64, "sessions": 8, "total_capacity_bps": 64e9}.items()
    )


def test_solve_prints_the_documented_json(jcrs):
    status, out, _ = jcrs("solve", "diamond", "--json")
    plan = json.loads(out)
    assert (status, plan["converged"]) == (0, True)
    assert plan["gap"] <= 1e-3 < plan["slots"]
    assert plan["solve_seconds"] > 0
    assert plan["sessions"] == [
        {
            "name": "left->right",
            "source": "left",
            "destination": "right",
            "rate_bps": pytest.approx(15e6, rel=1e-3),
            "priority": 0,
            "delay_ms": 0,
            "tunnels": [],
        }
    ]
    assert plan["links"][0] == {
        "id": "left->top",
        "source": "left",
        "target": "top",
        "capacity_bps": 10e6,
        "weight": 1,
        "delay_seconds": 0,
        "load_bps": pytest.approx(10e6, rel=2e-3),
    }
    assert plan["splits"]["right"]["top"] == [{"link": "top->right", "share": 1}]


def test_solve_prints_rates_and_splits_for_people(jcrs):
    _, out, _ = jcrs("solve", "diamond", "--headroom", "20%")
    assert "12 Mbit/s" in out
    assert "left->top 66.7%, left->bottom 33.3%" in out


def test_a_solve_that_stops_short_says_so_and_still_prints_its_plan(jcrs):
    status, out, err = jcrs("solve", "b4", "--gap", "1e-9", "--max-slots", "30", "--json")
    assert (status, json.loads(out)["converged"]) == (1, False)
    assert "short of 1e-09" in err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["check", "b5"], "b5: no such file, and not a shipped scenario (abilene, abilene12, b4,"),
        (["check", "."], "Is a directory"),
        (["solve", "b4", "--capacity", "fast"], "--capacity: 'fast' is not a rate"),
        (["solve", "b4", "--gap", "0"], "--gap: gap is 0"),
        (["solve", "b4", "--sessions", "absent.csv"], "absent.csv: cannot read it"),
        (["run", "--listen", "nowhere"], "--listen: 'nowhere' is not HOST:PORT"),
        (["run", "--scheme", "ecpm"], "did you mean 'ecmp'"),
        (["run", "--scheme", "ecmp+meters", "--interference", "2-hop"], "for wired links only"),
        (["compare", "b4", "--flows", "0"], "--flows: 0 is out of range"),
        (["compare", "b4", "--cc", "tahoe"], "--cc: this kernel has no congestion control 'tahoe'; use one"),
        (["compare", "b4", "--cc", ""], "reno"),
        (["compare", "b4", "--workload", "few", "--traffic", "udp"], "contradicts --workload few"),
        (["compare", "b4", "--workload", "short", "--flows", "2"], "--workload short has none"),
        (["compare", "b4", "--duration", "-1"], "--duration: '-1' is not a positive duration"),
    ],
)
def test_bad_input_exits_with_2_and_names_the_cause(jcrs, arguments, message):
    status, out, err = jcrs(*arguments)
    assert (status, out) == (2, "")
    assert message in err


@pytest.mark.parametrize("command", ["check", "solve", "lab", "compare"])
def test_impossible_minimums_are_bad_input(jcrs, tmp_path, command):
    (tmp_path / "s.csv").write_text("name,source,destination,min_rate\ngreedy,left,right,16M\n")
    status, _, err = jcrs(command, "diamond", "--sessions", tmp_path / "s.csv")
    assert status == 2
    assert "'greedy' cannot all be met" in err


def test_compare_refuses_interference_that_the_lab_cannot_emulate(jcrs, save):
    network = save("links: [{source: a, target: b, capacity: 1}]\nsettings: {interference: 2-hop}\n")
    status, _, err = jcrs("compare", network, "--sessions=all-pairs")
    assert (status, "the lab's links are wired" in err) == (2, True)


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [(["check", "b4"], "numba"), (["solve", "diamond"], "os_ken"), (["solve", "diamond"], "mininet")],
)
def test_a_command_imports_only_what_it_needs(arguments, unwanted):
    program = f"import sys, jcrs_ryu.cli as c; c.main({arguments}); sys.exit({unwanted!r} in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program], capture_output=True).returncode == 0


def test_a_dry_run_lists_the_groups_and_meters(jcrs):
    status, out, _ = jcrs("run", "diamond", "--dry-run", "--headroom", "0")
    assert status == 0
    assert "group 1000004 buckets=43*output:1,21*output:2" in out
    assert "kbps rate=15000" in out


def test_explain_works_without_a_controller(jcrs):
    why = json.loads(jcrs("explain", "left->right", "--network", "diamond", "--json")[1])
    assert [path["share"] for path in why["paths"]] == pytest.approx([2 / 3, 1 / 3], abs=0.01)
    assert why["price"] == pytest.approx(1 / 15, rel=0.05)


def test_solve_draws_the_plan_whatever_the_names(jcrs, save, tmp_path):
    network = save("source,target,capacity\n$\\bad{$,_b,1\n")
    assert jcrs("solve", network, "--sessions=all-pairs", "--plot", tmp_path / "plan.svg")[0] == 0
    assert "<svg" in (tmp_path / "plan.svg").read_text()


def test_bash_accepts_the_completion_script(jcrs):
    script = jcrs("completion", "bash")[1]
    assert "--sessions" in script
    assert subprocess.run(["bash", "-n"], input=script, text=True).returncode == 0


def test_running_out_of_memory_is_one_line(jcrs, monkeypatch):
    monkeypatch.setattr("jcrs_ryu.plan.planner.to_arrays", lambda _: bytearray(2**60))
    status, _, errors = jcrs("solve", "b4")
    assert (status, errors.count("\n"), "out of memory" in errors) == (1, 1, True)


def test_a_long_solve_shows_its_progress_on_standard_error(jcrs, monkeypatch, capsys):
    advance, errors = Planner.advance, []

    def has_shown_a_slot():
        errors.append(capsys.readouterr().err)
        return " s: slot " in "".join(errors)

    def advance_slowly(planner, *arguments):
        plan = advance(planner, *arguments)
        wait_until(has_shown_a_slot, "a line of progress")
        return plan

    monkeypatch.setattr("jcrs_ryu.cli.output._FIRST_TICK_SECONDS", 0.01)
    monkeypatch.setattr(Planner, "advance", advance_slowly)
    output = jcrs("solve", "b4", "--json")[1]
    assert f" s: slot {json.loads(output)['slots']}" in "".join(errors)


def test_a_permutation_is_compared_with_first_fit_by_default():
    parser = argparse.ArgumentParser()
    compare.add_arguments(parser)
    experiment = compare._experiment(parser.parse_args(["ring:4", "--workload", "permutation"]))
    assert list(experiment.schemes) == ["ecmp", "ecmp+meters", "first-fit", "jcrs"]
