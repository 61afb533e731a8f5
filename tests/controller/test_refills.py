"""Weights on a switch whose meters are refilled once a second, and emptied by each change."""

import pytest

from jcrs_ryu import AlphaFair, Session
from jcrs_ryu.lab.comparison import Comparison
from jcrs_ryu.lab.layout import with_own_hosts
from jcrs_ryu.lab.load import Load
from testkit.hardware import PROFILES
from testkit.rig import scenario_of
from testkit.tcp import queues
from testkit.tcp.trial import Trial


@pytest.mark.parametrize(("mbps", "kind"), [(2, "udp"), (6, "tcp")])
def test_weights_hold_soon_after_the_meters_are_found_out(mbps, kind, monkeypatch):
    monkeypatch.setattr(queues, "_OPEN_VSWITCH", PROFILES["BOFUSS"])
    sessions = [Session(f"w{weight}", "1", "2", AlphaFair(weight)) for weight in (1, 3)]
    traffic = {session.name: "udp" for session in sessions if kind == "udp"}
    load = Load(flows=8, seconds=8, warm_up_seconds=8)
    comparison = Comparison(with_own_hosts(scenario_of(f"1-2:{mbps}"), sessions), load, traffic)
    trial = Trial(*comparison.trial("jcrs")).warm_up()
    assert trial.rig.controller.graph["measured"].seldom_refilled == {1}
    light, heavy = trial.measure().goodputs_bps
    assert heavy / light == pytest.approx(3, rel=0.15)
    assert light + heavy > 0.75 * mbps * 1e6
