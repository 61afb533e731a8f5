"""What an operator has: the score, alerts, and a look at a reload beforehand."""

import json
from dataclasses import replace

import pytest

from jcrs_ryu.formats import scenario_yaml
from jcrs_ryu.openflow import in_band
from jcrs_ryu.web import store
from testkit import alerts
from testkit.rig import scenario_of
from tests.web.conftest import Served, tool

LINE = scenario_of(
    "1-2 2-3 3-4", ["name: a, source: 1, destination: 4", "name: b, source: 1, destination: 2"]
)


def loaded(scheme, mbps):
    """ECMP uses only the direct link, which is half of what there is."""
    served = Served(scenario_of("1-2:2 1-3:2 3-2:2", ["source: 1, destination: 2"], scheme=scheme))
    for port in (1, 2):
        served.rig.switches[1].shape(port, 2)
    served.rig.offer("1", "2", mbps)
    served.rig.run(8)
    return served


@pytest.mark.parametrize(
    ("scheme", "mbps", "score", "gain"),
    [("ecmp", 6, 0.5, 1), ("spf", 6, 0.5, 1), ("jcrs", 6, 1, 0), ("ecmp", 1, 1, 0)],
)
def test_the_score_and_the_gain_are_measured_under_any_scheme(scheme, mbps, score, gain):
    served = loaded(scheme, mbps)
    status = served.get("status")
    assert (status["score"], status["gain"]) == pytest.approx((score, gain), abs=0.08)
    assert f"jcrs_score {status['score']}" in served.client.get("/metrics").text
    assert scheme == "jcrs" or served.rig.meters_kbps(1) == []


def test_an_idle_network_has_no_score_and_the_status_prints_a_gain(on_a_port, jcrs):
    assert Served(LINE).get("status")["score"] is None
    out = jcrs("status", f"--http=:{on_a_port(loaded('ecmp', 6).site).port}")[1]
    assert "of the optimum; the scheme jcrs would raise them by about " in out


def test_each_alert_fires_for_its_fault_alone(tmp_path):
    served = Served(scenario_of("1-2 2-3 1-3"))

    def firing(extra="up 1\n", minutes=2):
        served.rig.run(5)
        return alerts.firing(tool("promtool"), served.client.get("/metrics").text + extra, minutes, tmp_path)

    assert firing(minutes=11) == []
    served.rig.set_cable((1, 1), up=False)
    assert firing() == ["JcrsLinkDown 1->2", "JcrsLinkDown 2->1"]
    served.rig.set_cable((1, 1), up=True)
    served.store.reload_error = "line 3 is wrong"
    assert firing() == ["JcrsDegraded", "JcrsReloadFailed"]
    assert "line 3 is wrong" in served.get("findings")["findings"][0]["problem"]
    assert alerts.firing(tool("promtool"), "up 0\n", 2, tmp_path) == ["JcrsDown", "JcrsNoLeader"]
    assert alerts.firing(tool("promtool"), "up 1\njcrs_leader 0\n", 2, tmp_path) == ["JcrsNoLeader"]
    assert alerts.firing(tool("promtool"), "jcrs_score 0.6\n", 11, tmp_path) == ["JcrsLowScore"]


@pytest.fixture
def against(on_a_port, jcrs, save):
    served = Served(LINE)
    url = f"http://127.0.0.1:{on_a_port(served.site).port}/"

    def against(text, *flags):
        return jcrs("check", save(text, "new.yaml"), "--against", url, *flags)

    against.served = served
    return against


def test_a_check_against_a_controller_lists_what_would_change(against):
    text = scenario_yaml.write(LINE)
    assert against(text)[:2] == (0, "A reload would change nothing.\n")
    sessions = ["name: a, source: 1, destination: 4, max_rate: 3M", "name: c, source: 2, destination: 3"]
    status, out, _ = against(
        scenario_yaml.write(scenario_of("1-2 2-3 3-4", sessions, headroom=0.1)), "--json"
    )
    changes = [
        "session a: max_rate default -> 3M",
        "remove session b",
        "setting headroom: default -> 0.1",
        "add session c",
    ]
    assert (status, json.loads(out)) == (0, {"version": 1, "changes": changes, "warnings": []})


def test_it_warns_of_lost_switches_cut_off_sessions_and_hidden_changes(against):
    barred = replace(LINE, settings=replace(LINE.settings, allowed_dpids=(1, 2, 4)))
    status, out, _ = against(scenario_yaml.write(barred))
    assert status == 1
    assert "would turn away switch 3, with 1 hosts" in out
    assert "warning: session a would be cut off\n" in out
    out = against(scenario_yaml.write(LINE) + "deny: [{source: 1, destination: 2}]")[1]
    assert "session b would be cut off by the denial of 1 to 2" in out
    assert "datapath id of node 9" in against("nodes: [1, 2, 3, 4, 9]")[1]
    against.served.send("PATCH", "sessions/a", {"weight": 2})
    assert "a has been changed through the API" in against(scenario_yaml.write(LINE).replace("1.0", "3.0"))[1]
    status, _, errors = against("nodes: [x]\nsettings: {scheme: ecmp}")
    assert (status, "a reload would be refused" in errors) == (2, True)


def test_a_reload_that_turns_switches_away_is_a_fault_with_its_cause():
    served = Served(LINE)
    served.store.rebase(replace(LINE, settings=replace(LINE.settings, allowed_dpids=(1, 2))))
    served.rig.run(2)
    assert served.get("status")["health"] == "degraded"
    assert "`allowed_dpids` turns away: 3, 4" in str(served.get("findings"))


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("settings: {allowed_dpids: [1]}", "allowed_dpids leaves out the nodes 2"),
        ("deny: [{source: 10.0.0.0/8, destination: 2}]", "drops all of session web"),
        ("vlans: [{id: 5, untagged: ['1:7']}]", "VLAN 5 names 1:7"),
    ],
)
def test_check_finds_contradictions_in_a_file_that_other_commands_still_open(jcrs, save, text, said):
    head = "nodes: [{name: 1, addresses: [10.1.0.0/16]}, 2]\n"
    head += "links: [{source: 1, target: 2, capacity: 1, source_port: 7}]\n"
    file = save(
        f"{head}sessions: [{{name: web, source: 10.1.0.0/24, destination: 2, port: 80}}]\n{text}", "a.yaml"
    )
    status, _, errors = jcrs("check", file)
    assert (status, said in errors) == (2, True)
    assert jcrs("solve", file)[0] == 0


def test_a_deleted_session_leaves_room_for_another(monkeypatch):
    monkeypatch.setattr(store, "MAX_CHANGED_SESSIONS", 2)
    served = Served(LINE)
    assert served.send("DELETE", "sessions/a").status_code == 204
    for number in range(3):
        assert (
            served.send("POST", "sessions", {"name": f"n{number}", "source": 2, "destination": 3}).status_code
            == 201
        )
        assert served.send("DELETE", f"sessions/n{number}").status_code == 204
    assert [session.name for session in served.store.scenario.sessions] == ["b"]


@pytest.mark.parametrize("name", ["/lead", "trail/", "a//b", "/", "..", "a/./b"])
def test_a_session_that_can_be_created_can_be_deleted(name):
    served = Served(LINE)
    created = served.send("POST", "sessions", {"name": name, "source": 2, "destination": 3})
    assert created.status_code == (400 if "." in name else 201)
    assert "." in name or served.send("DELETE", f"sessions/{name}").status_code == 204
    assert len(served.store.scenario.sessions) == 2


def test_doctor_leaves_an_operators_drop_rule_out_of_its_advice():
    served = Served(LINE)

    def remedies():
        served.rig.disconnect(1)
        served.rig.connect(1)
        served.run(4)
        return [finding["remedy"] for finding in served.get("findings")["findings"]]

    served.rig.add_foreign_flow(1, 50000, cookie=0, output=None, eth_type=0x800, ipv4_src="10.9.9.9")
    assert remedies() == []
    served.rig.add_foreign_flow(1, 500, cookie=0, eth_type=0x800, ipv4_dst=("10.8.0.0", "255.255.0.0"))
    (remedy,) = remedies()
    assert remedy.endswith(
        "--strict del-flows BRIDGE table=0,priority=500,eth_type=2048,ip_dst=10.8.0.0/255.255.0.0"
    )


@pytest.mark.parametrize(("cables", "is_named"), [("1-2 2-3", False), ("1-2 2-3 1-3", True)])
def test_control_in_band_is_named_on_a_network_with_a_loop(cables, is_named, tmp_path, monkeypatch):
    served = Served(scenario_of(cables))
    rows = (
        f"192.0.2.{n} 0x1 0x2 {mac} * eth0\n"
        for n, mac in ((1, "02:00:00:00:00:01"), (2, served.rig.switches[2].port_mac(1)))
    )
    (tmp_path / "arp").write_text("heading\n" + "".join(rows))
    monkeypatch.setattr(in_band, "_NEIGHBOURS", tmp_path / "arp")
    ports = {at: port.state for at, port in served.rig.controller.view.topology.ports()}
    served.rig.controller.in_band_read(
        in_band.in_band_switches({n: f"192.0.2.{n}" for n in (1, 2, 3)}, ports)
    )
    served.run()
    assert ("controlled in band on a network with a loop: 2." in str(served.get("findings"))) == is_named
