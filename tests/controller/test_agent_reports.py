"""Agents' reports alone: how they revise what the counters show."""

import math

import pytest

from jcrs_ryu.controller import tuning
from jcrs_ryu.controller.ids import Pair
from jcrs_ryu.controller.measurement.agents import AgentReports
from jcrs_ryu.controller.measurement.estimator import Measurements
from jcrs_ryu.controller.measurement.rates import Rate, Rates
from jcrs_ryu.controller.measurement.sampling import Mix
from jcrs_ryu.controller.reports import HostQueue, HostReport
from testkit.rig import Rig, scenario_of


def revised(keys="", mix=None, neighbour_bps=0):
    """An agent on one of a session's two hosts reports a queue. Return its demand, and if it is shaped."""
    rig = Rig(scenario_of("1-2", [f"source: 1, destination: 2, {keys}"]))
    neighbour = rig.add_host(1)
    view = rig.start().controller.view
    (tag,) = view.by_tag
    pairs = {Pair(neighbour.mac, rig.host["2"].mac): Rate(seconds=1, bits=neighbour_bps)}
    counted = Measurements(Rates(pairs=pairs), demand_bps={tag: 1e6}, mixes={tag: mix or Mix()})
    reports = [HostReport(rig.host["1"].mac, {tag: HostQueue(1e6, 9000)})] * tuning.AGENT_REPORTS
    measured = AgentReports().update(counted, reports, view, 0)
    return measured.demand_bps[tag], tag in measured.shaped


def test_a_new_queue_makes_a_session_backlogged_before_the_counters_do_unless_it_is_of_short_transfers():
    assert revised() == (math.inf, True)
    assert revised(mix=Mix(has_short_transfers=True)) == (1e6, True)


@pytest.mark.parametrize("case", [{"neighbour_bps": 1e6}, {"keys": "dscp: 10"}], ids=["sends", "may send"])
def test_a_session_is_not_shaped_if_a_host_without_an_agent_sends_in_it(case):
    assert revised(**case) == (1e6, False)
