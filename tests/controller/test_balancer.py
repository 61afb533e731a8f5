"""The balancer alone, on a switch with two 10 Mbit/s links to one destination."""

import math
from collections import Counter

from jcrs_ryu.controller import tuning
from jcrs_ryu.controller.ids import Endpoint
from jcrs_ryu.controller.measurement.estimator import Measurements
from jcrs_ryu.controller.measurement.link_loads import LinkLoadModel
from jcrs_ryu.controller.measurement.rates import RateEstimators
from jcrs_ryu.controller.planning.allocation import Allocation
from jcrs_ryu.controller.reports import Count, Reading
from jcrs_ryu.controller.routing.balancer import Balancer
from jcrs_ryu.controller.view import Stream
from testkit.rig import Rig, scenario_of

BUCKETS = (1, 1, 1, 2, 2, 2)
CAPACITIES = {Endpoint(1, 1): 10e6, Endpoint(1, 2): 10e6}


def balanced(bucket_mbps, balancer=None, now=0):
    """Return the buckets after one round."""
    rates = RateEstimators()
    rates.add(1, Reading(buckets={2: tuple(Count(1, mbps * 1e6) for mbps in bucket_mbps)}), now)
    model = LinkLoadModel({1: {2: BUCKETS}}, dict.fromkeys(CAPACITIES, 2), rates.rates(0))
    stream = Stream(1, 2, sum(bucket_mbps) * 1e6)
    swaps = (balancer or Balancer()).swaps({stream: BUCKETS}, model, model.loads([stream]), CAPACITIES, now)
    return dict(swaps).get(stream, BUCKETS)


def port_mbps(bucket_mbps, buckets):
    return [sum(mbps for mbps, own in zip(bucket_mbps, buckets) if own == port) for port in (1, 2)]


def test_the_swap_that_evens_the_links_best_is_taken_and_each_port_keeps_its_number_of_buckets():
    bucket_mbps = (7, 4, 1, 3, 1, 0)
    buckets = balanced(bucket_mbps)
    assert port_mbps(bucket_mbps, buckets) == [8, 8]
    assert Counter(buckets) == Counter(BUCKETS)


def test_uneven_links_that_are_not_busy_are_left_alone():
    assert balanced((4, 3, 0, 1, 0, 0)) == BUCKETS


def test_a_flow_that_would_overload_either_link_stays_where_it_is():
    assert balanced((11, 0, 0, 0, 0, 0)) == BUCKETS


def test_a_group_rests_after_a_swap_until_the_counters_can_show_its_effect():
    balancer, crowded = Balancer(), (6, 6, 0, 0, 0, 0)
    times = (0, tuning.SWAP_HOLD_SECONDS / 2, tuning.SWAP_HOLD_SECONDS + 0.1)
    assert [balanced(crowded, balancer, now) != BUCKETS for now in times] == [True, False, True]


def test_one_destinations_groups_swap_in_turns_since_each_changes_what_reaches_the_next():
    rates, tables, peers = RateEstimators(), {1: {2: BUCKETS}, 3: {2: BUCKETS}}, {}
    for dpid in tables:
        rates.add(dpid, Reading(buckets={2: tuple(Count(1, mbps * 1e6) for mbps in (6, 6, 0, 0, 0, 0))}), 0)
        peers.update({Endpoint(dpid, 1): 2, Endpoint(dpid, 2): 2})
    model, streams = LinkLoadModel(tables, peers, rates.rates(0)), [Stream(1, 2, 12e6), Stream(3, 2, 12e6)]
    groups, capacities = dict.fromkeys(streams, BUCKETS), dict.fromkeys(peers, 10e6)
    assert len(list(Balancer().swaps(groups, model, model.loads(streams), capacities, 0))) == 1


def buckets_moved(planned_mbps=16, draining_mbps=0):
    """Two links each carry 8 of 10 Mbit/s, in half of their buckets. Return how many buckets move."""
    rig = Rig(scenario_of("1-2 1-2", ["source: 1, destination: 2"])).start()
    view, routes = rig.controller.view, rig.controller.graph["routes"]
    (tag,), row = view.by_tag, routes.tables[1][2]
    heavy = {index for port in (1, 2) for index in [n for n, own in enumerate(row) if own == port][:16]}
    counts, rates = tuple(Count(1, 5e5 * (index in heavy)) for index in range(len(row))), RateEstimators()
    rates.add(1, Reading(sent=dict.fromkeys((1, 2), Count(1, 8e6)), buckets={2: counts}), 0)
    measured = Measurements(
        rates.rates(0),
        draining_bps={Endpoint(1, 1): draining_mbps * 1e6},
        usage_bps={tag: 16e6},
        demand_bps={tag: math.inf},
        paths={tag: {Endpoint(1, 1): 1.0}},
    )
    swaps = Balancer().balance(measured, measured, view, routes, Allocation({tag: planned_mbps * 1e6})).swaps
    return sum(old != new for before, after in swaps.values() for old, new in zip(before, after))


def test_a_link_counts_what_a_queue_holds_back_from_it_and_the_queue_itself():
    assert buckets_moved() == 0
    assert buckets_moved(planned_mbps=22) == buckets_moved(draining_mbps=6) == 8
