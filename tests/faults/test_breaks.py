"""The simulation catches a deliberate break of each invariant, in a schedule that the sound code passes."""

from dataclasses import replace

import pytest

from jcrs_ryu.controller import tuning
from jcrs_ryu.controller.core import Controller
from jcrs_ryu.controller.ids import Endpoint
from jcrs_ryu.openflow.driver import Driver
from jcrs_ryu.openflow.reconcile import flood_order, route_graph
from jcrs_ryu.openflow.rollout import Rollout
from testkit.faults import drawing
from testkit.faults.schedule import Demand, Fault, Schedule
from testkit.faults.simulation import violation_in

LINE, RING = "1-2 2-3", "1-2 2-3 3-4 4-5 4-5 1-5 1-5"


def change_routes_in_any_order(patch):
    patch.setattr(route_graph.RouteGraph, "would_loop", lambda *_: False)


def change_the_tree_in_any_order(patch):
    patch.setattr(flood_order, "_is_closing", lambda *_: False)


def take_a_lost_connection_for_lost_cables(patch):
    switch_down = Controller.switch_down

    def broken(self, dpid, rules, now):
        for port in list(self.view.topology.switches[dpid].ports):
            self.observer.discovery.port_removed(Endpoint(dpid, port), now)
        switch_down(self, dpid, rules, now)

    patch.setattr(Controller, "switch_down", broken)


def never_end_a_drain(patch):
    reconfigure = Driver.reconfigure

    def broken(self, scenario, now):
        if scenario.link_changes:
            reconfigure(self, scenario, now)

    patch.setattr(Driver, "reconfigure", broken)


def wait_for_every_switch(patch):
    send_changes = Rollout._send_changes

    def broken(self, now):
        if all(now - channel.heard_at < 1.1 for channel in self._channels.values()):
            send_changes(self, now)

    patch.setattr(Rollout, "_send_changes", broken)


def hide_the_findings(patch):
    snapshot = Controller.snapshot
    patch.setattr(Controller, "snapshot", lambda *arguments: replace(snapshot(*arguments), findings=()))


def allow_half_of_each_share(patch):
    patch.setattr(tuning, "FEW_FLOWS_SLACK_SHARE", -0.5)
    patch.setattr(tuning, "SET_POINT_UTILISATION", 0.0)


def drain_beside(*slow):
    """The link from 1 to 2 is drained, and some switches are late with their part of that."""
    faults = [Fault("slow", 0, 3, dpid, level=0.1) for dpid in slow]
    return Schedule(RING, (3, 4, 5, 1, 2), (*faults, Fault("drain", 0.5, 1.5, where=0)))


STALL = Schedule("1-2 2-3 3-4", (1, 2, 4), (Fault("stall", 0, 6, where=4), Fault("weight", 1.5, 4)))
CROWD = Schedule(
    "1-2:1 2-3:1",
    (1, 2, 3),
    (Fault("close", 7, 1, 3),),
    (Demand(1, 3, sent_mbps=1), Demand(2, 3, sent_mbps=1)),
    "auto",
)
BREAKS = [
    ("work conservation", allow_half_of_each_share, CROWD),
    ("no loops", change_routes_in_any_order, drain_beside(5)),
    ("no loops", change_the_tree_in_any_order, drain_beside(1, 2)),
    (
        "fail static",
        take_a_lost_connection_for_lost_cables,
        Schedule(LINE, (1, 2, 3), (Fault("close", 0, 4, 2),)),
    ),
    ("self-healing", never_end_a_drain, drain_beside()),
    ("locality", wait_for_every_switch, STALL),
    ("honesty", hide_the_findings, Schedule(LINE, (1, 2, 3), (Fault("cut", 0, 6, where=1),))),
]


@pytest.mark.parametrize(
    ("invariant", "damage", "schedule"), BREAKS, ids=[each[1].__name__ for each in BREAKS]
)
def test_a_break_of_the_code_is_caught(monkeypatch, invariant, damage, schedule):
    assert violation_in(schedule) is None
    damage(monkeypatch)
    violation = violation_in(schedule)
    assert violation
    assert violation[0] == invariant, violation


def test_a_failure_shrinks_to_the_fault_that_causes_it(monkeypatch):
    def breaks_by_a_cut(schedule):
        return ("honesty", "") if any(fault.kind == "cut" for fault in schedule.faults) else None

    monkeypatch.setattr(drawing, "violation_in", breaks_by_a_cut)
    batch = drawing.Batch((3, 5), 20, seed=1)
    failing = max(filter(breaks_by_a_cut, batch.schedules()), key=lambda schedule: len(schedule.faults))
    shrunk = batch.shrink(failing, "honesty", seconds=60)
    assert (shrunk.cables, [fault.kind for fault in shrunk.faults]) == (LINE, ["cut"])
