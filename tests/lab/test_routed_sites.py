"""The manual's routed sites, on VXLAN tunnels with Linux routers, from an upgrade to a tunnel's death."""

import re
import signal
import subprocess
import time

import pytest

from jcrs_ryu.lab.commands import wait_until
from jcrs_ryu.lab.isolation import SCRATCH, run_isolated
from testkit import alerts
from testkit.drills import ip
from testkit.sites import TOP, Sites
from tests.web.conftest import tool

pytestmark = pytest.mark.lab

PAIRS = (1, 2), (2, 1), (3, 2)


def a_month(old_checkout):
    sites, seen = Sites(), {}
    scenario = (file := SCRATCH / "sites.yaml").read_text()
    file.write_text(scenario.partition("deny:")[0])  # That release has no such key.
    sites.control(old_checkout)
    wait_until(lambda: all(sites.pings(*pair) for pair in PAIRS), "the sites to reach each other")
    file.write_text(scenario)
    ping = [*sites.testbed.on(sites.hosts[3]), "ping", "-q", "-i0.01", "10.2.0.2"]
    with subprocess.Popen(ping, stdout=subprocess.PIPE, text=True) as pinging:
        time.sleep(1)
        sites.control(TOP)
        time.sleep(1)
        pinging.send_signal(signal.SIGINT)
        seen["pings"] = re.findall(
            r"(\d+) packets transmitted, (\d+) received, (.*)", pinging.communicate()[0]
        )[0]
    seen["mbps"] = sites.floods_mbps(PAIRS, 8, 3)
    seen["connects"] = [sites.connects(3, 1, port) for port in (22, 80)]
    seen["parts"] = {session["name"]: session["parts"] for session in sites.api("sessions")["sessions"]}
    seen["before"] = sites.metrics()
    ip([], f"link set {sites.testbed.ends('1->2')[0]} type vxlan remote 192.0.2.77")
    wait_until(lambda: 'jcrs_link_up{link="a->b"} 0' in sites.metrics(), "the tunnel to be missed")
    wait_until(lambda: sites.pings(1, 2), "the traffic to go round")
    return {**seen, "after": sites.metrics()}


@pytest.fixture(scope="module")
def seen(tmp_path_factory):
    folder = tmp_path_factory.mktemp("6fa9c0d")
    archive = subprocess.run(
        ["git", "-c", "safe.directory=*", "archive", "6fa9c0d"], cwd=TOP, capture_output=True
    )
    if archive.returncode:
        pytest.skip("it needs the repository's history")
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return run_isolated(a_month, str(folder))


def test_an_upgrade_loses_no_ping(seen):
    sent, received, rest = seen["pings"]
    assert int(sent) > 200
    assert int(sent) - int(received) <= 1, "only the last may be on its way"
    assert "duplicates" not in rest


def test_caps_hold_wherever_the_routers_sit(seen):
    assert seen["mbps"] == pytest.approx([3, 4, 2], rel=0.1)
    assert seen["parts"]["backup"] == ["backup"]
    assert seen["parts"]["guests"] == ["guests (to its router)", "guests (from its router)"]


def test_only_the_denied_port_is_dropped(seen):
    assert seen["connects"] == [False, True]


def test_a_tunnels_death_fires_an_alert(seen, tmp_path):
    assert alerts.firing(tool("promtool"), seen["before"], 2, tmp_path) == []
    assert "JcrsLinkDown a->b" in alerts.firing(tool("promtool"), seen["after"], 2, tmp_path)
