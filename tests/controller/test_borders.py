"""Each half of a ring has a controller of its own."""

import pytest

from testkit.rig import Rig, scenario_of


class Half(Rig):
    """Another controller, for some of a rig's switches."""

    def __init__(self, rig):
        super().__init__(scenario_of("1-2"), known=rig.scenario)
        self.switches, self.now = rig.switches, rig.now


@pytest.mark.parametrize("late_seconds", [0, 0.3, 5, 20])
@pytest.mark.parametrize("own", [(1, 2), (2, 3), (4,)], ids=str)
def test_both_keep_the_same_one_cable_and_say_so(own, late_seconds):
    rig = Rig(scenario_of("1-2 2-3 3-4 4-1"), known=scenario_of("7-8"))
    other = Half(rig)

    def run(seconds):
        for _ in range(round(20 * seconds)):
            rig.tick()
            other.tick()
            rig.broadcast(rig.hosts[0])  # A loop would fail the test.

    for dpid in own:
        rig.connect(dpid)
    run(late_seconds)
    for dpid in rig.switches.keys() - set(own):
        other.connect(dpid)
    run(15)
    for host in rig.hosts:
        rig.announce(host)
    run(1)
    assert rig.all_hear_broadcasts()
    assert rig.all_reach()
    for half in (rig, other):
        assert any("another controller's switches" in f.problem for f in half.store.snapshot.findings)
    (used, *_) = (
        end
        for end in rig.broadcast(rig.host[str(own[0])]).hops
        if end[0] in own and rig.ends(end)[-1][0] not in own
    )
    rig.set_cable(used, up=False)
    run(1)
    assert rig.all_hear_broadcasts()
