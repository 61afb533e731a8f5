"""The pipeline keeps to what hardware takes, and grows with hosts and sessions alone."""

from dataclasses import replace

import pytest

from jcrs_ryu.controller.ids import Pair
from jcrs_ryu.formats.loader import load_scenario
from jcrs_ryu.plan.baselines import score
from jcrs_ryu.plan.planners import best_plan
from testkit import packets, wire
from testkit.hardware import PROFILES, Limits
from testkit.rig import Rig, scenario_of

DIAMOND = "1-2 2-4 1-3 3-4"
ONE_TABLE = Limits(tables=1, groups=0)


def problems(rig):
    rig.run(0.5)
    return " ".join(finding.problem for finding in rig.store.snapshot.findings)


def test_every_feature_works_where_no_flow_may_have_both_a_group_and_a_goto():
    sessions = [
        "source: 1, destination: 4, dscp: 46, max_delay: 50ms, priority: 1",
        "source: 4, destination: 1",
    ]
    rig = Rig(scenario_of(DIAMOND, sessions), limits=Limits(group_with_goto=False)).start()
    rig.offer("4", "1", 24, flows=[1, 2])
    rig.run_until(lambda: rig.store.snapshot.placed)
    rig.offered_mbps.clear()
    rig.run(0.2)
    assert rig.all_reach()
    assert rig.all_hear_broadcasts()
    assert [switch.errors for switch in rig.switches.values()] == [[]] * 4


@pytest.fixture(scope="module")
def crowd():
    rig = Rig(scenario_of(DIAMOND))
    for number in range(60):
        rig.add_host(1 if number % 2 else 4)
    rig.start()
    for source in rig.hosts:
        for other in (other for other in rig.hosts if other is not source):
            rig.send(source, packets.arp(source.mac, source.address, other.address, other.mac))
            assert rig.send(source, source.packet_to(other, size=98)).hosts == [other]
        rig.run(0.2)
    return rig


def test_a_pingall_of_64_hosts_leaves_no_rule_for_any_pair(crowd):
    assert max(len(switch.all_flows()) for switch in crowd.switches.values()) < 400
    assert crowd.controller.view.hosts.pairs == ()


@pytest.mark.parametrize("mbps", [0.1, 5])
def test_an_undeclared_session_among_them_is_found_within_two_seconds(crowd, mbps):
    source, destination = crowd.hosts[11 + 2 * int(mbps)], crowd.hosts[20]
    crowd.offered_mbps.clear()
    crowd.host.update(source=source, destination=destination)
    crowd.offer("source", "destination", mbps, flows=[0])
    pair = Pair(source.mac, destination.mac)
    assert crowd.run_until(lambda: pair in crowd.controller.view.binding.discovered) < 2


def test_a_port_that_floods_the_controller_is_muted_while_its_frames_pass_and_others_are_learned():
    rig = Rig(scenario_of("1-2")).start()
    noisy, far, newcomer = rig.host["1"], rig.host["2"], rig.add_host(1)
    rig.settle()

    def copies():
        before = rig.driver.counts["received"]
        for _ in range(600):
            assert rig.send(noisy, packets.arp(noisy.mac, noisy.address, far.address, far.mac)).hosts == [far]
        rig.tick()
        return rig.driver.counts["received"] - before

    assert copies() > 600
    assert copies() < 50
    rig.send(newcomer, newcomer.packet_to(far))
    rig.run_until(lambda: newcomer.mac in rig.controller.view.hosts.places, 0.2)
    rig.run(2.5)
    assert copies() > 600


@pytest.mark.parametrize(("labels", "survives"), [("3840-4094", False), ("100-150", True), ("none", False)])
def test_bypasses_take_the_vlan_ids_that_a_switch_has_for_them(labels, survives):
    rig = Rig(
        scenario_of("1-2 2-3 3-4 4-5 5-1", bypass_labels=labels), limits=Limits(vlans=range(1, 200))
    ).start()
    assert ("`bypass_labels`" in problems(rig)) == (labels == "3840-4094")
    rig.set_cable((1, 1), up=False)
    assert rig.reaches(rig.host["1"], rig.host["2"]) == survives


@pytest.mark.parametrize(
    ("vlan", "arrives"), [(99, True), (100, False), (127, False), (150, False), (151, True)]
)
def test_only_the_labels_are_kept_from_hosts(vlan, arrives):
    rig = Rig(scenario_of("1-2 2-3 1-3", bypass_labels="100-150")).start()
    frame = packets.tagged(rig.host["1"].packet_to(rig.host["2"]), 1 << 13 | vlan)
    assert bool(rig.send(rig.host["1"], frame).hosts) == arrives


@pytest.mark.parametrize("version", [4, 6])
@pytest.mark.parametrize("pipeline", ["narrow", "closed"])
def test_a_switch_that_wants_table_features_is_given_them_once(pipeline, version):
    limits = Limits(version=version, tables=8, pipeline=pipeline, tcp_flags=False)
    session = "source: 1, destination: 4, port: 80, dscp: 46, max_delay: 9ms, max_rate: 1M"
    rig = Rig(scenario_of(DIAMOND, [session]), limits=limits).start()
    assert rig.all_reach()
    assert problems(rig) == ""
    written = rig.switches[1].written_tables
    assert list(written) == [0, 1, 2, 3]
    rig.restart_controller()
    rig.start()
    assert rig.switches[1].written_tables is written


def test_no_table_features_are_written_over_another_apps_flows():
    rig = Rig(scenario_of("1-2"), limits=Limits(tables=8, pipeline="narrow"))
    for dpid in rig.switches:
        rig.add_foreign_flow(dpid, 0, in_port=9)
        rig.connect(dpid)
    rig.run(3)
    assert [switch.written_tables for switch in rig.switches.values()] == [None, None]
    assert all(any(flow.cookie == 7 for flow in switch.all_flows()) for switch in rig.switches.values())


def test_a_switch_with_three_tables_meters_and_fails_over():
    rig = Rig(
        scenario_of(DIAMOND, ["source: 1, destination: 4, max_rate: 2M"]), limits=Limits(tables=3)
    ).start()
    rig.offer("1", "4", 5)
    rig.run(2)
    assert rig.delivered_mbps()["1", "4"] == pytest.approx(2, rel=0.05)
    assert "has three tables" in problems(rig)
    rig.set_cable((1, 1), up=False)
    assert rig.all_reach()


def test_a_switch_without_cookies_floods_once_and_leaves_other_apps_flows():
    rig = Rig(scenario_of(DIAMOND), limits=PROFILES["Dell OS10"])
    rig.add_foreign_flow(1, 777, in_port=9)
    rig.start()
    rig.run(35)
    rig.restart_controller()
    rig.start()
    rig.host["2"].received.clear()
    rig.broadcast(rig.host["1"])
    rig.run(0.5)
    assert len(rig.host["2"].received) == 1
    assert rig.all_reach()
    assert 777 in [flow.priority for flow in rig.switches[1].all_flows()]


def b4_with_hosts(count, limits):
    scenario = load_scenario("b4-weighted")
    rig = Rig(scenario, limits=limits)
    hosts = {
        node: [host, *(rig.add_host(host.place[0]) for _ in range(count - 1))]
        for node, host in rig.host.items()
    }
    return rig.start(), scenario, hosts


def carried_bps(rig, scenario, hosts):
    """Return each session's target, scaled down as far as the rules would overload a link."""
    tags = {own[0].whole: tag for tag, own in rig.controller.view.by_tag.items()}
    targets_bps = [rig.controller.graph["allocation"].targets_bps[tags[s.name]] for s in scenario.sessions]
    loads_bps, crossed = dict.fromkeys(rig.cables, 0.0), []
    for session, bps in zip(scenario.sessions, targets_bps):
        pairs = [(a, b) for a in hosts[session.source] for b in hosts[session.destination]]
        journeys = [rig.send(a, a.packet_to(b)) for a, b in pairs]
        assert [journey.hosts for journey in journeys] == [[b] for _, b in pairs]
        crossed.append([hop for journey in journeys for hop in journey.hops[:-1]])
        for hop in crossed[-1]:
            loads_bps[hop] += bps / len(pairs)
    return [bps * min(1, 10e6 / max(map(loads_bps.get, own))) for bps, own in zip(targets_bps, crossed)]


@pytest.mark.parametrize("count", [2, 3, 4])
def test_pins_beat_ecmp_on_switches_with_one_table_and_no_groups(count):
    rig, scenario, hosts = b4_with_hosts(count, ONE_TABLE)
    rig.run(3)
    ecmp, best = (
        list(best_plan(scenario.problem(), replace(scenario.settings, scheme=name)).rates_bps.values())
        for name in ("ecmp", "jcrs")
    )
    pinned = score(scenario.sessions, carried_bps(rig, scenario, hosts), best)
    assert pinned >= 1.2 * score(scenario.sessions, ecmp, best), pinned
    assert not any(switch.groups for switch in rig.switches.values())


@pytest.mark.parametrize(
    "limits", [ONE_TABLE, PROFILES["Zodiac FX"], Limits()], ids=["one table", "Zodiac", "told"]
)
def test_pinned_pairs_use_both_paths_through_their_sessions_meter_and_survive_a_cut(limits):
    scenario = scenario_of("1-2:4 2-4:4 1-3:4 3-4:4", ["source: 1, destination: 4, max_rate: 7M"])
    scenario = replace(scenario, nodes=tuple(replace(node, select_groups=False) for node in scenario.nodes))
    rig = Rig(scenario, limits=limits)
    rig.host["other"] = rig.add_host(4)
    rig.start()
    for destination in ("4", "other"):
        rig.offer("1", destination, 5, flows=[0])
    rig.run(5)
    rates = rig.delivered_mbps()
    assert (rates[1, 1], rates[1, 2]) == pytest.approx((3.5, 3.5), rel=0.12)
    assert not any(
        group.kind == wire.SELECT and len(group.buckets) > 1 for group in rig.switches[1].groups.values()
    )
    rig.offered_mbps.clear()
    rig.set_cable((1, 1), up=False)
    rig.settle()
    assert rig.all_reach()
