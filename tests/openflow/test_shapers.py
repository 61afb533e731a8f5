import pytest

from jcrs_ryu.controller.ids import Endpoint
from jcrs_ryu.controller.reports import PortState
from jcrs_ryu.openflow.shapers import Shapers, default_class, rate_in


@pytest.mark.parametrize(
    ("kind", "text", "rate_bps"),
    [
        ("htb", "class htb 5:1 root prio 0 rate 2Mbit ceil 10Mbit burst 15Kb cburst 1600b", 10e6),
        ("htb", "class htb 1:1 root rate 1Gbit ceil 1Gbit\nclass htb 1:2 rate 1Mbit ceil 500Kbit", 1e9),
        ("tbf", "root refcnt 2 rate 2500Kbit burst 15000b lat 12ms", 2.5e6),
        ("hfsc", "class hfsc 5:1 parent 5: sc m1 0bit d 0us m2 4Mbit ul m1 0bit d 0us m2 7Mbit", 7e6),
        ("netem", "parent 5:1 limit 1000 delay 5ms", None),
        ("noqueue", "root refcnt 2", None),
    ],
)
def test_a_shapers_rate_is_the_most_that_it_lets_through(kind, text, rate_bps):
    assert rate_in(text, kind) == rate_bps


def test_a_qdisc_read_before_its_class_was_added_is_read_again_at_once(monkeypatch):
    answers = {"qdisc": "qdisc htb 5: dev lo root refcnt 2", "class": ""}
    monkeypatch.setattr(Shapers, "_ask", lambda _, what, *where: answers[what])
    shapers, ports = Shapers(), {Endpoint(1, 1): PortState(1, "lo", "00:00:00:00:00:00", True, 1e10)}
    assert shapers.read(ports, 0) == {}
    answers["class"] = "class htb 5:1 root rate 10Mbit ceil 10Mbit"
    assert shapers.read(ports, 1) == {Endpoint(1, 1): 10e6}


@pytest.mark.parametrize(("qdisc", "rate_bps"), [("r2q 10 default 0x1", 10e6), ("r2q 10 default 0", 1e9)])
def test_open_vswitchs_qos_is_as_fast_as_its_default_queue(qdisc, rate_bps):
    classes = (
        "class htb 1:fffe root rate 1Gbit ceil 1Gbit burst 1375b cburst 1375b\n"
        "class htb 1:11 parent 1:fffe prio 0 rate 12Kbit ceil 50Mbit burst 1563b\n"
        "class htb 1:1 parent 1:fffe prio 0 rate 12Kbit ceil 10Mbit burst 1563b\n"
    )
    assert rate_in(default_class(classes, qdisc), "htb") == rate_bps
