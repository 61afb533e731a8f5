"""The health, and the findings behind it."""

import math
from dataclasses import replace

import pytest

from jcrs_ryu.controller import assembly
from jcrs_ryu.controller.l2 import flooding
from jcrs_ryu.controller.l2.tree import Tree
from jcrs_ryu.controller.planning.slots import SlotLoop
from jcrs_ryu.controller.routing import routes
from jcrs_ryu.model.scenario import LinkChange
from testkit.rig import Rig, scenario_of

TRIANGLE = "1-2:2 2-3:2 1-3:2"


def started(*sessions, **settings):
    rig = Rig(scenario_of(TRIANGLE, sessions or ["source: 1, destination: 3"], **settings)).start()
    rig.run_until(lambda: rig.store.snapshot.health == "healthy", 1)
    return rig


def wait_for_fault(rig, words, seconds):
    rig.run_until(lambda: any(words in found.problem for found in rig.store.snapshot.findings), seconds)
    assert rig.store.snapshot.health == "degraded"


def resize(rig, bps=1e6):
    rig.store.scenario = replace(rig.store.scenario, link_changes=(LinkChange("1->3", bps),))


def test_it_is_starting_until_there_are_routes_and_says_so():
    rig = Rig(scenario_of(TRIANGLE))
    for dpid in rig.switches:
        rig.connect(dpid)
    rig.solver.seconds = 5
    rig.run(0.3)
    assert rig.store.snapshot.health == "starting"
    assert rig.store.snapshot.findings


def test_a_sound_network_stays_healthy_through_traffic_a_change_and_a_cut():
    rig = started("source: 1, destination: 3", "source: 2, destination: 3, max_rate: 500k")
    steps = (
        lambda: rig.offer("1", "3", 4),
        lambda: rig.offer("2", "3", 2),
        lambda: resize(rig),
        lambda: rig.set_cable((1, 1), up=False),
    )
    for step in steps:
        step()
        for _ in range(10):
            rig.run(0.25)
            assert (rig.store.snapshot.health, rig.store.snapshot.findings) == ("healthy", ())


def test_routes_that_lose_packets_are_found(monkeypatch):
    rig, fill = started(), routes._fill
    monkeypatch.setattr(routes, "_fill", lambda table, *rest: (fill(table, *rest), table.pop(3, None))[0])
    rig.set_cable((1, 2), up=False)
    wait_for_fault(rig, "lose packets from the hosts on 1, 2 to those on 3", 2)
    assert not rig.all_reach()


def test_a_flooding_tree_that_misses_a_switch_is_found(monkeypatch):
    rig = started()
    monkeypatch.setattr(flooding, "span", lambda *_: Tree())
    rig.set_cable((1, 2), up=False)
    wait_for_fault(rig, "broadcasts do not reach the hosts on 2, 3", 2)


def test_a_switch_that_does_not_confirm_its_rules_is_named():
    rig = started(headroom=0)
    rig.stall(1)
    resize(rig)
    wait_for_fault(rig, "have not confirmed their rules: 1", 3)
    rig.stall(1, False)
    rig.run_until(lambda: rig.store.snapshot.health == "healthy", 2)


def test_a_declared_session_with_no_plan_is_named():
    rig = Rig(scenario_of(TRIANGLE, ["name: a, source: 10.0.0.1, destination: 10.0.0.4"])).start()
    wait_for_fault(rig, "session a has no plan", 2)
    host = rig.add_host(3)
    rig.settle()
    rig.announce(host)
    rig.run_until(lambda: rig.store.snapshot.health == "healthy", 2)


def test_a_session_that_exceeds_its_max_rate_is_named():
    rig = started("name: a, source: 1, destination: 3, max_rate: 300k")
    rig.switches[1]._admit = lambda *_: True  # Its meters neither count nor drop.
    rig.offer("1", "3", 0.9, range(1))
    wait_for_fault(rig, "session a exceeds its max_rate", 8)


def test_a_link_that_loses_its_traffic_is_named():
    rig = started(scheme="ecmp")
    rig.set_loss((1, 2), 0.4)
    rig.offer("1", "3", 1.5, range(1))
    wait_for_fault(rig, "lose much of the traffic that they are given: 1:2", 9)


def test_a_stale_plan_is_found():
    rig = started()
    rig.solver.seconds = 60
    resize(rig)
    wait_for_fault(rig, "the plan is stale", 6)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda plan: replace(plan, converged=False), "the plan is not certified"),
        (lambda plan: replace(plan, rates_bps=dict.fromkeys(plan.rates_bps, math.nan)), "not finite"),
    ],
)
def test_a_bad_plan_is_found(spoil, words):
    rig = started()
    outcome = SlotLoop().run_slot(rig.controller.request)
    outcome = replace(outcome, nominal=spoil(outcome.nominal))
    rig.slots.run_slot = lambda _: outcome
    wait_for_fault(rig, words, 6)


def test_one_unreadable_packet_in_is_no_fault_but_a_run_of_them_is():
    rig = started()
    for _ in range(3):
        rig.controller.count_drop("malformed message")
        assert rig.store.snapshot.health == "healthy"
        rig.run(0.6)
    wait_for_fault(rig, "cannot be read", 1)
    rig.run_until(lambda: rig.store.snapshot.health == "healthy", 6)


def test_a_stage_that_fails_is_named_and_the_switches_keep_forwarding(monkeypatch):
    rig = started()
    monkeypatch.setattr(assembly, "Counting", None)
    rig.controller.reconfigure(replace(rig.scenario, sessions=()))
    rig.loop.flush()
    snapshot = rig.controller.snapshot(True, {}, 0, rig.now)
    assert snapshot.health == "degraded"
    assert snapshot.findings[0].problem.startswith("the stage `intent` fails")
    assert rig.all_reach()
