"""The controller's side of host shaping, with made-up agents on fake switches."""

import copy
from unittest import mock

import pytest

from jcrs_ryu.controller import tuning
from jcrs_ryu.controller.reports import HostQueue, HostReport
from testkit.rig import Rig, scenario_of

SESSIONS = ["name: a, source: 1, destination: 4", "name: b, source: 2, destination: 4, weight: 3"]


def share(mbps):
    """A share, within the law's slack and a small loan."""
    return pytest.approx(mbps, rel=0.05)


class Network:
    """Two sessions on one 4 Mbit/s link. `wanted_mbps` is what the hosts of nodes 1 and 2 would send."""

    def __init__(self, agents):
        self.rig = Rig(scenario_of("1-3 2-3 3-4:4", SESSIONS)).start()
        self.agents, self.wanted_mbps = agents, {"1": 6, "2": 6}
        self.ignoring, self.claims = set(), {}

    def shaped_mbps(self, node):
        return [shape.rate_bps / 1e6 for shape in self.rig.store.shapes.get(self.rig.host[node].mac, ())]

    def run(self, seconds):
        for _ in range(round(seconds / tuning.AGENT_REPORT_SECONDS)):
            for node, wanted in self.wanted_mbps.items():
                mac, is_obedient = self.rig.host[node].mac, node in self.agents and node not in self.ignoring
                mbps = min([wanted, *self.shaped_mbps(node)]) if is_obedient else wanted
                self.rig.offer(node, "4", mbps, range(16))
                if node in self.agents:
                    queue = self.claims.get(node, HostQueue(1e6 * mbps, 9000 * (wanted > mbps)))
                    shapes = self.rig.store.shapes.get(mac, ())
                    self.rig.store.reports.append(HostReport(mac, {shape.tag: queue for shape in shapes}))
            self.rig.run(tuning.AGENT_REPORT_SECONDS)
        return self

    def meter_mbps(self, dpid):
        return max(self.rig.meters_kbps(dpid)) / 1000


def test_agents_get_the_planned_rates_with_loose_meters_behind_them():
    network = Network({"1", "2"}).run(5)
    assert network.shaped_mbps("1") + network.shaped_mbps("2") == [share(1), share(3)]
    assert [network.meter_mbps(1), network.meter_mbps(2)] == pytest.approx([1.14, 3.42], rel=0.03)


def test_the_others_follow_a_stop_and_a_start_sooner_than_counters_could_show_it():
    network = Network({"1", "2"}).run(5)
    network.wanted_mbps["2"] = 0
    for seconds in (0.5, 1, 1, 1):
        assert network.run(seconds).shaped_mbps("1")[0] > 3.8
    assert network.shaped_mbps("1") == [share(4)]
    network.wanted_mbps["2"] = 6
    for seconds in (0.4, 1, 1, 1):
        assert network.run(seconds).shaped_mbps("1") == [share(1)]


def test_a_late_plan_from_when_a_session_was_light_does_not_hold_it_to_that_rate():
    network = Network({"1", "2"})
    network.wanted_mbps["1"] = 0.2
    rig = network.run(8).rig
    late, network.wanted_mbps["1"] = copy.copy(rig.controller.outcome), 6
    with mock.patch.object(rig.loop, "slot_done"):
        network.run(1.5)
        rig.controller.plan_ready(late)
        assert network.run(0.3).shaped_mbps("1") == [share(1)]


def test_a_host_without_an_agent_is_metered_tightly_beside_one_that_has():
    network = Network({"1"}).run(6)
    assert network.shaped_mbps("1") == [share(1)]
    assert network.shaped_mbps("2") == []
    assert network.meter_mbps(2) == share(3)


@pytest.mark.parametrize("claim", [HostQueue(0, 0), HostQueue(1e6, 9000)], ids=["idle", "shaped"])
def test_an_agent_that_lies_and_does_not_shape_gains_only_the_meters_slack(claim):
    network = Network({"1", "2"}).run(4)
    network.ignoring, network.claims = {"1"}, {"1": claim}
    network.run(4)
    assert network.rig.delivered_mbps(1)["1", "4"] < 1.2
    assert network.shaped_mbps("2") == [share(3)]


def test_a_false_backlog_holds_no_capacity_for_long():
    network = Network({"1", "2"})
    network.wanted_mbps["2"], network.claims = 0, {"2": HostQueue(3e6, 9000)}
    assert network.run(4).shaped_mbps("1") == [share(4)]


def test_the_meter_tightens_when_an_agent_dies():
    network = Network({"1", "2"}).run(5)
    network.agents = {"2"}
    assert network.run(tuning.AGENT_SILENCE_SECONDS + 1).meter_mbps(1) == share(1)


def test_the_hosts_of_one_session_share_its_rate_and_one_that_wants_little_leaves_the_rest():
    rig = Rig(scenario_of("1-2:6", ["source: 1, destination: 2"]))
    hosts = [rig.host["1"], rig.add_host(1), rig.add_host(1)]
    rig.start()
    for _ in range(50):
        for host, wanted in zip(hosts, (9, 9, 1)):
            shapes = rig.store.shapes.get(host.mac, ())
            mbps = min([wanted, *(shape.rate_bps / 1e6 for shape in shapes)])
            rig.offered_mbps[host, rig.host["2"], 0] = mbps
            queue = HostQueue(1e6 * mbps, 9000 * (wanted > mbps))
            rig.store.reports.append(HostReport(host.mac, {shape.tag: queue for shape in shapes}))
        rig.host.update(enumerate(hosts))
        rig.run(0.1)
    assert list(rig.offered_mbps.values()) == pytest.approx([2.42, 2.42, 1], rel=0.03)


def test_a_single_flow_is_shaped_to_its_one_path_and_not_to_what_all_paths_would_carry():
    rig = Rig(scenario_of("1-2:4 2-4:4 1-3:4 3-4:4", ["source: 1, destination: 4"])).start()
    mac, shapes = rig.host["1"].mac, ()
    for _ in range(80):
        mbps = min([9, *(shape.rate_bps / 1e6 for shape in shapes)])
        rig.offer("1", "4", mbps, [0])
        rig.store.reports.append(
            HostReport(mac, {shape.tag: HostQueue(1e6 * mbps, 9000) for shape in shapes})
        )
        rig.run(tuning.AGENT_REPORT_SECONDS)
        shapes = rig.store.shapes.get(mac, ())
    assert mbps == share(4)
