"""Placed flows and host agents, on real Open vSwitch under real TCP."""

import json
import re
import signal

import pytest

from jcrs_ryu.lab.commands import run, start, wait_until
from jcrs_ryu.lab.controller import LOG
from jcrs_ryu.lab.isolation import SCRATCH, run_isolated
from jcrs_ryu.lab.layout import lay_out
from jcrs_ryu.lab.load import Load
from jcrs_ryu.lab.measurement import measure
from jcrs_ryu.lab.sources import start_sources
from jcrs_ryu.lab.testbed import controlled_testbed
from jcrs_ryu.openflow.rules import port_group
from testkit import drills
from testkit.processes import JCRS, run_jcrs
from testkit.rig import scenario_of

pytestmark = pytest.mark.lab


def placed_ports():
    listing = run("ovs-ofctl", "-OOpenFlow13", "--no-names", "dump-flows", "s1")
    ports = {str(port_group(port).id): str(port) for port in range(1, 6)}
    placed = re.findall(r"idle_timeout=10.*tp_src=(\d+).*group:(\d+)", listing)
    return sorted((source_port, ports[group]) for source_port, group in placed)


def three_flows_on_three_paths():
    scenario = scenario_of("1-2:4 2-5:4 1-3:4 3-5:4 1-4:4 4-5:4 6-7 6-1", ["source: 1, destination: 5"])
    testbed, controller = controlled_testbed(lay_out(scenario))
    sources = start_sources(testbed, Load(flows=3))
    wait_until(lambda: len({port for _, port in placed_ports()}) == 3, "a path for each flow")
    before = placed_ports()
    controller, _ = drills.restart(testbed, controller, "6", "7")
    (goodput_bps,) = measure(testbed, sources, 3).goodputs_bps
    after = placed_ports()
    with drills.cut(testbed, "1->2"):
        wait_until(
            lambda: {port for _, port in placed_ports()} == {"2", "3"}, "the flows to leave the cut link"
        )
    for source in sources.values():
        source.stop()
    wait_until(lambda: not placed_ports(), "the rules to go with their flows", 8)
    return goodput_bps, before, after, LOG.read_text()


def test_single_flows_fill_every_path_through_a_restart_and_give_way_to_a_cut():
    goodput_bps, before, after, log = run_isolated(three_flows_on_three_paths)
    assert goodput_bps > 0.85 * 12e6
    assert after == before, log
    assert "ERROR" not in log


def an_agents_life():
    sessions = ["name: a, source: 1, destination: 4", "name: b, source: 2, destination: 4, weight: 3"]
    layout = lay_out(scenario_of("1-3 2-3 3-4:8", sessions, access_capacity=20))
    testbed, controller = controlled_testbed(layout, with_agents=True)
    command = [*JCRS, "agent", "--mininet", "--http", testbed.agent.url]

    def kinds():
        return re.findall(
            r"qdisc (\w+ \w+):", run(*testbed.on(layout.hosts[0]), "tc", "qdisc", "show", "dev", "h1-eth0")
        )

    sources = start_sources(testbed, Load(flows=4))
    measure(testbed, sources, 3)
    measured = measure(testbed, sources, 4)
    shaped = kinds()
    testbed.agent.process.kill()
    testbed.agent.process.wait()
    run(*command, "--restore")
    restored = kinds()
    agent = start(*command, log=SCRATCH / "second.log")
    wait_until(lambda: "htb 4a43" in kinds(), "the next agent to shape")
    controller.process.send_signal(signal.SIGSTOP)
    wait_until(lambda: kinds() == restored, "the limits to lapse", 10)
    controller.process.send_signal(signal.SIGCONT)
    wait_until(lambda: "htb 4a43" in kinds(), "the limits to return")
    agent.terminate()
    resent_share = sum(lost for _, lost in measured.segments) / sum(sent for sent, _ in measured.segments)
    return measured.goodputs_bps, resent_share, shaped, restored, agent.wait(), kinds()


def test_agents_hold_weights_without_loss_and_their_limits_never_outlast_them_or_the_controller():
    goodputs_bps, resent_share, shaped, restored, status, last = run_isolated(an_agents_life)
    assert goodputs_bps == pytest.approx([1.9e6, 5.7e6], rel=0.06)
    assert resent_share < 0.01
    assert {"htb 5", "htb 4a43"} <= set(shaped)
    assert [kind.split()[0] for kind in restored] == ["htb", "pfifo"]
    assert (status, last) == (0, restored)


def test_a_permutation_is_compared_with_first_fit_too():
    options = ["--workload", "permutation", "--enforce", "hosts", "--duration", "3", "--json"]
    options += ["--schemes", "jcrs", "--first-fit"]
    schemes = json.loads(run_jcrs("compare", "ring:4", "--capacity", "3M", *options).stdout)["schemes"]
    assert list(schemes) == ["jcrs", "first-fit"]
    assert len(schemes["jcrs"]["sessions"]) == 4
    assert schemes["jcrs"]["score"] > 0.85
