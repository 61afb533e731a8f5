from ipaddress import ip_network

import pytest

from jcrs_ryu.controller.ids import Endpoint
from testkit import packets
from testkit.rig import Rig, scenario_of

MESH = scenario_of("1-2 1-3 1-4 2-3 2-4 3-4")


@pytest.fixture
def rig():
    rig = Rig(MESH).start()
    for host in rig.hosts:
        host.received.clear()
    return rig


def copies(rig):
    rig.run(1.5)
    return [len(host.received) for host in rig.hosts]


def test_arp_for_an_absent_address_reaches_each_other_host_once(rig):
    asker = rig.hosts[0]
    rig.send(asker, packets.arp(asker.mac, asker.address, "10.9.9.9"))
    assert copies(rig) == [0, 1, 1, 1]


def test_an_address_that_moves_to_another_machine_is_resolved_and_learned_there(rig):
    asker, old, new = rig.hosts[:3]
    new.address, old.address = old.address, "10.9.9.9"
    assert new in rig.send(asker, packets.arp(asker.mac, asker.address, new.address)).hosts
    assert rig.send(new, packets.arp(new.mac, new.address, asker.address, asker.mac)).hosts == [asker]
    rig.settle()
    table = rig.controller.view.hosts
    assert table.within(ip_network(new.address)) == [new.mac]


def test_the_first_packets_to_and_from_a_silent_host_arrive_once(rig):
    known, quiet = rig.hosts[0], rig.add_host(3)
    rig.settle()
    rig.send(known, known.packet_to(quiet))
    rig.tick()
    assert quiet.received == [known.packet_to(quiet)]
    rig.send(quiet, quiet.packet_to(known))
    rig.settle()
    assert known.received == [quiet.packet_to(known)]
    assert rig.all_reach()


def test_router_solicitations_from_switch_ports_make_no_hosts_and_no_storm(rig):
    for (dpid, port), other in rig.cables.items():
        if isinstance(other, tuple):
            rig.inject(other, packets.icmpv6(rig.switches[dpid].port_mac(port), "fe80::1", 133))
    rig.run(1.5)
    assert all(len(host.received) == len(set(host.received)) for host in rig.hosts)
    assert rig.driver.status().hosts == 4


def test_a_host_that_moves_twice_is_reached_each_time(rig):
    mover, peer = rig.hosts[:2]
    for dpid in (3, 4):
        rig.plug(mover, dpid)
        rig.settle()
        rig.send(mover, mover.packet_to(peer))
        rig.settle()
        assert rig.all_reach()


def test_the_controller_does_not_carry_traffic_across_a_partition():
    rig = Rig(scenario_of("1-2")).start()
    rig.set_cable((1, 1), up=False)
    rig.settle()
    a, b = rig.hosts
    b.received.clear()
    rig.send(a, a.packet_to(b))
    rig.send(a, packets.arp(a.mac, a.address, b.address))
    assert copies(rig)[1] == 0


def test_dhcp_works_for_a_host_with_no_address_yet(rig):
    client, server = rig.add_host(1), rig.hosts[2]
    rig.settle()
    discover = packets.ip(client.mac, packets.BROADCAST, "0.0.0.0", "255.255.255.255", b"\0D\0C" * 70, 17)
    rig.send(client, discover)
    rig.tick()
    assert [host.received.count(discover) for host in rig.hosts if host is not client] == [1] * (
        len(rig.hosts) - 1
    )
    offer = packets.ip(server.mac, client.mac, server.address, client.address, b"\0C\0D" * 70, 17)
    rig.send(server, offer)
    rig.tick()
    assert [host for host in rig.hosts if offer in host.received] == [client]


def test_it_is_not_settled_while_a_new_host_has_no_routes(rig):
    newcomer = rig.add_host(1)
    rig.settle()
    arp = packets.arp(newcomer.mac, newcomer.address, newcomer.address)
    rig.controller.packet_in(Endpoint(*newcomer.place), arp, False, rig.now)
    assert not rig.driver.status().settled
    rig.settle()
    assert rig.reaches(rig.hosts[2], newcomer)
