"""Each tutorial's commands work as written, and print what its text says. Routed sites has its own file."""

import csv
import json
import re
import urllib.request
from pathlib import Path

import pytest

from jcrs_ryu.lab.commands import wait_until
from jcrs_ryu.lab.isolation import run_isolated
from testkit.tutorial import TOP, Reader

pytestmark = pytest.mark.lab


def follow(page, folder):
    return Reader(page, folder).follow()


def output(said, words):
    (text,) = (text for command, text in said.items() if words in command)
    return text


def measured_mbps():
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    sessions = json.load(direct.open("http://127.0.0.1:8080/api/v1/sessions"))["sessions"]
    return {session["name"]: (session["measured_bps"] or 0) / 1e6 for session in sessions}


def first_steps(folder):
    reader = Reader("first-steps.md", folder)
    promised = {"jcrs lab": {"video": 10, "backup": 5}, "curl": {"video": 3, "backup": 12}}
    for command in reader.commands:
        reader.type(command)
        for mbps in (mbps for words, mbps in promised.items() if command.startswith(words)):
            wait_until(lambda mbps=mbps: measured_mbps() == pytest.approx(mbps, rel=0.2), f"{mbps}")
    return reader.said


def test_the_first_ten_minutes(tmp_path):
    said = run_isolated(first_steps, str(tmp_path))
    assert re.search(r"total +15 Mbit/s +10 Mbit/s", output(said, "solve"))
    assert "type=select" in output(said, "dump-groups")
    assert "backup (weight 1)" in output(said, "explain")
    assert " 3 received" in output(said, "ping")


def test_a_mininet_script_is_compared_and_then_controlled_under_a_stock_mn(tmp_path):
    said = run_isolated(follow, "own-mininet.md", str(tmp_path))
    schemes = json.loads((tmp_path / "report/results.json").read_text())["schemes"]
    assert schemes["jcrs"]["score"] > 1.4 * schemes["ecmp"]["score"] > 0.5
    before, after = (
        float(re.search(r"SUM.* ([\d.]+) Mbits/sec +receiver", output(said, words))[1])
        for words in ("-t 3", "-t 6")
    )
    assert before < 5 < after


def test_the_papers_algorithm_follows_a_failure(tmp_path):
    said = run_isolated(follow, "paper-live.md", str(tmp_path))
    assert [float(line.split()[-1]) for line in said["python plot.py"].splitlines()[:2]] == pytest.approx(
        [3.3, 0.6], rel=0.15
    )
    assert (tmp_path / "slots.png").exists()
    assert (tmp_path / "simulated/simulation.png").exists()


def test_a_function_goes_to_real_tcp(tmp_path):
    said = run_isolated(follow, "own-scheme.md", str(tmp_path))
    assert "slowdown p50 / p95" in output(said, "compare")
    assert "route" in said["python study.py"]
    assert "answered: True" in said["python failure.py"]
    flows = list(csv.DictReader((tmp_path / "tcp/flows.csv").read_text().splitlines()))
    assert {row["scheme"] for row in flows} == {"ecmp", "spread.py:route"}
    assert min(float(row["slowdown"]) for row in flows if row["finished"] == "True") > 0.5
    documented = (TOP / "docs/reference/results.md").read_text()
    for file in Path(tmp_path).glob("*/*.csv"):
        names = file.name, *file.read_text().splitlines()[0].split(",")
        assert [name for name in names if f"`{name}`" not in documented] == []
