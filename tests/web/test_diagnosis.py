"""`jcrs doctor` and `jcrs trace`, against fake switches."""

import json
from collections import Counter

import pytest

from jcrs_ryu.model.scenario import Scenario
from testkit.hardware import PROFILES
from testkit.rig import scenario_of
from tests.web.conftest import Served

DIAMOND = scenario_of("1-2:6 1-3:2 2-4:6 3-4:2", ["name: a, source: 1, destination: 4"], headroom=0)


@pytest.fixture
def served():
    return Served(DIAMOND)


def problems(served):
    served.run()
    return [finding["problem"] for finding in served.get("findings")["findings"]]


def add_foreign_flow(served, dpid, priority, **fields):
    served.rig.add_foreign_flow(dpid, priority, **fields)
    served.rig.disconnect(dpid)
    served.rig.connect(dpid)
    served.run(4)


def test_a_sound_network_has_no_findings(served, on_a_port, jcrs):
    address = f"--http=127.0.0.1:{on_a_port(served.site).port}"
    assert jcrs("doctor", address)[:2] == (0, "The controller sees nothing wrong.\n")


def test_guesses_are_named_with_their_remedy(on_a_port, jcrs):
    address = f"--http=127.0.0.1:{on_a_port(Served(DIAMOND, known=Scenario()).site).port}"
    status, out, _ = jcrs("doctor", address)
    assert status == 1
    assert out.startswith("- capacities are guesses, so they limit no traffic: s1:1->s2")
    assert "remedy: give them in the scenario" in out
    assert len(json.loads(jcrs("doctor", address, "--json")[1])["findings"]) == 1


def test_it_is_not_settled_while_hosts_are_cut_off_and_says_which(served):
    for port in (1, 2):
        served.rig.set_cable((4, port), up=False)
    assert problems(served)[0] == "the hosts on 4 and those on 1 have no path to each other"
    assert not served.get("status")["settled"]
    served.rig.set_cable((4, 1), up=True)
    assert problems(served) == ["the network is still recovering from a fault"]
    assert served.get("status")["settled"]
    served.run(3)
    assert problems(served) == []


def test_a_silent_link_a_lost_switch_and_a_feature_given_up_are_named(served):
    rig = served.rig
    rig.switches[2].limits = PROFILES["Zodiac FX"]
    rig.switches[2].groups.clear(), rig.switches[2].flows.clear(), rig.switches[2].meters.clear()
    rig.disconnect(2)
    rig.connect(2)
    rig.lossy.add((1, 1))
    served.run(5)
    rig.disconnect(3)
    found = "\n".join(problems(served))
    assert "switch 2 has no select groups" in found
    assert "links are up but deliver no probes, and are not used: 1:1" in found
    assert "lost their connection, and forward by old rules: 3" in found


def test_a_foreign_flow_is_named_unless_it_only_takes_what_ours_leave(served):
    add_foreign_flow(served, 1, 0)
    assert problems(served) == []
    add_foreign_flow(served, 2, 1, eth_dst=served.rig.host["4"].mac)
    (problem,) = problems(served)
    assert "on switch 2" in problem
    assert "priority=1,eth_dst=00:00:00:00:00:04 actions=output:1" in problem


@pytest.mark.parametrize(("bridges", "is_named"), [((1, 2, 3, 4), True), ((1, 2, 3), False)])
def test_standalone_bridges_are_named_only_if_they_form_a_loop(served, bridges, is_named):
    served.rig.controller.fail_modes_read({dpid: f"br{dpid}" for dpid in bridges})
    assert bool(problems(served)) == is_named


@pytest.mark.parametrize("profile", ["Open vSwitch, 1.5", "Dell OS10", "Zodiac FX"])
def test_a_trace_agrees_with_where_packets_go(profile):
    served = Served(DIAMOND, limits=PROFILES[profile])
    rig = served.rig
    traced = served.get("trace?source=10.0.0.1&destination=4")
    shares = Counter()
    for hop in traced["hops"]:
        shares.update(
            {(int(hop["switch"]), out["port"]): hop["share"] * out["share"] for out in hop["outputs"]}
        )
    sent = Counter(hop for journey in rig.journeys(rig.host["1"], rig.host["4"]) for hop in journey.hops)
    assert shares == {hop: count / 64 for hop, count in sent.items()}
    assert traced["delivered_share"] == 1
    meters = [rule for hop in traced["hops"] for rule in hop["rules"] if rule.startswith("meter")]
    assert [int(rule.split("rate=")[1].split()[0]) for rule in meters] == rig.meters_kbps(1)


def test_a_trace_ends_at_a_foreign_flow(served, on_a_port, jcrs):
    add_foreign_flow(served, 3, 30000, eth_type=0x0800, ipv4_dst=("10.0.0.0", "255.0.0.0"))
    status, out, _ = jcrs("trace", "1", "10.0.0.4", f"--http=127.0.0.1:{on_a_port(served.site).port}")
    assert status == 1
    assert "3, in by port 1 (25% of flows)\n  flow table=0,priority=30000" in out
    assert "another app's rule takes it" in out
    assert out.endswith("75% of such flows reach 00:00:00:00:00:04\n")


@pytest.mark.parametrize(
    ("query", "status", "message"),
    [
        ("destination=4", 400, "give the source"),
        ("source=10.0.0.9&destination=4", 404, "unknown source '10.0.0.9'"),
        ("source=4&destination=10.0.0.4", 400, "the same host"),
        ("source=1&destination=4&protocol=tpc", 400, "unknown protocol"),
        ("source=1&destination=4&source_port=65536", 400, "from 0 to 65535"),
        ("source=1&destination=4&dscp=64", 400, "from 0 to 63"),
        ("source=1&destination=4&dscp=fast", 400, "is no DSCP"),
    ],
)
def test_a_wrong_question_names_its_fault(served, query, status, message):
    reply = served.client.get(f"/api/v1/trace?{query}")
    assert (reply.status_code, message in reply.json["error"]) == (status, True)
