"""The stages that redo only what a change touches must end where a fresh start would."""

import random

import pytest

from jcrs_ryu.controller.ids import Endpoint
from jcrs_ryu.controller.revisions import Revision, differing
from jcrs_ryu.controller.routing.shortest import ShortestPaths
from jcrs_ryu.controller.topology.fabric import Fabric, Wire
from jcrs_ryu.formats.loader import load_scenario
from jcrs_ryu.model.network import Link, Network
from testkit.cuts import survives_every_cut
from testkit.rig import Rig


@pytest.mark.parametrize("seed", range(5))
def test_any_two_revisions_of_a_table_differ_where_their_entries_do(seed):
    rng, tables = random.Random(seed), [Revision(dict.fromkeys(range(400), 0))]
    for _ in range(12):
        new, keys = Revision(tables[-1]), rng.sample(range(420), rng.choice((1, 5, 300)))
        for key in keys:
            new[key] = rng.randrange(3)
            if new[key] == 2:
                del new[key]
        tables.append(new.succeeding(tables[-1], keys))
        assert tables[-1] == new
    for old in tables:
        for new in tables:
            assert differing(old, new) == {key for key in range(420) if old.get(key) != new.get(key)}


def fabric_of(weights, switches):
    """`weights` has each link's, by its two dpids and its port."""
    arcs = {f"{a}:{port}": (a, b, port) for a, b, port in weights if a in switches and b in switches}
    links = [Link(name, str(a), str(b), 1e6, weights[a, b, port]) for name, (a, b, port) in arcs.items()]
    wires = {name: Wire(Endpoint(a, port), "scenario", False) for name, (a, _, port) in arcs.items()}
    return Fabric(Network([*map(str, switches)], links), {str(dpid): dpid for dpid in switches}, wires, ())


@pytest.mark.parametrize("seed", range(10))
def test_shortest_paths_follow_links_weights_and_switches_as_they_come_and_go(seed):
    rng, every = random.Random(seed), range(1, 11)
    arcs = [(*rng.sample(every, 2), port) for port in range(1, 40)]
    weights, switches, paths, routes = dict.fromkeys(arcs, 1), list(every), None, {}
    for _ in range(25):
        arc = rng.choice(arcs)
        if not weights.pop(arc, None):
            weights[arc] = rng.choice((1, 2))
        if rng.random() < 0.2:
            switches = rng.sample(every, rng.choice((8, 10)))
        fabric = fabric_of(weights, switches)
        before, paths, fresh = paths, ShortestPaths(fabric, paths), ShortestPaths(fabric)
        for dpid, changed in paths.changes(before):
            routes.update(((dpid, destination), hops) for destination, hops in changed.items())
        for pair in ((a, b) for a in switches for b in switches):
            assert routes[pair] == paths.next_hops(*pair) == fresh.next_hops(*pair)


@pytest.mark.parametrize("seed", range(3))
def test_after_cables_have_come_and_gone_every_cut_is_still_survived_without_the_controller(seed):
    rng, rig = random.Random(seed), Rig(load_scenario(f"random:7,13,{seed}"), seed=seed).start()
    cables = [end for end, far in rig.cables.items() if isinstance(far, tuple) and end < far]
    first, second, third = rng.sample(cables, 3)
    for cable, up in (first, False), (second, False), (first, True), (third, False), (second, True):
        rig.set_cable(cable, up)
        rig.run(3)
        rig.settle()
    assert survives_every_cut(rig) > 8
