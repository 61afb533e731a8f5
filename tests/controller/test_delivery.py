"""Following all routes at once must agree with following each packet."""

import random

import pytest

from jcrs_ryu.controller.ids import Endpoint
from jcrs_ryu.controller.verification.delivery import RoutesByPort


def arrives(dpid, destination, tables, links, visited=()):
    if dpid == destination:
        return True
    ends = [links.get((dpid, port)) for port in tables.get(dpid, {}).get(100 + destination, ())]
    onward = (end and arrives(end.dpid, destination, tables, links, (*visited, dpid)) for end in ends)
    return bool(ends) and dpid not in visited and all(onward)


@pytest.mark.parametrize("seed", range(5))
def test_a_route_delivers_only_if_every_bucket_does(seed):
    rng, dpids, routes, tables, verdicts = random.Random(seed), range(1, 7), RoutesByPort(), {}, set()
    for _ in range(40):
        links = {Endpoint(a, b): Endpoint(b, a) for a in dpids for b in dpids if rng.random() < 0.9}
        for dpid in rng.sample(dpids, 2):
            tables[dpid] = {100 + d: rng.choices([d, d, *dpids], k=rng.randrange(3)) for d in dpids}
        tables.pop(rng.randrange(30), None)
        while not routes.follow(tables, most_changes=3):
            pass
        delivered = routes.delivered(links, {dpid: 100 + dpid for dpid in dpids})
        for source in dpids:
            for destination in set(dpids) - {source}:
                expected = arrives(source, destination, tables, links)
                assert bool(delivered[source] >> 100 + destination & 1) == expected
                verdicts.add(expected)
    assert verdicts == {True, False}
