"""Open vSwitch's kernel datapath with real delay, under a guest kernel where this one lacks them."""

import re
import sys

import pytest

from jcrs_ryu.formats import scenario_yaml
from jcrs_ryu.lab import latency
from jcrs_ryu.lab.commands import run, wait_until
from jcrs_ryu.lab.controller import LOG
from jcrs_ryu.lab.isolation import run_isolated
from jcrs_ryu.lab.layout import lay_out
from jcrs_ryu.lab.load import Load
from jcrs_ryu.lab.measurement import measure
from jcrs_ryu.lab.sources import start_sources
from jcrs_ryu.lab.testbed import QUEUE_PACKETS, controlled_testbed
from testkit import drills, guest

pytestmark = pytest.mark.lab

TRIANGLE = """
links:
  - {source: s1, target: s2, delay: 10ms}
  - {source: s2, target: s3, delay: 10ms}
  - {source: s1, target: s3, delay: 20ms}
sessions: [{name: long, source: s1, destination: s3}, {name: short, source: s3, destination: s2}]
settings: {default_capacity: 3M}
"""
DUMBBELL = """
nodes: [{name: s1, addresses: [10.1.0.0/24]}, s2]
links: [{source: s1, target: s2, capacity: 4M, delay: %s}]
sessions:
  - {name: light, source: 10.1.0.1, destination: s2}
  - {name: heavy, source: 10.1.0.2, destination: s2, weight: 3}
settings: {scheme: %s}
"""


def lab_of(text, **options):
    return controlled_testbed(lay_out(scenario_yaml.read(text, "test")), **options)


def in_lab(name):
    return run_isolated(globals()[name])


def on_kernel_datapath(function):
    return guest.call(in_lab, function.__name__)


def wait_for_a_megabit_on(testbed, *links):
    before = testbed.sent_bits()
    wait_until(
        lambda: all(testbed.sent_bits()[k] > before[k] + 1e6 for k in links), f"traffic on {links}", 60
    )


def triangle():
    testbed, controller = lab_of(TRIANGLE)
    (idle,) = latency.probe(testbed, [testbed.layout.routes["long"]], 2)
    load = Load(16, seconds=3, short_transfers={"short": 2}, congestion_control="bbr", warm_up_seconds=0)
    sources = start_sources(testbed, load)
    wait_for_a_megabit_on(testbed, "s1->s3", "s2->s3")
    sockets = run(*testbed.on(testbed.layout.routes["long"].sender), "ss", "-ti")
    measured = measure(testbed, sources, load.seconds)
    for fault in (drills.cut, drills.silenced):
        with fault(testbed, "s1->s3"):
            controller.wait_for(links=4)
            wait_for_a_megabit_on(testbed, "s2->s3")
        controller.wait_for(links=6)
    return {**vars(measured), "idle": idle, "sockets": sockets, "log": LOG.read_text()}


def test_delayed_links_carry_split_bbr_flows_and_short_transfers_through_faults():
    found = on_kernel_datapath(triangle)
    assert found["datapath"] == "kernel"
    assert min(found["idle"]) >= 0.04
    assert found["sockets"].count(" bbr ") >= 16
    # 300 kB at 6 Mbit/s, over both paths, is the least that a transfer could take.
    assert [finished and seconds > 0.4 for seconds, finished, *_ in found["completions"]] == [True, True]
    assert not re.search("ERROR|Traceback", found["log"])


def udp_by_weight():
    testbed, _ = lab_of(DUMBBELL % ("20ms", "jcrs"))
    sources = start_sources(testbed, Load(1, udp_bps={"light": 4e6, "heavy": 4e6}))

    def is_shared_by_weight():
        light, heavy = measure(testbed, sources, 2).goodputs_bps
        return light > 0 and heavy / light == pytest.approx(3, rel=0.15)

    wait_until(is_shared_by_weight, "the sessions to share the link 1 to 3", 60)
    return testbed.ovs.datapath


def test_the_kernels_meters_hold_udp_to_its_weights():
    assert on_kernel_datapath(udp_by_weight) == "kernel"


def queue_without_delay():
    testbed, _ = lab_of(DUMBBELL.replace(", delay: %s", "") % "ecmp")
    start_sources(testbed, Load(1))
    backlogs = []

    def has_overflowed():
        statistics = run("tc", "-s", "qdisc", "show", "dev", testbed.ends("s1->s2")[0], "parent", "5:1")
        backlogs.append(int(re.search(r"backlog \S+ (\d+)p", statistics)[1]))
        return "dropped 0," not in statistics

    wait_until(has_overflowed, "two flows to overflow the queue", 90)
    return backlogs


def test_single_flows_fill_a_switchs_queue_instead_of_being_held_back_at_their_hosts():
    assert max(on_kernel_datapath(queue_without_delay)) <= QUEUE_PACKETS


def test_the_runner_passes_on_arguments_environment_output_and_status(capfd, monkeypatch):
    monkeypatch.setenv("GREETING", "it's $HOME")
    program = "import os, sys; print(os.environ['GREETING'], sys.argv[1]); sys.exit(3)"
    assert guest.run([sys.executable, "-c", program, "a b"]) == 3
    assert capfd.readouterr().out == "it's $HOME a b\n"
