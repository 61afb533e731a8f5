"""Declared VLANs stay apart."""

from dataclasses import replace

import pytest

from jcrs_ryu.model.vlan import Vlan
from testkit import packets
from testkit.hardware import PROFILES
from testkit.rig import Rig, scenario_of

TRIANGLE = scenario_of("1-2 2-3 1-3")


class Campus:
    """VLANs 10 and 20 have a host on switches 1 and 2 each, with the same addresses, and share a trunk."""

    def __init__(self, limits=None):
        rig = self.rig = Rig(TRIANGLE, limits=limits)
        self.red, self.blue = ([rig.add_host(dpid) for dpid in (1, 2)] for _ in range(2))
        self.trunk = rig.add_host(3)
        for red, blue in zip(self.red, self.blue):
            blue.mac, blue.address = red.mac, red.address
        vlans = (
            Vlan(number, tuple(map(named, hosts)), (named(self.trunk),))
            for number, hosts in ((10, self.red), (20, self.blue))
        )
        rig.scenario = replace(TRIANGLE, vlans=tuple(vlans))
        rig.restart_controller()
        rig.start()


def named(host):
    return str(host.place[0]), host.place[1]


@pytest.mark.parametrize("name", [name for name, limits in PROFILES.items() if limits.goto])
def test_one_address_exists_in_two_vlans_and_each_frame_stays_in_its_own(name):
    campus = Campus(PROFILES[name])
    rig = campus.rig
    for vlan, (first, second) in ((10, campus.red), (20, campus.blue)):
        assert rig.reaches(first, second)
        assert second.received[-1] == first.packet_to(second, 63)
        assert set(rig.broadcast(first).hosts) == {second, campus.trunk}
        assert packets.untagged(campus.trunk.received[-1])[1] == vlan
        frame = campus.trunk.packet_to(second)
        assert rig.send(campus.trunk, packets.tagged(frame, vlan)).hosts == [second]
        assert second.received[-1] == frame
    assert set(rig.broadcast(rig.host["1"]).hosts) == {rig.host["2"], rig.host["3"]}


@pytest.mark.parametrize("tags", [(), (10,), (20,), (30,), (20, 10), (0,), (20, 0)])
def test_no_tag_and_no_destination_leads_out_of_a_vlan(tags):
    campus = Campus()
    rig = campus.rig
    for sender, allowed in (
        (campus.red[0], {campus.red[1], campus.trunk}),
        (rig.host["1"], rig.host.values()),
    ):
        for host in rig.hosts:
            host.received.clear()
        for mac in (packets.BROADCAST, "02:00:00:00:00:99", *(host.mac for host in rig.hosts)):
            frame = packets.ip(sender.mac, mac, sender.address, "10.9.9.9", bytes(26))
            for tag in tags:
                frame = packets.tagged(frame, tag)
            rig.send(sender, frame)
            rig.tick()
        assert {host for host in rig.hosts if host.received} <= set(allowed)
        assert {packets.untagged(frame)[1] for frame in campus.trunk.received} <= {10}


def test_a_group_has_members_in_each_vlan_apart():
    campus = Campus()
    campus.rig.send(campus.red[1], packets.report(campus.red[1], "239.1.1.1"))
    campus.rig.settle()
    red, blue = (
        campus.rig.send(own[0], packets.multicast(own[0], "239.1.1.1")) for own in (campus.red, campus.blue)
    )
    assert (red.hosts, blue.hosts) == ([campus.red[1]], [])


def test_a_restart_adopts_the_vlans_rules_as_they_are():
    campus = Campus()
    rig, before = campus.rig, campus.rig.changes()
    rig.restart_controller()
    rig.start()
    assert rig.changes() == before


def test_a_port_that_is_moved_to_another_vlan_leaves_the_old_one():
    campus = Campus()
    rig, (red, blue) = campus.rig, campus.rig.scenario.vlans
    moved = (
        replace(red, untagged=red.untagged[:1]),
        replace(blue, untagged=(blue.untagged[0], red.untagged[1])),
    )
    rig.driver.reconfigure(replace(rig.scenario, vlans=moved), rig.now)
    rig.settle()
    assert set(rig.broadcast(campus.red[0]).hosts) == {campus.trunk}
    assert campus.red[1] not in rig.send(campus.red[0], campus.red[0].packet_to(campus.red[1])).hosts
    assert set(rig.broadcast(campus.blue[0]).hosts) == {campus.trunk, campus.red[1]}


def test_a_switch_with_one_table_drops_declared_vlans_and_says_so(caplog):
    campus = Campus(PROFILES["Dell OS10"])
    assert campus.rig.broadcast(campus.red[0]).hosts == []
    assert "drops the frames of declared VLANs" in caplog.text


def test_undeclared_tags_are_carried_and_one_address_may_be_in_two_places():
    rig = Rig(TRIANGLE).start()
    sender, *twins = rig.hosts
    twins[1].mac, twins[1].address = twins[0].mac, twins[0].address
    for vlan, twin in enumerate(twins, 5):
        rig.send(twin, packets.tagged(packets.arp(twin.mac, twin.address, twin.address), vlan))
    rig.settle()
    for vlan, twin in enumerate(twins, 5):
        frame = packets.tagged(sender.packet_to(twin), vlan)
        assert rig.send(sender, frame).hosts == [twin]
        assert twin.received[-1] == frame


def test_a_priority_tag_belongs_to_the_untagged_vlan_and_keeps_its_priority():
    campus = Campus()
    (first, second), rig = campus.red, campus.rig
    assert rig.send(first, packets.tagged(first.packet_to(second), 5 << 13)).hosts == [second]
    assert second.received[-1] == first.packet_to(second)
    rig.send(first, packets.tagged(packets.arp(first.mac, first.address, "10.9.9.9"), 5 << 13))
    assert campus.trunk.received[-1][14:16] == (5 << 13 | 10).to_bytes(2, "big")
