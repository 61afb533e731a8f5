"""A seeded minute of the fault simulation. `python -m benchmarks schedules` runs thousands."""

import pytest

from testkit.faults.drawing import Batch
from testkit.faults.kinds import KINDS
from testkit.faults.schedule import parse
from testkit.faults.simulation import violation_in

BATCHES = [*(Batch((3, 5), 8, seed) for seed in range(6)), Batch((6, 10), 4, 6), Batch((11, 30), 1, 7)]
# Schedules that once broke an invariant, by what went wrong.
FOUND = {
    "a switch that begins to refuse roles shows our own claim": (
        "Schedule('1-2 2-3', (2,3,1), (Fault('stale roles',0.5,8,2), Fault('false down',1,8,0)))"
    ),
    "a detour outlives a repair": (
        "Schedule('1-2 2-3 1-3', (3,1,2), (Fault('small mtu',4,8,1,1450), Fault('cut',3,2,1)), "
        "(Demand(2,3,2,2,0.06), Demand(1,3,3,2,0), Demand(3,2,4,0,0.06)), seed=73)"
    ),
    "a renumbered port is still being probed": ("Schedule('1-2 2-3', (1,2,3), (Fault('renumber',0,6,3,0),))"),
    "one finding ends before the next has lasted": (
        "Schedule('1-2 1-3 3-4:20 3-5:20 1-6:20 1-7:5 6-8:20 7-9:5 1-9:5 5-7:20', (2,6,1,5,8,3), "
        "(Fault('stale status',0,1,4,1), Fault('lossy',1.5,3,6,0.05), Fault('close',3,4,2), "
        "Fault('slow',1,8,1,1.5), Fault('move',3,0.2,5), Fault('false down',0.2,4,5)), "
        "(Demand(3,6,1,2,0.3), Demand(2,3,2,0,0.06), Demand(2,6,2,0,0.3)), 'auto', 9)"
    ),
    "a lossy link looks like a plain switch": (
        "Schedule('1-2 2-3 3-4 1-4:5', (1,2,4), (Fault('stale counters',1,3,4,2), "
        "Fault('lossy',0.2,6,0,0.2), Fault('reboot',0.2,4,4,0.1), Fault('move',0.5,8,2,1), "
        "Fault('restart',0,3,0,0.2)), (Demand(4,1,4,2,0), Demand(2,4,2,0,0.3), Demand(1,2,4,0,0.06)), "
        "seed=63)"
    ),
    "a moved host waits for a half-open switch": (
        "Schedule('1-2 2-3 3-4:20 4-5:5 1-5', (2,3,4,5,1), (Fault('half open',3,8,3,0), "
        "Fault('move',0.05,3,3,1), Fault('lost status',0.5,4,0,1)))"
    ),
    "a returning link loops through a frozen switch": (
        "Schedule('1-2 2-3:5 3-4:20 4-5:20 1-5:5', (4,1,3,5,2), (Fault('flap',1.5,8,3,1), "
        "Fault('slow',1.5,3,3,0.4), Fault('close',0,8,5)), seed=85)"
    ),
    "made-up addresses push out an older host": (
        "Schedule('1-2 1-3:20 1-4:5 3-5 3-6:20 2-7 2-5', (5,3,4), (Fault('churn',2,0.5,1,300), "
        "Fault('slow',2,2,2,1.5)), seed=45)"
    ),
    "many hosts at both ends of a session fill a table": (
        "Schedule('1-2 2-3:20 3-4', (3,4,2), (Fault('churn',0,0.5,0,300), Fault('roam',0,2,0,1)), seed=97)"
    ),
    "health returns before a second fault is found": (
        "Schedule('1-2:5 1-3:5 3-4 4-5:20', (3,5,2,4,1), (Fault('one way',4,4,1,1), "
        "Fault('lost status',0.2,3,0,0)), seed=38)"
    ),
    "the link to a frozen switch becomes a host port": (
        "Schedule('1-2 2-3:20 3-4 1-4:5', (1,3,2,4), (Fault('reboot',0.2,4,3,0.1), Fault('close',1,22,2)), "
        "seed=55)"
    ),
    "a silent link becomes two host ports as a switch boots": (
        "Schedule('1-2:5 2-3:5 2-3:5 1-2:5', (2,3,1), (Fault('silent',3,8,3), Fault('reboot',1,8,2,1)))"
    ),
    "a bypass passes for traffic on a port that is down": (
        "Schedule('1-2:20 2-3 3-4 1-4:20', (3,4,1), (Fault('lost status',0.05,8,3,0), "
        "Fault('stall',0.05,8,2)), (Demand(1,4,3,0,0.3),), 'auto', 73)"
    ),
    "old rules vouch for a link that is gone": (
        "Schedule('1-2 2-3 3-4', (2,1,4), (Fault('renumber',0,0.5,2,5), Fault('restart',1,6,0,0.2)))"
    ),
    "a stale status makes a one-way link a host port": (
        "Schedule('1-2:5 2-3:20 3-4 4-5 1-5 1-5', (3,2,1,5), (Fault('one way',1.5,8,0,0), "
        "Fault('stale status',3,0.5,0,0)), (), 'auto', 82)"
    ),
    "the link to a frozen switch takes a host port's number": (
        "Schedule('1-2:20 2-3 3-4', (1,2,4,3), (Fault('close',0.2,22,2), Fault('renumber',0.2,0.2,1,1)))"
    ),
    "a stalled switch's late probes slow all probing": (
        "Schedule('1-2:20 2-3 1-2:20 2-3', (1,3,2), (Fault('stall',0.5,4,2), Fault('false down',0.05,8,2), "
        "Fault('cut',4,8,3)), (), 'auto', 83)"
    ),
    "a link that is down at a restart returns silent": (
        "Schedule('1-2:5 2-3 3-4 1-4', (2,4,1,3), (Fault('cut',0,3,0), Fault('silent',0,6,0), "
        "Fault('restart',0,0.5,0,0.2)), seed=79)"
    ),
    "a silent link is renumbered": (
        "Schedule('1-2:20 1-3 1-2:20 1-2:20', (1,2,3), (Fault('silent',0.5,22,0), Fault('renumber',1,4,1,6)))"
    ),
    "a renumbered host loses its meters": (
        "Schedule('1-2:5 1-3:20 1-3:20 1-3:20', (2,1,3), (Fault('weight',0.05,2), Fault('renumber',1,1,1,6), "
        "Fault('roam',1,22,2,1)), seed=59)"
    ),
    "a half-open switch is admitted late": (
        "Schedule('1-2 2-3 1-4:20 3-5:5', (3,2,5,4), (Fault('renumber',0.5,6,3,7), "
        "Fault('half open',0.2,0.5,3)), seed=47)"
    ),
    "a drained link returns while an old plan uses it": (
        "Schedule('1-2 1-3:20 2-3:20', (3,1,2), (Fault('slow solver',1,6,0,3), Fault('flap',3,3,0,0.2), "
        "Fault('slow solver',0.05,8,0,1), Fault('drain',1.5,12,0), Fault('flap',0.5,6,0,3)), "
        "(Demand(3,1,1,2,0),), 0.05, 41)"
    ),
    "a frozen switch is preferred to a small MTU": (
        "Schedule('1-2:5 2-3:20 1-3:20', (3,2,1), (Fault('close',0.05,22,3), Fault('small mtu',3,22,0,1450)))"
    ),
    "old rules place a host on a renumbered port": (
        "Schedule('1-2:5 1-3', (1,3,2), (Fault('renumber',1,8,3,7),), seed=58)"
    ),
    "a withdrawn route arrives after a long stall": (
        "Schedule('1-2:20 2-3 1-4:5 4-5', (1,3,5), (Fault('cut',2,3,0), Fault('stall',0.5,8,5)))"
    ),
    "a host's old move arrives after a long stall": (
        "Schedule('1-2 2-3:5 2-4:20', (3,1,4,2), (Fault('stall',0.5,8,2), Fault('move',1,1,0,2)), seed=67)"
    ),
}


@pytest.mark.parametrize("batch", BATCHES, ids=lambda batch: f"seed {batch.seed}")
def test_random_faults_break_no_invariant(batch):
    for schedule in batch.schedules():
        assert violation_in(schedule) is None, schedule


@pytest.mark.parametrize("name", FOUND)
def test_a_fault_that_was_found_stays_mended(name):
    assert violation_in(parse(FOUND[name])) is None


def test_every_kind_of_fault_is_drawn_and_prints_as_it_replays():
    schedules = Batch((3, 5), 80, seed=0).schedules()
    assert {fault.kind for schedule in schedules for fault in schedule.faults} == set(KINDS)
    assert all(parse(repr(schedule)) == schedule for schedule in schedules)
