"""Which flows count as heavy, and what the solver is told of them, with no switches in the loop."""

import math
from types import SimpleNamespace

import pytest

from jcrs_ryu.controller import tuning
from jcrs_ryu.controller.ids import FlowId, Pair
from jcrs_ryu.controller.measurement.estimator import Measurements
from jcrs_ryu.controller.measurement.link_loads import PlacedFlow
from jcrs_ryu.controller.measurement.placed_shares import PlacedShares
from jcrs_ryu.controller.measurement.rates import Rate, Rates
from jcrs_ryu.controller.measurement.sampling import Mix
from jcrs_ryu.controller.planning.hold_down import Startup
from jcrs_ryu.controller.planning.placing import PlacementOutcome
from jcrs_ryu.controller.routing.placement import Placement
from jcrs_ryu.controller.routing.routes import Routes
from testkit.rig import Rig, scenario_of

PATHS = ("1->2", "2->4"), ("1->3", "3->4")


def rate(mbps):
    return Rate(latest_bps=mbps * 1e6, seconds=1, bits=mbps * 1e6)


class Bench:
    """One session over a diamond of 10 Mbit/s links, and one `flow` of it."""

    def __init__(self):
        rig = Rig(scenario_of("1-2 2-4 1-3 3-4", ["source: 1, destination: 4"])).start()
        self.view, self.placement = rig.controller.view, Placement()
        (self.tag,) = self.view.by_tag
        self.flow = FlowId(Pair(rig.host["1"].mac, rig.host["4"].mac), 6, bytes(8), bytes(4))

    def sample(self, share, mbps=8):
        """Return the request to the solver, after a sample that shows the flow."""
        heavy, usage_bps = {self.tag: {self.flow: share}}, {self.tag: mbps * 1e6}
        self.measured = Measurements(
            Rates(taken_at=0), usage_bps=usage_bps, demand_bps=usage_bps, heavy=heavy
        )
        self.placement.admit(self.measured, self.view, Routes())
        return self.follow(None)

    def follow(self, placement):
        outcome, running = SimpleNamespace(placement=placement), Startup(False, False, False)
        return self.placement.follow((), self.view, self.measured, None, outcome, running, 0).request


def test_a_flow_is_heavy_from_a_fiftieth_of_a_link():
    assert (Bench().sample(0.5, mbps=0.3), bool(Bench().sample(0.5, mbps=0.5))) == (None, True)


def test_a_small_change_of_a_flows_share_starts_no_new_search():
    assert Bench().sample(0.47) == Bench().sample(0.55) != Bench().sample(0.7)


def test_each_move_doubles_what_the_next_must_gain():
    bench, gains = Bench(), []
    request = bench.sample(1.0)
    for path in (*PATHS, PATHS[0]):
        request = bench.follow(PlacementOutcome(request, {bench.flow: path}))
        gains.append(request.flows[bench.flow][-1] / tuning.LEAST_MOVE_GAIN)
    assert gains == [1, 2, 4]


@pytest.mark.parametrize(("flows", "is_kept"), [(2, True), (20, False)])
def test_a_placed_flow_is_let_go_once_it_is_only_one_of_many(flows, is_kept):
    bench = Bench()
    bench.follow(PlacementOutcome(bench.sample(1.0), {bench.flow: PATHS[0]}))
    rates = Rates(flows={bench.flow: rate(0.4)}, taken_at=tuning.PLACED_IDLE_SECONDS + 1)
    measured = Measurements(rates, mixes={bench.tag: Mix(flows)}, flow_shares={bench.flow: 0.05})
    assert (bench.flow in bench.placement.admit(measured, bench.view, Routes())) == is_kept


@pytest.mark.parametrize(("flow_mbps", "share", "count"), [(7, 1, 1), (4, 0.5, math.inf)])
def test_a_flows_share_is_of_its_pairs_counter_and_nearly_all_counts_as_all(flow_mbps, share, count):
    bench = Bench()
    rates = Rates(pairs={bench.flow.pair: rate(8)}, flows={bench.flow: rate(flow_mbps)})
    shares = PlacedShares({bench.flow: PlacedFlow(PATHS[0], (), 1)}, bench.view, rates, {bench.tag: rate(20)})
    assert (shares.flow_shares[bench.flow], shares.counts[bench.tag]) == (share, count)
