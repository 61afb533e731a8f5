"""Real Mininet and real Open vSwitch."""

import csv
import json
import os
import re
import signal
import subprocess
from collections import Counter
from pathlib import Path

import pytest

from jcrs_ryu.formats import scenario_yaml
from jcrs_ryu.formats.loader import load_scenario, shipped_names
from jcrs_ryu.lab.commands import wait_until
from jcrs_ryu.lab.layout import lay_out
from jcrs_ryu.lab.load import Load
from jcrs_ryu.lab.trial import run_trial
from testkit.processes import JCRS, run_jcrs
from testkit.rig import scenario_of

pytestmark = pytest.mark.lab


# The lab slows the real speeds of abilene12, and b4-weighted has the network of b4.
@pytest.mark.parametrize("name", [name for name in shipped_names() if name not in ("abilene12", "b4")])
def test_open_vswitch_holds_the_solved_plan_and_pingall_loses_nothing(name):
    scenario = load_scenario(name)
    layout, plan = lay_out(scenario), json.loads(run_jcrs("solve", name, "--json").stdout)
    dumps = [
        f"sh ovs-ofctl -O OpenFlow13 dump-{kind} {s}"
        for s in layout.switches.values()
        for kind in ("groups", "meters")
    ]
    done = run_jcrs(
        "lab", name, "--headroom=4%", "--enforce=meters", input="\n".join([*dumps, "pingall", "exit"])
    )
    pairs = len(layout.hosts) * (len(layout.hosts) - 1)
    assert f" 0% dropped ({pairs}/{pairs} received)" in done.stderr

    answers = dict(
        part.split("\n", 1) for part in done.stdout.split("mininet> sh ovs-ofctl -O OpenFlow13 ")[1:]
    )
    ports = {link.id: port for c in layout.cables for link, port in zip(c[:2], c[2:])}
    for destination, splits in plan["splits"].items():
        for node, split in splits.items():
            groups = answers[f"dump-groups {layout.switches[node]}"]
            group = re.search(rf"group_id={1_000_000 + scenario.dpids[destination]},.*", groups)[0]
            outputs = re.findall(r"output:(\d+)", group)
            # A fast-failover group's later buckets are backups.
            buckets = Counter(map(int, outputs[:1] if "type=ff" in group else outputs))
            for entry in split:
                held = buckets[ports[entry["link"]]] / sum(buckets.values())
                assert held == pytest.approx(entry["share"], abs=1 / 64)
    for session in plan["sessions"]:
        meters = answers[f"dump-meters {layout.switches[session['source']]}"]
        wanted_kbps = session["rate_bps"] * 0.96 / 1000
        assert [int(rate) for rate in re.findall(r"kbps.*\n.*rate=(\d+)", meters)] == [
            pytest.approx(wanted_kbps, rel=0.011)
        ]


def test_compare_measures_three_schemes_and_jcrs_wins_where_routing_matters(tmp_path):
    # ECMP uses only the direct link; the optimum adds the path through 2.
    (tmp_path / "s.yaml").write_text(
        scenario_yaml.write(scenario_of("1-2 2-3 1-3", ["source: 1, destination: 3"]))
    )
    schemes = json.loads(
        run_jcrs(
            "compare", str(tmp_path / "s.yaml"), "--duration", "3", "--json", "--out", str(tmp_path)
        ).stdout
    )["schemes"]
    assert list(schemes) == ["ecmp", "ecmp+meters", "jcrs"]
    assert 0.4 < schemes["ecmp"]["score"] < 0.55
    assert 0.4 < schemes["ecmp+meters"]["score"] < 0.55
    assert 0.85 < schemes["jcrs"]["score"] < 1.03
    assert (
        schemes["ecmp+meters"]["rtt_p50_ms"] < schemes["ecmp"]["rtt_p50_ms"] <= schemes["ecmp"]["rtt_p95_ms"]
    )
    assert (tmp_path / "report.html").read_text().count("data:image/png;base64") == 4
    assert (
        schemes["jcrs"]["runs"][0]["link_uses"]["2->3"]
        > 0.8
        > schemes["ecmp"]["runs"][0]["link_uses"]["2->3"]
    )
    assert all(scheme["resent_share"] == scheme["loss"] for scheme in schemes.values())
    assert "fct_p50_ms" not in schemes["jcrs"]
    assert not any(scheme["cpu_limited"] for scheme in schemes.values())
    assert schemes["jcrs"]["sessions"][0]["goodput_bps"] == schemes["jcrs"]["total_bps"]


def test_tenants_on_one_path_get_their_weights_over_ipv4_and_ipv6():
    text = """
    nodes: [{name: a, addresses: [10.1.0.0/16, "fd00::/64"]}, b]
    links: [{source: a, target: b, capacity: 12}]
    sessions:
      - {source: a, destination: b}
      - {source: 10.1.2.0/24, destination: b, weight: 2}
      - {source: "fd00::7", destination: b, weight: 3}
    settings: {meter_burst: 250ms}
    """
    measured = run_trial(scenario_yaml.read(text, "test"), Load(8, 4))
    assert [bps / 1e6 for bps in measured.goodputs_bps] == pytest.approx([1.85, 3.7, 5.5], rel=0.15)


def test_full_queues_on_some_links_leave_another_alone():
    sessions = [f"source: {n}, destination: {n + 1}" for n in (1, 2, 3)] + [
        "source: 4, destination: 5, max_rate: 8"
    ]
    measured = run_trial(scenario_of("1-2:2 2-3:2 3-4:2 4-5:50", sessions, scheme="ecmp"), Load(16, 3))
    assert measured.goodputs_bps[3] == pytest.approx(8e6 * 1448 / 1514, rel=0.1)


def test_a_run_that_the_cpu_limits_is_noticed():
    measured = run_trial(scenario_of("1-2:100G", ["source: 1, destination: 2"], scheme="ecmp"), Load(8, 1))
    assert measured.cpu_limited


def stat(pid):
    """Return a process's state and parent, or those of a dead one."""
    try:
        state, parent = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[:2]
    except OSError:
        return "Z", 0
    return state, int(parent)


def descendants(pid):
    parents = {int(entry): stat(entry)[1] for entry in os.listdir("/proc") if entry.isdigit()}
    found = [pid]
    for ancestor in found:
        found += [child for child, parent in parents.items() if parent == ancestor]
    return found[1:]


def is_running(pid):
    return stat(pid)[0] != "Z"


def machine():
    return {folder: sorted(os.listdir(folder)) for folder in ("/sys/class/net", "/dev/shm", "/run")}


def test_a_killed_lab_leaves_nothing_and_ctrl_c_does_not_close_its_prompt():
    before = machine()
    with subprocess.Popen(
        [*JCRS, "lab", "diamond"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as lab:
        assert any("The plan is installed" in line for line in lab.stdout)
        started = descendants(lab.pid)
        assert len(started) > 8
        assert machine() == before
        lab.send_signal(signal.SIGINT)
        print("sh echo still here", file=lab.stdin, flush=True)
        assert any(line == "still here\n" for line in lab.stdout)
        lab.kill()
    wait_until(lambda: not any(map(is_running, started)), "the lab's processes to end")
    assert machine() == before


def test_ctrl_c_ends_a_comparison_and_leaves_nothing():
    before = machine()
    with subprocess.Popen(
        [*JCRS, "compare", "diamond"], stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as run:
        started = []

        def traffic_has_started():
            try:
                started[:] = descendants(run.pid)
                return any(Path(f"/proc/{pid}/comm").read_text() == "iperf3\n" for pid in started)
            except OSError:
                return False

        wait_until(traffic_has_started, "iperf3", 120)
        os.killpg(run.pid, signal.SIGINT)
        errors = run.stderr.read()
    assert run.returncode == 130
    assert "Traceback" not in errors
    wait_until(lambda: not any(map(is_running, started)), "the lab's processes to end")
    assert machine() == before


def test_the_lab_records_its_controllers_slots(tmp_path):
    record = tmp_path / "slots.csv"
    run_jcrs("lab", "diamond", "--record", str(record), input="exit")
    with record.open(newline="") as file:
        rates_bps = [row["rate_bps:left->right"] for row in csv.DictReader(file)]
    assert float(rates_bps[-1]) == pytest.approx(14.85e6, rel=0.01)
