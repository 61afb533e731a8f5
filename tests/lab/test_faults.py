"""Links and the controller fail under real TCP traffic."""

import json

import pytest

from jcrs_ryu.formats import scenario_yaml
from jcrs_ryu.lab.commands import wait_until
from jcrs_ryu.lab.controller import LOG
from jcrs_ryu.lab.isolation import run_isolated
from jcrs_ryu.lab.layout import lay_out
from jcrs_ryu.lab.load import Load
from jcrs_ryu.lab.sources import start_sources
from jcrs_ryu.lab.testbed import controlled_testbed
from testkit import drills
from testkit.processes import run_jcrs
from testkit.rig import scenario_of

pytestmark = pytest.mark.lab


def faults_under_load():
    scenario = scenario_of("1-2 2-3 1-3 1-4 1-5", ["source: 1, destination: 3"])
    testbed, controller = controlled_testbed(lay_out(scenario))
    (transfer,) = start_sources(testbed, Load(8)).values()
    for fault in (drills.cut, drills.silenced):
        with fault(testbed, "1->3"):
            controller.wait_for(links=8)
            goal = transfer.received_bytes() + 10**6
            wait_until(lambda goal=goal: transfer.received_bytes() > goal, "the transfer to go on")
        controller.wait_for(links=10)
    _, ping = drills.restart(testbed, controller, "4", "5")
    return ping.lost, LOG.read_text()


def test_a_transfer_outlives_a_cut_and_a_silent_link_and_a_restart_loses_no_ping():
    lost, log = run_isolated(faults_under_load)
    assert lost == 0
    assert log.count("has gone silent") == 2
    assert "ERROR" not in log


def test_udp_spreads_over_paths_and_follows_timed_events(tmp_path):
    scenario = scenario_of(
        "1-2:4 2-3:4 1-3:4 3-4:20 3-5:20",
        ["name: a, source: 1, destination: 4", "name: b, source: 1, destination: 5"],
    )
    events = "events: [{at: 2, stop: b}, {at: 6, fail: 1->3}]"
    (tmp_path / "s.yaml").write_text(scenario_yaml.write(scenario) + events)
    arguments = ["--traffic", "udp", "--flows", "128", "--duration", "9", "--schemes", "jcrs", "--json"]
    compared = json.loads(run_jcrs("compare", str(tmp_path / "s.yaml"), *arguments).stdout)
    (run,) = compared["schemes"]["jcrs"]["runs"]
    mbps = {sample["seconds"]: [bps / 1e6 for bps in sample["goodputs_bps"]] for sample in run["series"]}
    assert mbps[1.5] == pytest.approx([3.7, 3.7], rel=0.15)
    assert mbps[5.5] == pytest.approx([7.4, 0], rel=0.15)
    assert mbps[8.5] == pytest.approx([3.7, 0], rel=0.15)
