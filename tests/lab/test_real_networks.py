"""What real networks have and a tidy lab does not, on real Open vSwitch."""

import http.client
import json
import re
import socket

import pytest

from jcrs_ryu.lab.commands import run, start, wait_until
from jcrs_ryu.lab.controller import LOG, ControllerProcess
from jcrs_ryu.lab.isolation import SCRATCH, run_isolated
from jcrs_ryu.lab.layout import lay_out
from jcrs_ryu.lab.ovs import OpenVswitch
from jcrs_ryu.lab.testbed import Testbed, controlled_testbed
from jcrs_ryu.model.scenario import Scenario
from testkit import streams
from testkit.drills import pings
from testkit.rig import scenario_of

pytestmark = pytest.mark.lab


def logged(pattern):
    wait_until(lambda: re.search(pattern, LOG.read_text()), f"the log to say {pattern!r}")
    return re.search(pattern, LOG.read_text())[0]


def hosts_on_internal_ports():
    testbed, _ = controlled_testbed(lay_out(scenario_of("1-2")))
    first, second = testbed.layout.hosts
    run("ovs-vsctl", "add-port", "s2", "inner", "--", "set", "Interface", "inner", "type=internal")
    reached = []
    for device, address in (("inner", "10.7.0.1"), ("s2", "10.7.0.2")):
        commands = [
            f"address add {address} dev {device}",
            f"link set {device} up",
            f"route replace default dev {device}",
        ]
        run("ip", "-batch", "-", input="\n".join(commands) + "\n")
        wait_until(lambda a=address: pings(testbed.on(first), a), f"a ping to {device}")
        reached.append(pings([], second.ipv4))
        run("ip", "address", "flush", "dev", device)
    return reached


def test_hosts_on_an_internal_port_and_on_the_bridges_own_are_reached():
    assert run_isolated(hosts_on_internal_ports) == [True, True]


def leftovers():
    layout = lay_out(scenario_of("1-2 2-3 3-1"))
    testbed, controller = controlled_testbed(layout)
    for name in layout.switches.values():
        run("ovs-vsctl", "set-fail-mode", name, "standalone")
    run(
        "ovs-ofctl",
        "-OOpenFlow13",
        "add-flow",
        "s2",
        "cookie=9,priority=1,dl_dst=02:00:00:00:00:01,actions=output:1",
    )
    controller.process.kill()
    controller.process.wait()
    testbed.wait_until_controlled(ControllerProcess(layout.scenario))
    run(*logged("ovs-vsctl set-fail-mode.*").split())
    modes = [run("ovs-vsctl", "get-fail-mode", name).strip() for name in layout.switches.values()]
    return modes, logged("on switch 2, other apps.*")


def test_standalone_bridges_in_a_loop_and_leftover_flows_are_named_with_commands_that_fix_them():
    modes, warning = run_isolated(leftovers)
    assert modes == ["secure"] * 3
    assert "priority=1,eth_dst=02:00:00:00:00:01" in warning
    assert warning.endswith("cookie=0x9/-1")


def rebuilt():
    old, controller = controlled_testbed(lay_out(scenario_of("1-2 2-3 3-4 4-1 1-3")), Scenario())
    run("ovs-vsctl", *(word for name in old.layout.switches.values() for word in ("--", "del-br", name)))
    old.net.stop()
    new = Testbed(lay_out(scenario_of("2-4 4-3 3-1")), ovs=old.ovs)
    new.wait_until_controlled(controller)
    hosts = new.layout.hosts
    return [(a.name, b.name) for a in hosts for b in hosts if a is not b and not pings(new.on(a), b.ipv4)]


def test_a_new_network_with_the_old_ones_datapath_ids_works_under_the_same_controller():
    assert run_isolated(rebuilt) == []


def with_a_poll_mode_port():
    """Open vSwitch's stand-in for a DPDK port sends the same custom statistics."""
    ovs = OpenVswitch()
    ovs.process.terminate()
    ovs.process.wait()
    ovs.process = start("ovs-vswitchd", "--pidfile", "--enable-dummy", log=SCRATCH / "ovs-vswitchd.log")
    ovs.datapath, layout = "user", lay_out(scenario_of("1-2"))
    testbed = Testbed(layout, ovs=ovs)
    run("ovs-vsctl", "add-port", "s1", "pmd", "--", "set", "Interface", "pmd", "type=dummy-pmd")
    listener = socket.create_server(("127.0.0.1", 0))
    testbed.wait_until_controlled(ControllerProcess(layout.scenario, listener.fileno()))
    source, receiver = layout.hosts
    sink = streams.listener(testbed, receiver)
    streams.send([testbed.socket(source, socket.AF_INET, socket.SOCK_DGRAM)], str(receiver.ipv4), 4, 5)
    connection = http.client.HTTPConnection(*listener.getsockname())
    connection.request("GET", "/api/v1/topology")
    links = json.load(connection.getresponse())["links"]
    sink.close()
    return links, run("ovs-ofctl", "-OOpenFlow15", "dump-ports", "s1", "pmd"), LOG.read_text()


def test_a_poll_mode_ports_custom_statistics_cost_no_counter():
    links, statistics, log = run_isolated(with_a_poll_mode_port)
    assert "rx_custom" in statistics or "rx_q0" in statistics
    assert "OpenFlow 1.5" in log
    assert max(link["measured_bps"] for link in links) == pytest.approx(4.1e6, rel=0.2)
    assert "malformed" not in log
