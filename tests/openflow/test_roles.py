import time

from jcrs_ryu.controller.reports import Mandate
from testkit.hardware import Limits
from testkit.rig import Rig, scenario_of
from testkit.switch import MASTER, SLAVE

SQUARE = scenario_of("1-2 2-4 1-3 3-4", ["source: 1, destination: 4"])


def rival_runs(rig, generation, seconds):
    for beat in range(seconds):
        for switch in rig.switches.values():
            switch.claim(generation + beat)
        rig.run(1)


def roles(rig):
    return {switch.role for switch in rig.switches.values()}


def test_a_controller_stands_by_while_a_later_one_runs_and_leads_again_when_that_stops():
    rig = Rig(SQUARE).start()
    assert roles(rig) == {MASTER}
    changes = rig.changes()
    rival_runs(rig, time.time_ns(), 10)
    assert (roles(rig), rig.changes()) == ({SLAVE}, changes)
    assert not rig.store.snapshot.is_leading
    assert "another controller has taken switch" in rig.store.snapshot.findings[0].problem
    rig.run_until(lambda: roles(rig) == {MASTER}, 5)
    rig.settle()
    assert rig.all_reach()
    rig.run_until(lambda: rig.store.snapshot.findings == (), 0.5)


def test_a_generation_from_a_clock_that_was_ahead_only_delays_the_start():
    rig = Rig(SQUARE)
    for switch in rig.switches.values():
        switch.claim(2 * time.time_ns())
    assert rig.start().all_reach()


def test_a_leader_whose_lease_is_in_doubt_never_takes_the_switches_back():
    rig = Rig(SQUARE).start()
    rig.store.mandate = Mandate(rig.store.mandate.generation, rig.now)
    rival_runs(rig, time.time_ns(), 1)
    rig.run(10)
    assert roles(rig) == {SLAVE}


def test_a_standby_changes_nothing_until_it_has_the_mandate():
    rig = Rig(SQUARE)
    rig.store.mandate = Mandate(None)
    rig.tick()
    for dpid in rig.switches:
        rig.connect(dpid)
    rig.run(5)
    assert (rig.changes(), rig.store.snapshot.connections) == (0, 4)
    rig.store.mandate = Mandate(time.time_ns())
    rig.settle()
    for host in rig.hosts:
        rig.announce(host)
    rig.settle()
    assert rig.all_reach()


def test_a_switch_without_roles_is_asked_once_and_controlled_all_the_same():
    rig = Rig(SQUARE, limits=Limits(roles=False)).start()
    errors = len(rig.switches[1].errors)
    rig.run(5)
    assert rig.all_reach()
    assert len(rig.switches[1].errors) == errors


def test_a_switch_that_refuses_every_claim_is_led_without_roles_and_named():
    rig = Rig(SQUARE)
    rig.switches[2].limits = Limits(roles="stale")
    controller = rig.controller
    assert rig.start().all_reach()
    rig.run(5)
    assert rig.controller is controller
    assert [finding.problem for finding in rig.store.snapshot.findings] == [
        "switch 2 has no roles that work, and obeys another controller too"
    ]
    assert rig.store.snapshot.health == "healthy"
    rival_runs(rig, time.time_ns(), 2)
    assert not rig.store.snapshot.is_leading
