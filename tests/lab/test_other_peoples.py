"""The controller with a stock `mn` command, and under stock Ryu."""

import json
import os
import re
import runpy
import shutil
import subprocess
import sys
import urllib.request

import pytest

from jcrs_ryu.formats.loader import load_scenario
from jcrs_ryu.lab.commands import run, start, wait_until
from jcrs_ryu.lab.isolation import SCRATCH, run_isolated
from jcrs_ryu.lab.layout import lay_out
from jcrs_ryu.lab.load import Load
from jcrs_ryu.lab.measurement import measure
from jcrs_ryu.lab.ovs import OpenVswitch
from jcrs_ryu.lab.sources import start_sources
from jcrs_ryu.lab.testbed import Testbed
from testkit.processes import JCRS, ryu_manager

pytestmark = pytest.mark.lab
LOG = SCRATCH / "controller.log"
# The meter that samples packets is slower than this.
SAMPLING_KBPS = 2000


def logged(text):
    wait_until(lambda: text in LOG.read_text(), f"the log to say {text!r}", 120)


def stock_mn(topology, links):
    found = {}

    def session(net):
        logged(f"capacity 10 Mbit/s (shaper) on {links} links")
        ovs.enlarge_send_buffers()
        found["ping_loss"] = net.pingAll()
        sender, receiver = net.hosts[0], net.hosts[-1]
        for host in (sender, receiver):
            host.cmd(f"ethtool -K {host.defaultIntf()} tx off")
        start("mnexec", "-a", str(receiver.pid), "iperf3", "-s", log=SCRATCH / "iperf3")
        wait_until(lambda: receiver.cmd("ss -Hltn").strip(), "iperf3 to listen")
        start(
            "mnexec",
            "-a",
            str(sender.pid),
            "iperf3",
            "-c",
            receiver.IP(),
            "-t0",
            "-P8",
            log=SCRATCH / "iperf3",
        )
        logged("the plan for 1 sessions is installed")

        def session_meters():
            meters = "".join(run("ovs-ofctl", "-OOpenFlow13", "dump-meters", s.name) for s in net.switches)
            rates = map(int, re.findall(r"kbps.*\n.*rate=(\d+)", meters))
            found["kbps"] = [kbps for kbps in rates if kbps > SAMPLING_KBPS]
            return found["kbps"]

        wait_until(session_meters, "a sample to show that the session has many flows")

    ovs = OpenVswitch()
    start(*JCRS, "run", log=LOG)
    logged("listening")
    run_mn(ovs, topology, session)
    return {**found, "log": LOG.read_text()}


def run_mn(ovs, topology, session):
    """Run the real `mn` script, with a function in place of its prompt."""
    import mininet.clean
    import mininet.cli
    import mininet.net

    def no_cleanup():
        raise AssertionError("mn failed, and would have cleaned up the whole machine")

    mininet.cli.CLI.__init__ = lambda _, net, **__: session(net)
    mininet.clean.cleanup = no_cleanup
    mininet.net.Mininet.inited = True  # Or it would change limits for the whole machine.
    switch = f"ovs,datapath={ovs.datapath}"
    sys.argv = ["mn", "--controller", "remote", "--link", "tc,bw=10", "--topo", topology, "--switch", switch]
    runpy.run_path(shutil.which("mn"), run_name="__main__")


@pytest.mark.parametrize(("topology", "links"), [("torus,3,3", 36), ("tree,2,3", 6)])
def test_with_no_file_a_stock_mn_is_connected_and_its_traffic_is_metered(topology, links):
    found = run_isolated(stock_mn, topology, links)
    assert found["ping_loss"] == 0
    # 1% under the link's rate, or 8% less again while a queue drains.
    assert found["kbps"] == [pytest.approx(9500, rel=0.06)]
    assert not re.search("ERROR|Traceback|malformed", found["log"])


def first_pingall(command):
    ovs, losses = OpenVswitch(), []
    start(*command, log=LOG, env={**os.environ, "NUMBA_CACHE_DIR": str(SCRATCH / "empty")})
    run_mn(ovs, "torus,3,3", lambda net: losses.append(net.pingAll()))
    return losses, LOG.read_text()


@pytest.mark.parametrize("manager", ["jcrs", "ryu"])
def test_with_nothing_compiled_the_first_pingall_of_a_stock_mn_loses_nothing(manager):
    command = [*JCRS, "run"] if manager == "jcrs" else [ryu_manager(), "jcrs_ryu.app"]
    losses, log = run_isolated(first_pingall, command)
    assert losses == [0], log
    assert "being compiled in the background" in log
    assert not re.search("Traceback|no path", log)


def under_ryu(manager):
    apps = ["jcrs_ryu.app", "ryu.app.ofctl_rest"]
    command = [manager, "--ofp-tcp-listen-port", "6653", "--wsapi-host", "127.0.0.1", *apps]
    start(*command, log=LOG, env={**os.environ, "JCRS_CONFIG": "diamond"}, stderr=subprocess.STDOUT)
    testbed = Testbed(lay_out(load_scenario("diamond")))
    logged("4 switches, 8 links")
    testbed.ovs.enlarge_send_buffers()
    sources = start_sources(testbed, Load())
    wait_until(lambda: sources["left->right"].received_bytes() > 4e6, "TCP to settle")
    (goodput_bps,) = measure(testbed, sources, 3).goodputs_bps
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open("http://127.0.0.1:8080/stats/switches") as reply:
        return goodput_bps, json.load(reply), LOG.read_text()


def test_stock_ryu_runs_the_app_beside_its_rest_app():
    goodput_bps, switches, log = run_isolated(under_ryu, ryu_manager())
    assert 12e6 < goodput_bps < 15e6
    assert sorted(switches) == [1, 2, 3, 4]
    assert "Traceback" not in log
