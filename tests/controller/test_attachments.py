"""What is not a lone host on a port: plain switches and bonds."""

import pytest

from jcrs_ryu.controller import tuning
from testkit import packets
from testkit.rig import Rig, scenario_of


def network(cables, *plain_switches, hub=False):
    """Switches 1 to 4 have a host each, and so has each plain switch, which is given as its dpids."""
    rig = Rig(scenario_of(cables))
    for dpid in {1, 2, 3, 4} - rig.switches.keys():
        rig.add_switch(dpid)
        rig.add_host(dpid)
    plain = [rig.add_plain_switch(*dpids, hub=hub) for dpids in plain_switches]
    for own in plain:
        rig.add_host(own)
    return rig.start(), plain


def all_get_one_copy(rig):
    """A hub also gives other hosts a copy."""
    pairs = [(a, b) for a in rig.hosts for b in rig.hosts if a is not b]
    return all(rig.send(a, a.packet_to(b, flow)).hosts.count(b) == 1 for a, b in pairs for flow in range(4))


CABLINGS = {
    "hanging off one switch": ("1-2 2-3 3-4", (2,)),
    "by two cables to one switch": ("1-2 2-3 3-4", (2, 2)),
    "beside a link": ("1-2 2-3 3-4", (1, 2)),
    "on every switch of a ring": ("1-2 2-3 3-4 4-1", (1, 2, 3, 4)),
    "between two islands": ("1-2 3-4", (2, 3)),
    "between three islands": ("1-2", (2, 3, 4)),
    "two between two islands": ("1-2 3-4", (2, 3), (1, 4)),
    "in a chain": ("1-2", (2, 3), (3, 4)),
    "in a ring": ("1-2", (2, 3), (3, 4), (4, 1)),
}


@pytest.mark.parametrize("name", CABLINGS)
def test_however_plain_switches_are_cabled_everyone_is_reached_once_even_after_a_restart(name):
    rig, _ = network(*CABLINGS[name])
    assert rig.all_hear_broadcasts()
    assert rig.all_reach()
    rig.run(5)
    before = rig.changes()
    rig.run(10)
    assert rig.changes() == before
    rig.restart_controller()
    rig.after_change = lambda: all_get_one_copy(rig) or pytest.fail("a gap in forwarding")
    assert rig.start().all_hear_broadcasts()


def test_a_hub_on_three_switches_is_no_link():
    rig, _ = network("1-2 3-4", (1, 2, 3), hub=True)
    assert rig.all_hear_broadcasts()
    assert all_get_one_copy(rig)


@pytest.mark.parametrize("silently", [False, True])
@pytest.mark.parametrize("name", ["beside a link", "on every switch of a ring", "two between two islands"])
def test_a_standby_port_takes_over_when_the_one_in_use_fails(name, silently):
    rig, plain = network(*CABLINGS[name])
    ends = [end for end in plain[0].ports if isinstance(end, tuple)]
    used = next(
        end for end in ends if not rig.controller.view.topology.switches[end[0]].ports[end[1]].is_standby
    )
    if silently:
        rig.lossy.add(used)
    else:
        rig.set_cable(used, up=False)
    rig.run(3)
    assert rig.all_hear_broadcasts()
    assert all_get_one_copy(rig)


def test_a_plain_switch_takes_over_from_a_link_and_gives_way_again():
    rig, _ = network(*CABLINGS["beside a link"])
    for up in (False, True):
        rig.set_cable((1, 1), up)
        rig.run(2)
        assert rig.all_hear_broadcasts()
        assert all_get_one_copy(rig)


def test_a_loop_through_a_device_that_drops_probes_is_broken_and_tried_again(caplog):
    rig = Rig(scenario_of("1-2 2-3 1-3")).start()
    sender, a, b = rig.hosts[0], rig.add_host(2), rig.add_host(3)
    rig.settle()

    def copies(number):
        request = packets.arp(sender.mac, sender.address, f"10.9.9.{number}")
        rig.send(sender, request)
        for _ in range(100):
            rig.exchange()
            for heard, repeats in ((a, b), (b, a)):
                if heard.received:
                    rig.send(repeats, heard.received.pop())
        return rig.hosts[1].received.count(request)

    assert tuning.LOOP_ECHOES < copies(1) < 2 * tuning.LOOP_ECHOES
    assert copies(2) == 1
    assert rig.reaches(rig.hosts[1], sender)
    assert caplog.text.count("frames go round a loop") == 1
    rig.run(tuning.LOOP_STANDBY_SECONDS + 1)
    assert rig.all_hear_broadcasts()


@pytest.mark.parametrize("second", [1, 2])
def test_a_bond_that_sends_from_both_ports_costs_no_messages_and_survives_the_loss_of_either(second):
    rig = Rig(scenario_of("1-2 2-3 1-3")).start()
    bonded, peer = rig.host["1"], rig.host["3"]
    ports = [bonded.place, rig.attach(bonded, second)]
    rig.settle()

    def send(seconds):
        for number in range(round(20 * seconds)):
            for index, port in enumerate(ports):
                assert rig.inject(port, bonded.packet_to(peer, 2 * number + index)).hosts == [peer]
            rig.tick()

    send(3)
    before = rig.changes()
    send(10)
    assert rig.changes() == before
    assert rig.reaches(peer, bonded)
    rig.set_cable(ports.pop(ports.index(rig.journeys(peer, bonded)[0].hops[-1])), up=False)
    rig.settle()
    assert rig.journeys(peer, bonded)[0].hops[-1] == ports[0]
