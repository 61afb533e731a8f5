"""Sessions by prefix hold wherever the routers sit."""

from collections import Counter

import pytest

from testkit import packets
from testkit.hardware import Limits
from testkit.rig import Rig, scenario_of

LINE = "1-2 2-3"
FRAME_BYTES = 1250


def network(*sessions, cables=LINE, limits=None):
    return Rig(scenario_of(cables), scenario_of(cables, sessions), limits=limits)


def delivered_mbps(rig, seconds, *streams):
    """Each stream is two IP addresses and the hosts that it passes, and sends 4 Mbit/s."""
    arrived = Counter()
    for _ in range(20 * seconds):
        for _ in range(20):
            rig.now += 0.0025
            for number, (source, destination, *hosts) in rig.random.sample(
                list(enumerate(streams)), len(streams)
            ):
                frames = (
                    (a, b, packets.ip(a.mac, b.mac, source, destination, bytes(FRAME_BYTES - 34)))
                    for a, b in zip(hosts, hosts[1:])
                )
                arrived[number] += all(rig.send(a, frame).hosts == [b] for a, b, frame in frames)
        rig.now -= 0.05
        rig.tick()
    return [arrived[number] / 100 / seconds for number in range(len(streams))]


def settled_mbps(rig, *streams):
    delivered_mbps(rig, 3, *streams)
    return pytest.approx(delivered_mbps(rig, 3, *streams), rel=0.06)


@pytest.mark.parametrize("destination", ["10.2.0.1", "10.2.0.0/24", "0.0.0.0/0"])
@pytest.mark.parametrize("switches", [[1], [2], [3], [1, 3], [1, 2, 3], [3, 1]], ids=str)
def test_a_routed_session_gets_its_rate_wherever_its_routers_are(switches, destination):
    rig = network(f"source: 10.1.0.1, destination: {destination}, max_rate: 2M")
    sender, receiver = rig.add_host(1, "10.1.0.1"), rig.add_host(3, "10.2.0.1")
    routers = [rig.add_host(dpid) for dpid in switches]
    rig.start()
    assert settled_mbps(rig, ("10.1.0.1", "10.2.0.1", sender, *routers, receiver)) == [2]
    assert rig.store.snapshot.health == "healthy"


def test_sessions_between_the_same_two_routers_each_have_their_own_rate_and_other_traffic_has_none():
    rig = network(*(f"source: 10.{n}.0.0/16, destination: 0.0.0.0/0, max_rate: {n}M" for n in (1, 2))).start()
    streams = [(f"10.{n}.0.7", "198.51.100.1", rig.host["1"], rig.host["3"]) for n in (1, 2, 3)]
    assert settled_mbps(rig, *streams) == [1, 2, 4]
    rig.run(1)
    assert rig.store.snapshot.health == "healthy"


def test_a_session_that_is_declared_later_finds_its_routers():
    rig = network().start()
    stream = "10.1.0.7", "10.2.0.7", rig.host["1"], rig.host["2"], rig.host["3"]
    assert settled_mbps(rig, stream) == [4]
    rig.store.rebase(scenario_of(LINE, ["source: 10.1.0.0/16, destination: 10.2.0.0/16, max_rate: 2M"]))
    assert settled_mbps(rig, stream) == [2]


def test_a_session_has_its_whole_rate_again_after_its_route_has_changed():
    rig = network("source: 10.1.0.0/16, destination: 10.2.0.0/16, max_rate: 2M").start()
    first, middle, last = rig.hosts
    assert settled_mbps(rig, ("10.1.0.7", "10.2.0.7", first, last)) == [2]
    delivered_mbps(rig, 9, ("10.1.0.7", "10.2.0.7", first, middle, last))
    assert settled_mbps(rig, ("10.1.0.7", "10.2.0.7", first, middle, last)) == [2]


def test_a_routers_many_senders_take_neither_its_address_nor_the_controllers_time():
    rig = network("source: 0.0.0.0/0, destination: 10.2.0.0/16").start()
    router, streams = (
        rig.host["1"],
        [(f"198.51.100.{n}", "10.2.0.7", rig.host["1"], rig.host["3"]) for n in range(40)],
    )
    delivered_mbps(rig, 1, *streams)
    table = rig.controller.view.hosts
    delivered_mbps(rig, 1, *streams[20:])
    assert rig.controller.view.hosts is table
    assert router.address in map(str, table.addresses[router.mac])


def test_two_routers_traffic_is_pinned_by_prefix_where_there_are_no_groups():
    session = "source: 10.1.0.0/24, destination: 10.2.0.0/24"
    rig = network(session, cables="1-2:8 2-4:8 1-3:8 3-4:8", limits=Limits(groups=0)).start()
    ends = rig.host["1"], rig.host["4"]
    streams = [(f"10.1.0.{n}", "10.2.0.1", *ends) for n in (1, 70, 140, 250)]
    delivered_mbps(rig, 8, *streams)
    frames = (packets.ip(ends[0].mac, ends[1].mac, *stream[:2], bytes(30)) for stream in streams)
    rig.now += 0.05
    assert {rig.send(ends[0], frame).hops[0] for frame in frames} == {(1, 1), (1, 2)}
