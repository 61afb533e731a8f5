"""The tutorial's routed sites, from an upgrade to a tunnel's death."""

import json
import re
import signal
import subprocess
import sys
import time
import urllib.request
from pathlib import Path

import pytest

from jcrs_ryu.lab.commands import run, start, wait_until
from jcrs_ryu.lab.isolation import SCRATCH, run_isolated
from testkit import alerts
from testkit.drills import pings
from testkit.group import ask
from testkit.tutorial import TOP, Reader
from tests.web.conftest import tool

pytestmark = pytest.mark.lab

PAIRS = (1, 2), (2, 1), (3, 2)


def on(site):
    return ["ip", "netns", "exec", f"host{site}"]


def metrics():
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    return direct.open("http://127.0.0.1:8080/metrics").read().decode()


def is_settled():
    return ask(8080, "/api/v1/status")[1].items() >= {"links": 6, "settled": True}.items()


def upgrade(reader, old_checkout, command):
    """Return the pings that were sent and answered while the old release gave way to this one."""
    Path("old.yaml").write_text(Path("sites.yaml").read_text().partition("deny:")[0])  # It has no such key.
    main = f"import sys; sys.path.insert(0, {old_checkout!r}); from jcrs_ryu.cli import main; main()"
    old = start(sys.executable, "-c", main, "run", "old.yaml", "--state=changes.json", log=SCRATCH / "old")
    wait_until(is_settled, "the old release to settle", 90)
    wait_until(lambda: all(pings(on(a), f"10.{b}.0.2") for a, b in PAIRS), "the sites to reach each other")
    # The old release duplicates some packets while it learns their hosts.
    burst = [*on(3), "ping", "-q", "-i0.01", "-c20", "10.2.0.2"]
    wait_until(lambda: "20 received, 0%" in run(*burst), "the old release to learn the hosts")
    ping = [*on(3), "ping", "-q", "-i0.01", "10.2.0.2"]
    with subprocess.Popen(ping, stdout=subprocess.PIPE, text=True) as pinging:
        time.sleep(1)
        old.terminate()
        old.wait()
        reader.type(command)
        wait_until(is_settled, "this release to settle", 90)
        time.sleep(1)
        pinging.send_signal(signal.SIGINT)
        return re.findall(r"(\d+) packets transmitted, (\d+) received, (.*)", pinging.communicate()[0])[0]


def floods_mbps():
    """Send 8 Mbit/s between all the pairs at once, and return the frames' rate that arrives after 2 s."""
    servers = []
    for a, b in PAIRS:
        servers.append(subprocess.Popen([*on(b), "iperf3", "-s1J", f"-p600{a}"], stdout=subprocess.PIPE))
        client = f"until iperf3 -c 10.{b}.0.2 -p600{a} -u -b8M -l1300 -t5; do sleep 0.1; done"
        start(*on(a), "sh", "-c", client, log=SCRATCH / "floods")
    seconds = (json.loads(server.communicate(timeout=60)[0])["intervals"][2:5] for server in servers)
    return [sum(each["sum"]["bits_per_second"] for each in own) / 3e6 * 1342 / 1300 for own in seconds]


def is_refused(port):
    """Say whether a SYN from site c to site a is answered."""
    command = [*on(3), "timeout", "1", "bash", "-c", f": </dev/tcp/10.1.0.2/{port}"]
    return b"refused" in subprocess.run(command, capture_output=True).stderr


def a_month(old_checkout, folder):
    reader, seen = Reader("routed-sites.md", folder), {}
    for command in reader.commands:
        if command.startswith("jcrs run"):
            seen["pings"] = upgrade(reader, old_checkout, command)
        else:
            reader.type(command)
        if command == "jcrs status":
            seen["mbps"], seen["refused"] = floods_mbps(), [is_refused(port) for port in (22, 80)]
            sessions = ask(8080, "/api/v1/sessions")[1]["sessions"]
            seen["parts"], seen["before"] = {own["name"]: own["parts"] for own in sessions}, metrics()
    return {**seen, "after": metrics(), "said": reader.said}


@pytest.fixture(scope="module")
def seen(tmp_path_factory):
    old = tmp_path_factory.mktemp("6fa9c0d")
    archive = subprocess.run(
        ["git", "-c", "safe.directory=*", "archive", "6fa9c0d"], cwd=TOP, capture_output=True
    )
    if archive.returncode:
        pytest.skip("it needs the repository's history")
    subprocess.run(["tar", "-x", "-C", old], input=archive.stdout, check=True)
    return run_isolated(a_month, str(old), str(tmp_path_factory.mktemp("sites")))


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
    assert seen["refused"] == [False, True]


def test_a_tunnels_death_is_named_and_fires_an_alert(seen, tmp_path):
    assert "no probes, and are not used: a:1" in seen["said"]["jcrs doctor || true"]
    assert alerts.firing(tool("promtool"), seen["before"], 2, tmp_path) == []
    assert "JcrsLinkDown a->b" in alerts.firing(tool("promtool"), seen["after"], 2, tmp_path)
