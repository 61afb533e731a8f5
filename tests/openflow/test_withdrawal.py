"""`jcrs withdraw`, against fake switches on real connections."""

import subprocess

import pytest

from jcrs_ryu.openflow.rules import Group, GroupKey, Meter, MeterKey
from jcrs_ryu.openflow.wire.versions import codec_for
from testkit.hardware import PROFILES
from testkit.processes import JCRS, free_port
from testkit.rig import Rig, scenario_of
from testkit.sockets import SocketFabric

SCENARIO = scenario_of("1-2 2-3 1-3", ["source: 1, destination: 3, max_rate: 2M, max_delay: 5ms"])


def withdraw(switches, *arguments):
    fabric, port = SocketFabric(), free_port()
    fabric.switches = switches
    command = [*JCRS, "withdraw", *arguments, f"--listen=:{port}"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        fabric.connect(port)
        fabric.run_until(lambda: process.poll() is not None)
        fabric.close()
        return process.returncode, *process.communicate()


@pytest.mark.parametrize("name", ["Open vSwitch, 1.3", "Open vSwitch, 1.5", "Dell OS10"])
def test_our_rules_go_and_all_others_stay(name, save):
    rig = Rig(SCENARIO, limits=PROFILES[name]).start()
    rig.add_foreign_flow(1, 777, in_port=9)
    first, others = rig.switches[1], {GroupKey(5): Group((1,)), MeterKey(6): Meter(100, 10)}
    for key, rule in others.items() if first.groups else ():
        first.apply(codec_for(first.version).change(key, rule, False))
    kept = ([5], [6]) if first.groups else ([], [])
    status, out, _ = withdraw(rig.switches, save("nodes: [1, 2, 3]", "three.yaml"))
    assert status == 0
    assert f"and left {1 + 2 * len(kept[0])} of other apps" in out
    assert ([flow.priority for flow in first.all_flows()], list(first.groups), list(first.meters)) == (
        [777],
        *kept,
    )
    assert not any(own.all_flows() or own.groups or own.meters for own in (rig.switches[2], rig.switches[3]))


def test_a_switch_that_never_connects_is_named(save):
    rig = Rig(SCENARIO).start()
    status, out, errors = withdraw({1: rig.switches[1]}, save("nodes: [1, 2]", "two.yaml"), "--wait=2s")
    assert (status, errors) == (1, "jcrs withdraw: switch 2 did not connect, and keeps its rules\n")
    assert "1: removed" in out
