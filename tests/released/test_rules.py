"""A release's rules are adopted, and the switches forward throughout.

Each rules.json.gz has the messages that its release sent to three kinds of fake switch, for `TRIANGLE`.
Never edit or regenerate them.
"""

import gzip
import json
from pathlib import Path

import pytest

from testkit.hardware import Limits
from testkit.rig import Rig, scenario_of

TRIANGLE = scenario_of("1-2 2-3 1-3", ["source: 1, destination: 3, max_rate: 5M"])
KINDS = {"full": Limits(), "no groups": Limits(groups=0), "one table": Limits(tables=1)}


def with_old_rules(release, kind):
    rig = Rig(TRIANGLE, limits=KINDS[kind])
    sent = json.loads(gzip.decompress((Path(__file__).parent / release / "rules.json.gz").read_bytes()))
    for dpid, messages in sent[kind].items():
        for message in messages:
            rig.switches[int(dpid)].apply(bytes.fromhex(message))

    def forwards_without_the_controller():
        assert rig.all_reach(flows=1)
        assert release == "0.1.0" or rig.all_hear_broadcasts()

    rig.after_change = forwards_without_the_controller
    for dpid in rig.switches:
        rig.connect(dpid)
    return rig


def layout(rig):
    """Return the tables and the priorities in use. The checks above make the pairs busy."""
    flows = (flow for switch in rig.switches.values() for flow in switch.all_flows())
    return {(flow.table, flow.priority, flow.goto) for flow in flows}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("release", ["0.1.0", "6fa9c0d"])
def test_an_upgrade_never_stops_forwarding_and_leaves_nothing_behind(release, kind):
    rig, fresh = with_old_rules(release, kind), Rig(TRIANGLE, limits=KINDS[kind]).start()
    rig.settle()
    for each in (rig, fresh):
        each.after_change = lambda: None
        each.run(3)
        assert each.all_reach()
        each.run(1)
    assert rig.driver.status().hosts == 3
    assert layout(rig) == layout(fresh)


@pytest.mark.parametrize("messages", range(10, 330, 40))
def test_an_upgrade_that_is_cut_short_is_taken_up_again(messages):
    rig = with_old_rules("6fa9c0d", "full")
    rig.tick(budget=messages)
    rig.restart_controller()
    rig.start()
    assert rig.all_reach()
    assert not any(flow.groups and flow.goto for flow in rig.switches[1].all_flows())
