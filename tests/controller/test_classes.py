import struct
from collections import Counter
from dataclasses import replace

import pytest

from jcrs_ryu.model.scenario import TrafficClass
from testkit import packets
from testkit.hardware import PROFILES, Limits
from testkit.rig import Rig, scenario_of

# From 1 to 4: by 2 in 10 ms, or directly in 30 ms.
TWO_WAYS = "1-2:4 2-4:4 1-4:4"
DELAYS_MS = 5, 5, 30


def two_ways(sessions, limits=None, **changes):
    scenario = scenario_of(TWO_WAYS, sessions)
    edges = tuple(replace(edge, delay_seconds=ms / 1000) for edge, ms in zip(scenario.edges, DELAYS_MS))
    return Rig(replace(scenario, edges=edges, **changes), limits=limits).start()


def paths(rig, change=lambda frame: frame):
    source, destination = rig.host["1"], rig.host["4"]
    frames = [change(source.packet_to(destination, flow)) for flow in range(64)]
    journeys = [rig.send(source, frame) for frame in frames]
    assert destination.received[-64:] == frames
    return Counter(tuple(journey.switches) for journey in journeys)


def voice(frame):
    return packets.marked(frame, 46)


def test_a_flood_in_a_lower_class_gets_only_what_the_higher_one_leaves():
    rig = Rig(scenario_of("1-3:20 2-3:20 3-4:4", ["source: 1, destination: 4, priority: 1"])).start()
    rig.switches[3].shape(3, 4)
    rig.offer("1", "4", 3)
    rig.offer("2", "4", 12)
    rig.run(10)
    rates = rig.delivered_mbps(4)
    assert rates["1", "4"] > 0.97 * 3
    # The higher class is left a margin of a tenth, and its estimate may lag by as much again.
    assert rates["2", "4"] > 4 - 1.25 * 3
    rig.offer("1", "4", 0)
    rig.run(7)
    assert rig.delivered_mbps()["2", "4"] > 3.8


def test_two_classes_between_the_same_hosts_are_told_apart_by_their_code_point():
    rig = Rig(scenario_of("1-2:4", ["source: 1, destination: 2, dscp: ef, priority: 1"])).start()
    rig.switches[1].shape(1, 4)
    sender, plain = rig.host["1"], rig.host["1"].packet_to
    sender.packet_to = lambda other, flow=0, size=60: packets.marked(
        plain(other, flow, size), 46 * (flow < 64)
    )
    rig.offer("1", "2", 2.5)
    rig.offer("1", "2", 8, flows=range(64, 128))
    rig.run(10)
    sessions = {tag: own[0].session.priority for tag, own in rig.controller.view.by_tag.items()}
    rates = {sessions[tag]: rate for tag, rate in rig.store.snapshot.rates.meters.items()}
    assert rates[1].bps == pytest.approx(2.5e6, rel=0.05)
    assert 0.8e6 < rates[0].bps < 1.5e6
    assert rig.delivered_mbps()["1", "2"] > 3.4


@pytest.mark.parametrize(
    ("selectors", "matching", "other"),
    [
        ("dscp: af41", {"dscp": 34}, {"dscp": 46}),
        ("protocol: udp", {"protocol": 17}, {"protocol": 6}),
        ("port: 443", {"ports": (9, 443), "protocol": 17}, {"ports": (9, 80)}),
        ("port: 443, protocol: tcp", {"ports": (443, 9)}, {"ports": (443, 9), "protocol": 17}),
        ("vlan: 7", {"vlan": 7}, {"vlan": 8}),
    ],
)
def test_each_selector_takes_its_own_packets_and_no_others(selectors, matching, other):
    rig = Rig(scenario_of("1-2", [f"source: 1, destination: 2, max_rate: 3M, {selectors}"])).start()
    a, b = rig.hosts
    for host in (a, b):
        rig.send(host, packets.tagged(packets.arp(host.mac, host.address, host.address), 7))
    rig.run(1)
    (meter,) = (meter for meter in rig.switches[1].meters.values() if meter.rate == 3000)

    def is_metered(dscp=0, protocol=6, ports=(1, 2), vlan=None):
        frame = packets.ip(a.mac, b.mac, a.address, b.address, struct.pack("!HH16x", *ports), protocol)
        frame, before = packets.marked(frame, dscp), meter.packets_seen
        assert rig.send(a, packets.tagged(frame, vlan) if vlan else frame).hosts == [b]
        return meter.packets_seen > before

    assert is_metered(**matching)
    assert not is_metered(**other)


@pytest.mark.parametrize("version", [4, 6])
def test_a_bounded_session_keeps_to_the_quick_path_while_the_rest_takes_both(version):
    sessions = [
        "source: 1, destination: 4, dscp: ef, max_delay: 10ms, max_rate: 1M",
        "source: 1, destination: 4",
    ]
    rig = two_ways(sessions, Limits(version=version))
    assert paths(rig, voice) == {(1, 2, 4): 64}
    assert paths(rig).keys() == {(1, 2, 4), (1, 4)}
    before = rig.changes()
    rig.restart_controller()
    rig.after_change = lambda: paths(rig, voice) == {(1, 2, 4): 64} or pytest.fail("it left its path")
    rig.start().run(35)
    assert rig.changes() == before


def test_the_higher_class_gets_the_quicker_path():
    rig = two_ways(
        ["source: 1, destination: 4, dscp: ef, priority: 1, max_rate: 3M", "source: 1, destination: 4"]
    )
    assert paths(rig, voice) == {(1, 2, 4): 64}
    assert paths(rig)[1, 4] > 48


def test_when_no_path_is_within_the_bound_any_more_it_takes_the_quickest_and_says_so(caplog):
    rig = two_ways(["name: x, source: 1, destination: 4, max_delay: 10ms"])
    rig.after_change = lambda: paths(rig)
    rig.set_cable((2, 2), up=False)
    rig.settle()
    assert paths(rig) == {(1, 4): 64}
    rig.run_until(lambda: "'x' has a max_delay of 10 ms, but its quickest path takes 30 ms" in caplog.text, 2)
    rig.set_cable((2, 2), up=True)
    rig.run(5)
    assert paths(rig) == {(1, 2, 4): 64}


def test_a_class_is_put_in_its_queue_on_every_link():
    sessions = ["source: 1, destination: 4, dscp: ef, priority: 2, max_rate: 1M"]
    rig = two_ways(sessions, classes=(TrafficClass(2, 5),))
    paths(rig), paths(rig, voice)
    assert [rig.switches[dpid].queued[port, 5] for dpid, port in ((1, 1), (2, 2))] == [64, 64]


def test_a_switch_that_refuses_tunnels_still_carries_the_session_and_the_log_says_so(caplog):
    rig = two_ways(["name: x, source: 1, destination: 4, max_delay: 10ms"], PROFILES["Aruba"])
    assert paths(rig) == {(1, 2, 4): 64}
    rig.run_until(lambda: "session x cannot have tunnels" in caplog.text, 1)


def test_delays_that_the_scenario_does_not_give_are_measured():
    rig, on_their_way = Rig(scenario_of(TWO_WAYS, ["source: 1, destination: 4, max_rate: 1M"])), []
    for dpid, port in ((1, 2), (4, 2)):

        def slow(own, frame, emit=rig.switches[dpid]._emit, port=port):
            return on_their_way.append((rig.now, emit, own, frame)) if own == port else emit(own, frame)

        rig.switches[dpid]._emit = slow
    tick = rig.tick

    def tick_and_deliver(budget=None):
        tick(budget)
        while on_their_way and on_their_way[0][0] < rig.now - 0.01:
            _, emit, *sent = on_their_way.pop(0)
            emit(*sent)
        rig.exchange()

    rig.tick = tick_and_deliver
    assert paths(rig.start()) == {(1, 4): 64}
    rig.run(6)
    assert rig.controller.view.fabric.network.delays_seconds == pytest.approx({"1->4": 0.05, "4->1": 0.05})
    assert paths(rig) == {(1, 2, 4): 64}
