"""IGMP and MLD snooping."""

import pytest

from jcrs_ryu.controller import tuning
from testkit import packets
from testkit.hardware import PROFILES
from testkit.rig import Rig, scenario_of

RING = scenario_of("1-2 2-3 3-4 4-5 5-1")
GROUPS = ["239.1.2.3", "ff15::1234"]


def join(rig, host, group, **options):
    rig.send(host, packets.report(host, group, **options))
    rig.settle()


def listeners(rig, group, sender=None):
    sender = sender or rig.hosts[0]
    return sorted(map(rig.hosts.index, rig.send(sender, packets.multicast(sender, group)).hosts))


@pytest.mark.parametrize("old", [False, True])
@pytest.mark.parametrize("group", GROUPS)
def test_a_group_reaches_its_members_until_they_leave(group, old):
    rig = Rig(RING).start()
    assert listeners(rig, group) == []
    for host in rig.hosts[2:4]:
        join(rig, host, group, old=old)
    assert listeners(rig, group) == [2, 3]
    assert listeners(rig, group, rig.hosts[3]) == [2]
    join(rig, rig.hosts[2], group, joins=False, old=old)
    rig.run_until(lambda: listeners(rig, group) == [3], seconds=3)


@pytest.mark.parametrize("name", PROFILES)
def test_each_profile_snoops(name):
    rig = Rig(RING, limits=PROFILES[name]).start()
    join(rig, rig.hosts[2], GROUPS[0])
    assert listeners(rig, GROUPS[0]) == [2]


def test_groups_that_share_a_mac_address_stay_apart_and_take_only_the_links_they_need():
    rig = Rig(RING).start()
    join(rig, rig.hosts[1], "239.1.2.3")
    join(rig, rig.hosts[4], "224.129.2.3")
    assert listeners(rig, "224.129.2.3") == [4]
    assert rig.send(rig.hosts[0], packets.multicast(rig.hosts[0], "239.1.2.3")).switches == [1, 2]


@pytest.mark.parametrize("group", ["224.0.0.251", "ff02::fb", "ff02::1:ff00:7"])
def test_link_local_groups_reach_everyone(group):
    assert listeners(Rig(RING).start(), group) == [1, 2, 3, 4]


def test_one_hosts_leave_does_not_cut_off_another_on_its_port():
    rig = Rig(RING).start()
    plain = rig.add_plain_switch(3)
    leaver, stayer = rig.add_host(plain), rig.add_host(plain)
    rig.settle()
    for host in (leaver, stayer):
        join(rig, host, GROUPS[0])
    stayer.queries.clear()
    join(rig, leaver, GROUPS[0], joins=False)
    rig.run_until(lambda: stayer.queries, seconds=1)
    join(rig, stayer, GROUPS[0])
    rig.run(5)
    assert rig.hosts.index(stayer) in listeners(rig, GROUPS[0])


def test_a_member_that_answers_no_query_is_dropped(monkeypatch):
    monkeypatch.setattr(tuning, "MEMBERSHIP_SECONDS", 5)
    rig = Rig(RING).start()
    join(rig, rig.hosts[2], GROUPS[0])
    assert rig.run_until(lambda: not listeners(rig, GROUPS[0]), seconds=7) > 4


def test_a_multicast_router_gets_every_group_and_the_reports():
    rig = Rig(RING).start()
    router, member = rig.hosts[3], rig.hosts[1]
    rig.send(router, packets.multicast(router, "224.0.0.1", b"\x11\x64" + bytes(6), 2))
    rig.settle()
    assert listeners(rig, GROUPS[0]) == [3]
    assert rig.send(member, packets.report(member, GROUPS[0], old=True)).hosts == [router]
    rig.settle()
    assert listeners(rig, GROUPS[0]) == [1, 3]


def test_a_stream_outlives_a_cut_and_a_restart_of_the_controller():
    rig = Rig(RING).start()
    join(rig, rig.hosts[2], GROUPS[0])
    rig.set_cable((1, 1), up=False)
    rig.settle()
    assert listeners(rig, GROUPS[0]) == [2]
    rig.restart_controller()
    rig.hosts[2].queries.clear()
    rig.after_change = lambda: listeners(rig, GROUPS[0]) == [2] or pytest.fail("a gap in the stream")
    rig.start()
    assert rig.hosts[2].queries
    assert listeners(rig, GROUPS[0]) == [2]


def test_a_port_cannot_join_more_than_its_share_of_groups(monkeypatch, caplog):
    monkeypatch.setattr(tuning, "MAX_GROUPS_PER_PORT", 3)
    rig = Rig(RING).start()
    for n in range(5):
        join(rig, rig.hosts[1], f"239.0.0.{n}")
    rig.run(tuning.EXPIRY_SECONDS)
    join(rig, rig.hosts[2], "239.0.0.4")
    assert [listeners(rig, f"239.0.0.{n}") for n in range(5)] == [[1], [1], [1], [], [2]]
    assert "a limit on multicast groups is reached" in caplog.text


@pytest.mark.parametrize("sign", ["a first query", "PIM"])
def test_the_router_that_is_not_the_querier_keeps_getting_every_group(sign, monkeypatch):
    monkeypatch.setattr(tuning, "ROUTER_SECONDS", 3)
    rig = Rig(RING).start()
    silent, querier = rig.hosts[2:4]
    query = "224.0.0.1", b"\x11\x64" + bytes(6), 2
    rig.send(
        silent,
        packets.multicast(silent, *(("224.0.0.13", b"\x20" + bytes(9), 103) if sign == "PIM" else query)),
    )
    for _ in range(4):
        rig.send(querier, packets.multicast(querier, *query))
        rig.run(2)
    assert listeners(rig, GROUPS[0]) == [2, 3]
    rig.run(3)
    assert listeners(rig, GROUPS[0]) == []
