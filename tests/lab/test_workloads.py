"""Short transfers, and the workloads that `jcrs compare` builds from them."""

import json
from dataclasses import replace

import pytest

from jcrs_ryu.formats import scenario_yaml
from jcrs_ryu.formats.loader import load_scenario, shipped_names
from jcrs_ryu.lab.commands import run
from jcrs_ryu.lab.comparison import Comparison
from jcrs_ryu.lab.isolation import run_isolated
from jcrs_ryu.lab.layout import lay_out
from jcrs_ryu.lab.load import Load
from jcrs_ryu.lab.measurement import Measurement
from jcrs_ryu.lab.messages import Completion
from jcrs_ryu.lab.testbed import controlled_testbed
from jcrs_ryu.lab.traffic import Segments
from jcrs_ryu.lab.trial import run_trial
from jcrs_ryu.lab.workloads import WORKLOADS
from jcrs_ryu.model.event import Event
from jcrs_ryu.model.scenario import Scenario
from testkit.processes import run_jcrs
from testkit.rig import scenario_of

ONE_LINK = scenario_of("1-2:20", ["name: a, source: 1, destination: 2"])


def comparison_of(workload, min_transfers=0):
    scenario, traffic = WORKLOADS[workload].apply(ONE_LINK)
    return Comparison(scenario, Load(), traffic, min_transfers)


def measurement_of(segments, completions=()):
    rates_bps, round_trips = [1e6] * len(segments), [[]] * len(segments)
    return Measurement(rates_bps, round_trips, segments, list(completions), 0, False, "user", [], {})


def test_mixed_sends_short_transfers_from_hosts_of_their_own_and_leaves_the_rest_to_long_flows():
    comparison = comparison_of("mixed")
    assert comparison.traffic == {"a": "tcp", "a (short)": "short"}
    routes = lay_out(comparison.scenario).routes.values()
    assert len({host for route in routes for host in route[:2]}) == 4
    assert comparison.optimum_bps[1] == pytest.approx(3e6, rel=0.06)
    assert sum(comparison.optimum_bps) == pytest.approx(20e6 * 1448 / 1514, rel=0.01)


def test_the_window_grows_to_hold_enough_transfers_at_the_same_load():
    plain, stretched = comparison_of("short").load, comparison_of("short", min_transfers=40).load
    assert (plain.seconds, plain.short_transfers) == (10, {"a": 25})
    assert (stretched.seconds, stretched.short_transfers) == (16, {"a": 40})


def test_schemes_share_a_seed_and_repeats_do_not():
    trial = comparison_of("short").trial
    assert trial("ecmp", 1)[1] == trial("jcrs", 1)[1] != trial("jcrs", 0)[1]


def test_unfinished_transfers_rank_as_the_slowest():
    completions = [*[Completion(0.1, True)] * 16, Completion(12, True), *[Completion(10, False)] * 3]
    result = comparison_of("short").judge(measurement_of([Segments(1, 0)], completions))
    assert (result.fct_p50_ms, result.fct_p95_ms) == pytest.approx((100, 12_000))
    assert (result.transfers, result.unfinished_transfers) == (20, 3)


def test_lost_datagrams_are_loss_and_are_not_resent():
    scenario = scenario_of("1-2", ["name: a, source: 1, destination: 2", "source: 2, destination: 1"])
    comparison = Comparison(scenario, Load(), {"a": "udp"})
    result = comparison.judge(measurement_of([Segments(100, 50), Segments(100, 10)]))
    assert (result.loss, result.resent_share, result.session_resent_shares) == (0.3, 0.1, [0, 0.1])


def test_a_controller_with_no_file_is_told_nothing():
    load = Load(undeclared=True, capacities="shapers")
    assert load.controller_scenario(replace(load_scenario("b4"), description="")) == Scenario()


@pytest.mark.parametrize("name", shipped_names())
def test_the_lab_gives_a_shipped_scenarios_controller_no_headroom_or_burst(name):
    scenario, load = Comparison(load_scenario(name), Load()).trial("jcrs")
    told = scenario_yaml.write(load.controller_scenario(scenario))
    assert "headroom" not in told
    assert "meter_burst" not in told


def test_the_b4_case_is_teals_graph(data):
    teal = load_scenario(str(data / "teal/B4.json")).with_capacity(10e6)
    assert set(load_scenario("b4-weighted").network().links) == set(teal.network().links)


@pytest.mark.lab
def test_compare_times_short_transfers_beside_long_flows(tmp_path):
    (tmp_path / "s.yaml").write_text(scenario_yaml.write(ONE_LINK))
    arguments = "--workload=mixed", "--cc=reno", "--duration=3", "--schemes=ecmp,jcrs", "--out", str(tmp_path)
    table = run_jcrs("compare", str(tmp_path / "s.yaml"), *arguments).stdout
    document = json.loads((tmp_path / "results.json").read_text())
    assert document.items() >= {"version": 1, "workload": "mixed", "cc": "reno", "traffic": "tcp"}.items()
    for scheme in document["schemes"].values():
        assert (scheme["transfers"], scheme["unfinished_transfers"]) == (4, 0)
        # The link needs 125 ms for 300 kB.
        assert 115 < scheme["fct_p50_ms"] <= scheme["fct_p95_ms"]
        assert 0 <= scheme["resent_share"] < 1
        assert [session["traffic"] for session in scheme["sessions"]] == ["tcp", "short"]
    for text in (table, (tmp_path / "report.html").read_text()):
        assert "resent" in text
        assert "completion p95" in text


@pytest.mark.lab
def test_transfers_over_a_failed_link_are_counted_as_unfinished():
    scenario = replace(ONE_LINK, events=(Event(0.001, "fail", "1->2"),))
    measured = run_trial(scenario, Load(seconds=1, short_transfers={"a": 3}, warm_up_seconds=0))
    assert [own.finished for own in measured.completions] == [False] * 3
    assert all(own.seconds >= 10 for own in measured.completions)


def seen_by_a_remote_controller():
    _, controller = controlled_testbed(lay_out(ONE_LINK), remote=True)
    enter = "nsenter", "--net", "--mount", f"--target={controller.process.pid}"
    return run(*enter, "ls", "/sys/class/net") + run(*enter, "tc", "qdisc"), run("tc", "qdisc")


@pytest.mark.lab
def test_a_remote_controller_runs_the_switches_and_sees_neither_their_ports_nor_their_shapers():
    theirs, ours = run_isolated(seen_by_a_remote_controller)
    assert "s1-eth1" in ours
    assert "s1-eth1" not in theirs
