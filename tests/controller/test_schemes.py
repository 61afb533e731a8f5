"""Schemes that give paths, live on fake switches: where traffic goes, and what happens when one fails."""

from dataclasses import replace

import pytest

from jcrs_ryu.model.errors import InputError
from testkit.rig import Rig, scenario_of

DIAMOND, SESSION, FLOWS = "1-2 1-3 2-4 3-4", ["source: 1, destination: 4"], range(400)
SCHEME = """
import pathlib, time
def route(graph, demands):
    mood = pathlib.Path(__file__).with_name("mood").read_text()
    for pair, bps in demands.items():
        time.sleep(99 * (mood == "hang"))
        share = 1 / (mood != "raise") * (0.25 if bps < 5e6 else 0.75) * graph.has_edge("1", "2")
        paths = {("1", "2", "4"): share, ("1", "3", "4"): 1 - share + (mood == "wrong")}
        return {pair: {path: share for path, share in paths.items() if share}}
"""


@pytest.fixture
def mine(save):
    save("", "mood")
    return save(SCHEME, "mine.py") + ":route"


def share_by_2(rig, mbps, seconds=8):
    """Offer traffic, and return the share of it that then leaves switch 1 for switch 2."""
    rig.offer("1", "4", mbps, FLOWS)
    rig.run(seconds)
    before = [rig.switches[1].traffic[port, "out", "bytes"] for port in (1, 2)]
    rig.run(0.5)
    first, second = (rig.switches[1].traffic[port, "out", "bytes"] - own for port, own in zip((1, 2), before))
    assert rig.delivered_mbps()["1", "4"] == pytest.approx(mbps, rel=0.05)
    return pytest.approx(first / (first + second), abs=0.06)


def findings(rig):
    return " ".join(finding.problem for finding in rig.store.snapshot.findings)


def test_its_paths_are_installed_and_follow_demand_and_failures(mine):
    rig = Rig(scenario_of(DIAMOND, SESSION, scheme=mine)).start()
    assert (share_by_2(rig, 2), share_by_2(rig, 8)) == (0.25, 0.75)
    rig.set_cable((1, 1), False)
    assert (share_by_2(rig, 2, seconds=2), findings(rig).count("scheme")) == (0, 0)


@pytest.mark.parametrize(
    ("mood", "cause"), [("raise", "ZeroDivision"), ("wrong", "add up to 2"), ("hang", "no answer")]
)
def test_when_it_fails_the_last_good_routes_stay_and_a_finding_names_it_until_it_is_mended(
    mine, save, mood, cause
):
    rig = Rig(scenario_of(DIAMOND, SESSION, scheme=mine, scheme_timeout="0.3s")).start()
    assert share_by_2(rig, 2) == 0.25
    save(mood, "mood")
    assert share_by_2(rig, 8, seconds=5) == 0.25
    assert f"scheme {mine}: from 1 to 4: " in findings(rig)
    assert cause in findings(rig)
    save("", "mood")
    assert (share_by_2(rig, 8, seconds=6), findings(rig)) == (0.75, "")


def test_one_that_fails_from_the_start_leaves_ecmp(mine, save):
    save("raise", "mood")
    assert share_by_2(Rig(scenario_of(DIAMOND, SESSION, scheme=mine)).start(), 2, seconds=2) == 0.5


def test_mlu_finds_undeclared_demands_and_splits_them_by_capacity():
    assert share_by_2(Rig(scenario_of("1-2:15 1-3:5 2-4:15 3-4:5", scheme="mlu")).start(), 6) == 0.75


@pytest.mark.parametrize(("scheme", "mbps"), [("spf", 8), ("spf+meters", 3)])
def test_only_with_meters_are_rates_limited(scheme, mbps):
    rig = Rig(scenario_of(DIAMOND, [f"{SESSION[0]}, max_rate: 3M"], scheme=scheme)).start()
    rig.offer("1", "4", 8)
    rig.run(3)
    assert rig.delivered_mbps()["1", "4"] == pytest.approx(mbps, rel=0.03)


def test_the_api_may_go_back_to_the_file_that_it_started_with_but_may_name_no_other(mine, save):
    store = Rig(scenario_of(DIAMOND, SESSION, scheme=mine)).store

    def choose(name):
        store.change(lambda changes: replace(changes, settings={"scheme": name}), "")
        return store.scenario.settings.scheme

    assert [choose("ksp:2"), choose(mine)] == ["ksp:2", mine]
    with pytest.raises(InputError, match="may not choose code in a file"):
        choose(save(SCHEME, "other.py") + ":route")
