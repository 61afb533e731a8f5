import re
import subprocess
import sys
import time
from pathlib import Path

import pytest

from jcrs_ryu.formats.loader import load_scenario
from jcrs_ryu.lab import controller as lab_controller
from jcrs_ryu.lab.commands import run, wait_until
from jcrs_ryu.lab.controller import ControllerProcess
from jcrs_ryu.lab.isolation import run_isolated
from jcrs_ryu.lab.layout import lay_out
from jcrs_ryu.lab.testbed import Testbed, controlled_testbed
from testkit import drills
from testkit.beacons import Beacons
from testkit.rig import scenario_of

pytestmark = pytest.mark.lab

RING = "1-2 2-3 3-4 4-5 5-1"


def cut_every_cable(name, protocols):
    """After a restart, so that Open vSwitch's own listing of the rules is what the controller goes by."""
    layout = lay_out(
        scenario_of(RING, ["source: 1, destination: 3, max_delay: 1s"])
        if name == "ring"
        else load_scenario(name)
    )
    controller, testbed = ControllerProcess(layout.scenario), Testbed(layout, protocols)
    testbed.wait_until_controlled(controller)
    groups = run("ovs-ofctl", "-OOpenFlow13", "dump-groups", "s1")
    controller, _ = drills.restart(testbed, controller, *(host.node for host in layout.hosts[:2]))
    controller.process.kill()
    beacons, apart = Beacons(testbed), {}
    for cable in layout.cables:
        with drills.cut(testbed, cable.forward.id):
            started = time.monotonic()
            beacons.forget_addresses()
            while beacons.unreached(layout.hosts, started) and time.monotonic() < started + 10:
                beacons.run(0.02)
            apart[cable.forward.id] = beacons.unreached(layout.hosts, started)
    return apart, groups, lab_controller.LOG.read_text()


@pytest.mark.parametrize(("name", "protocols"), [("ring", "OpenFlow13"), ("b4", None)])
def test_with_the_controller_dead_hosts_resolve_and_reach_each_other_past_every_cut(name, protocols):
    apart, groups, log = run_isolated(cut_every_cable, name, protocols)
    assert {link: pairs for link, pairs in apart.items() if pairs} == {}
    assert "type=ff" in groups
    assert "WARNING" not in log
    assert "ERROR" not in log


FLOOD = """
import socket, sys, time
sender = socket.socket(type=socket.SOCK_DGRAM)
for _ in range(400):
    for _ in range(40):
        sender.sendto(bytes(1400), (sys.argv[1], 9))
    time.sleep(0.01)
"""


def flaps_under_a_flood(testbed, ends):
    def flaps():
        return sum(
            int(run("ovs-vsctl", "get", "Interface", e, "bfd_status:flap_count").strip('"\n')) for e in ends
        )

    before, (source, destination, *_) = flaps(), testbed.layout.hosts
    subprocess.run([*testbed.on(source), sys.executable, "-c", FLOOD, str(destination.ipv4)], check=True)
    return flaps() - before


def silence_under_bfd():
    testbed, controller = controlled_testbed(lay_out(scenario_of(RING)))
    ends, manual = testbed.ends("1->2"), (Path(__file__).parents[2] / "docs/guides/failover.md").read_text()
    for command in re.findall(r"(?m)^(?:ovs-vsctl|tc) .*PORT.*", manual.partition("## BFD")[2]):
        for end in ends:
            run(*command.replace("PORT", end).split())
    wait_until(
        lambda: all("true" in run("ovs-vsctl", "get", "Interface", e, "bfd_status") for e in ends), "BFD"
    )
    controller.wait_for(links=10, settled=True)
    controller.process.kill()
    flaps = flaps_under_a_flood(testbed, ends)
    with drills.Ping(testbed, "1", "2") as ping, drills.silenced(testbed, "1->2"):
        ping.wait_for_replies()
        controller = ControllerProcess(testbed.layout.scenario)
        controller.wait_for(links=8, settled=True)
    controller.wait_for(links=10, settled=True)
    return flaps, ping.lost, lab_controller.LOG.read_text()


def test_the_manuals_bfd_keeps_a_flooded_link_and_leaves_a_silent_one_with_no_controller():
    flaps, lost, log = run_isolated(silence_under_bfd)
    assert flaps == 0
    assert lost > 0
    assert "silent" not in log
