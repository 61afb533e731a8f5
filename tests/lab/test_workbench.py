"""Schemes, series and other controllers on real switches."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

import jcrs_ryu
from jcrs_ryu.model.errors import RunError

pytestmark = pytest.mark.lab

TOP = Path(__file__).parents[2]


def test_a_functions_links_carry_under_udp_what_they_do_offline():
    def split(graph, demands):
        return {(a, b): {(a, "top", b): 0.6, (a, "bottom", b): 0.4} for a, b in demands}

    scenario = jcrs_ryu.load("diamond", {("left", "right"): 9e6, ("right", "left"): 4e6})
    offline = jcrs_ryu.solve(scenario, scheme=split, objective="mlu").loads_bps
    result = jcrs_ryu.compare(scenario, [split], workload="udp", flows=4000, duration_seconds=3)
    assert dict(result.to_pandas("links")[["link", "load_bps"]].values) == pytest.approx(offline, rel=0.1)


def test_a_series_plays_in_the_lab_as_it_does_offline(jcrs, save):
    series = save("time,source,destination,demand\n1,left,right,6M\n2,right,left,12M\n")
    flags = "--schemes", "ksp:2,mlu", "--live", "--step", "4s", "--json"
    status, output, errors = jcrs("replay", "diamond", "--sessions", series, *flags)
    assert status == 0, errors
    schemes = json.loads(output)["schemes"]
    assert schemes["mlu"]["max_utilization"] == pytest.approx([0.4, 0.8], rel=0.12)
    assert schemes["ksp:2"]["max_utilization"] == pytest.approx([0.6, 1], rel=0.1)
    assert schemes["ksp:2"]["satisfied_share"] == pytest.approx(
        schemes["ksp:2"]["offline"]["satisfied_share"], abs=0.04
    )


def test_another_controller_is_scored_on_the_same_traffic(jcrs, save, monkeypatch):
    monkeypatch.chdir(TOP)
    line = save("source,target,capacity\na,b,10M\nb,c,5M\n")
    rival = f"learner={sys.executable} -m testkit.learning_switch {{port}}"
    flags = "--schemes", "ecmp", "--controller", rival, "--flows", "2", "--duration", "2", "--json"
    status, output, errors = jcrs(
        "compare", line, "--sessions", save("source,destination\na,c\n", "pairs"), *flags
    )
    assert status == 0, errors
    scores = {name: entry["score"] for name, entry in json.loads(output)["schemes"].items()}
    assert scores == pytest.approx({"ecmp": 1, "learner": 1}, abs=0.15)


def test_a_controller_that_ends_is_named_with_its_last_words():
    from jcrs_ryu.workbench.comparing import Experiment

    with pytest.raises(RunError, match=r"(?s)broken: the controller ended with status 3.*no licence"):
        Experiment({}, {"broken": "sh -c 'echo no licence; exit 3'"}).run(jcrs_ryu.load("diamond"), "diamond")


def test_a_lab_runs_commands_and_servers_and_explains_its_misuse():
    with jcrs_ryu.Lab("diamond") as lab:
        assert lab.run("right", "iperf3 -s -1 &").returncode == 0
        client = f"until iperf3 -n 300K -c {lab.address('right')}; do sleep 0.1; done"
        assert "receiver" in lab.run("left", client, timeout_seconds=30).stdout
        assert lab.run("h1", ["sh", "-c", "echo no >&2; exit 4"]).stderr == "no\n"
        with pytest.raises(subprocess.TimeoutExpired):
            lab.run("left", "sleep 60", timeout_seconds=0.1)
        with pytest.raises(jcrs_ryu.InputError, match="did you mean 'left->top'"):
            lab.fail("left-top")
        assert sum(lab.counters().values()) > 200_000
    with pytest.raises(jcrs_ryu.InputError, match="not running"):
        lab.counters()
