"""No mix of old and new rules overloads a link, however long each switch takes."""

import random
from collections import Counter
from dataclasses import replace

import pytest

from jcrs_ryu.controller import staging
from jcrs_ryu.model.scenario import LinkChange
from jcrs_ryu.openflow.pipeline.layout import FORWARD
from testkit import packets
from testkit.rig import Rig, scenario_of


def loads_mbps(rig, sessions):
    """Send each session at the rate of the meter that it meets, equally through every bucket."""
    loads = Counter()

    def follow(dpid, packet, mbps):
        flow = rig.switches[dpid]._lookup(FORWARD, packet)
        buckets = rig.switches[dpid].groups[flow.group].buckets if flow.group else []
        ports = Counter(bucket.port for bucket in [b for b in buckets if b.weight] or buckets[:1])
        for port, count in ports.items():
            loads[dpid, port] += mbps * count / sum(ports.values())
            follow(rig.cables[dpid, port][0], packet, mbps * count / sum(ports.values()))

    for source, destination in sessions:
        dpid, port = rig.host[source].place
        packet = packets.fields(rig.host[source].packet_to(rig.host[destination]), port)
        follow(
            dpid, packet, rig.switches[dpid].meters[rig.switches[dpid]._lookup(0, packet).meter].rate / 1000
        )
    return loads


def change_plans(seed, is_sending=False):
    """Change weights and drain links while switches stall at random. Return the highest utilisation."""
    rng, utilisations = random.Random(seed), []
    cables = [f"{n}-{n % 6 + 1}:{rng.randint(1, 3)}" for n in range(1, 7)]
    cables += ["{}-{}:{}".format(*rng.sample(range(1, 7), 2), rng.randint(1, 3)) for _ in range(4)]
    pairs = sorted({tuple(rng.sample("123456", 2)) for _ in range(5)})
    sessions = [f"source: {a}, destination: {b}" for a, b in pairs]
    rig = Rig(scenario_of(" ".join(cables), sessions, headroom=0.05, placed_flows=0), seed=seed).start()
    capacities = dict(rig.controller.view.capacities)
    for pair in pairs if is_sending else ():
        rig.packet_bytes = 9000
        rig.offer(*pair, 9)
    rig.run(2 * is_sending)
    for switch in rig.switches.values():  # A meter's change counts too.

        def checked(message, apply=switch.apply):
            apply(message)
            if message[1] in (14, 15, 29):
                utilisations.append(max(1e6 * x / capacities[k] for k, x in loads_mbps(rig, pairs).items()))

        switch.apply = checked
    for _ in range(8):
        scenario = rig.store.scenario
        weighted = [
            replace(s, utility=replace(s.utility, weight=rng.choice([1, 3, 9]))) for s in scenario.sessions
        ]
        drained = (LinkChange(rng.choice(sorted(scenario.arcs)), drained=True),) * (rng.random() < 0.6)
        rig.store.scenario = replace(scenario, sessions=tuple(weighted), link_changes=drained)
        for _ in range(rng.randint(2, 20)):
            for connection in rig.connections.values():
                connection.stalled = rng.random() < 0.5
            rig.tick(budget=rng.choice([10, 50, None]))
    for connection in rig.connections.values():
        connection.stalled = False
    rig.settle()
    return max(utilisations)


@pytest.mark.parametrize("seed", range(10))
def test_no_link_exceeds_its_capacity_on_the_way_from_plan_to_plan(seed):
    assert 0.9 < change_plans(seed, is_sending=seed >= 8) <= 1


def test_the_same_changes_do_overload_links_when_they_are_not_staged(monkeypatch):
    monkeypatch.setattr(staging, "_safe_part", lambda case, present, wanted, *_: wanted)
    assert change_plans(0) > 1.2


def test_a_change_that_fits_anyway_takes_one_step():
    rig = Rig(
        scenario_of("1-2 3-4 2-3", ["source: 1, destination: 2", "source: 3, destination: 4"], headroom=0.05)
    )
    before, scenario = rig.start().changes(), rig.store.scenario
    rig.store.scenario = replace(scenario, link_changes=(LinkChange("1->2", 20e6),))
    rig.run(1)
    assert rig.meters_kbps(1) == [19000]
    assert rig.changes() - before == 1


def test_a_failure_does_not_wait_for_a_stage():
    rig = Rig(scenario_of("1-2 2-3 3-1 3-4", ["source: 4, destination: 3"], headroom=0.05)).start()
    rig.connections[4].stalled = True
    rig.store.scenario = replace(rig.store.scenario, link_changes=(LinkChange("4->3", 5e6),))
    rig.run(0.2)
    rig.lossy.update({(1, 1), (2, 1)})
    assert rig.run_until(lambda: rig.reaches(rig.host["1"], rig.host["2"])) < 0.5


def test_at_default_settings_a_drain_lowers_a_floods_meter_before_its_traffic_moves():
    rig = Rig(scenario_of("1-2:2 2-4:2 1-3:2 3-4:2", ["source: 1, destination: 4"])).start()
    rig.offer("1", "4", 6)
    rig.run(8)
    loads = []
    rig.after_change = lambda: loads.append(max(loads_mbps(rig, [("1", "4")]).values()))
    rig.store.scenario = replace(rig.store.scenario, link_changes=(LinkChange("1->2", drained=True),))
    rig.run(2)
    assert len(loads_mbps(rig, [("1", "4")])) == 2  # One path is left.
    assert max(loads) < 2.3
