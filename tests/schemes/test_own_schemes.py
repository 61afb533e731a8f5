"""A user's scheme in `jcrs solve`: what it is given, what its answer does, and how its faults are told."""

import json
import textwrap

import pytest

import jcrs_ryu
from jcrs_ryu.model import schemes

TOP, BOTTOM = '("left", "top", "right")', '("left", "bottom", "right")'
TWO_CABLES = """
nodes: [a, b, c]
links:
  - {source: a, target: b, capacity: 10M, delay: 2ms}
  - {source: a, target: b, capacity: 30M, delay: 2ms}
  - {source: b, target: c, capacity: 20M, weight: 7}
sessions:
  - {name: x, source: a, destination: c, max_rate: 4M}
  - {name: y, source: a, destination: c}
"""


@pytest.fixture
def scheme(save):
    """Save a function's body, and return the scheme's name."""

    def scheme(body):
        text = "import os, time\ndef route(graph, demands):\n" + textwrap.indent(body, "    ")
        return save(text, "mine.py") + ":route"

    return scheme


def solved(jcrs, *arguments):
    status, output, errors = jcrs("solve", *arguments, "--json")
    assert status == 0, errors
    return json.loads(output)


def test_its_shares_are_kept_and_its_rates_are_scored_against_the_optimum(jcrs, scheme):
    name = scheme(f"print('noise')\nreturn {{pair: {{{TOP}: 0.2, {BOTTOM}: 0.8}} for pair in demands}}")
    document = solved(jcrs, "diamond", "--scheme", name)
    (session,) = document["sessions"]
    assert (session["rate_bps"], document["score"]) == pytest.approx((6.25e6, 6.25 / 15), rel=1e-3)
    assert [tunnel["share"] for tunnel in session["tunnels"]] == pytest.approx([0.8, 0.2])


def test_it_sees_parallel_links_as_one_edge_and_a_session_without_limit_at_its_fair_rate(save):
    def route(graph, demands):
        seen.update(edges=dict(graph.edges), demands=dict(demands))
        graph.clear()  # The graph is its own.
        return {("a", "c"): {("a", "b", "c"): 1}}

    seen = {}
    plan = jcrs_ryu.solve(save(TWO_CABLES), scheme=route)
    assert seen["edges"]["a", "b"] == {"capacity_bps": 40e6, "delay_seconds": 0.002, "weight": 1}
    assert seen["demands"] == {("a", "c"): pytest.approx(20e6, rel=0.01)}
    assert plan.rates_bps == pytest.approx({"x": 4e6, "y": 16e6}, rel=0.01)
    assert [plan.loads_bps[link] for link in ("a->b", "a->b#2")] == pytest.approx([5e6, 15e6], rel=0.01)


@pytest.mark.parametrize(
    ("sessions", "mbps"),
    [
        ("{name: x, source: a, destination: c, weight: 3}, {name: y, source: b, destination: c}", [15, 5]),
        ("{name: x, source: a, destination: c, priority: 1}, {name: y, source: b, destination: c}", [20, 0]),
        (
            "{name: x, source: a, destination: c, alpha: inf}, "
            "{name: y, source: b, destination: c, alpha: inf}",
            [10, 10],
        ),
        (
            "{name: x, source: a, destination: c, min_rate: 18M}, {name: y, source: b, destination: c}",
            [18, 2],
        ),
    ],
)
def test_weights_classes_fairness_and_minimums_hold_on_its_paths(save, sessions, mbps):
    file = save(TWO_CABLES.partition("sessions")[0] + f"sessions: [{sessions}]")
    rates_bps = jcrs_ryu.solve(file, scheme="spf", gap=1e-5).rates_bps
    assert [bps / 1e6 for bps in rates_bps.values()] == pytest.approx(mbps, abs=0.1)


def test_a_hosts_link_limits_its_sessions_on_any_paths(save):
    plan = jcrs_ryu.solve(save(TWO_CABLES + "settings: {access_capacity: 6M}"), scheme="ksp:2")
    assert (
        sum(plan.rates_bps.values()) == pytest.approx(plan.loads_bps["b->c"]) == pytest.approx(6e6, rel=0.01)
    )


def test_the_objective_mlu_gives_its_utilisation_beside_the_least(jcrs, save):
    demands = save("source,destination,demand\nleft,right,12M\n")
    document = solved(jcrs, "diamond", "--sessions", demands, "--objective", "mlu", "--scheme", "ksp:2")
    assert (document["max_utilization"], document["optimal_max_utilization"]) == pytest.approx((1.2, 0.8))


def test_it_is_called_again_for_each_failure(jcrs, scheme):
    name = scheme(
        "import networkx\nreturn {p: {tuple(networkx.shortest_path(graph, *p)): 1} for p in demands}"
    )
    failures = solved(jcrs, "diamond", "--scheme", name, "--failures", "links")["failures"]
    assert {entry["failed"]: round(entry[name]["total_bps"] / 1e6) for entry in failures} == {
        "left->top": 5,
        "top->right": 5,
        "left->bottom": 10,
        "bottom->right": 10,
    }


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("return {p: {p: 1} for p in demands}", "no link is up from 'left' to 'right'"),
        (f"return {{p: {{{TOP}: 0.5, {BOTTOM}: 0.4}} for p in demands}}", "add up to 0.9"),
        (f"return {{p: {{{TOP}: 1.5, {BOTTOM}: -0.5}} for p in demands}}", "has the share -0.5"),
        (f"return {{p: {{{TOP}: float('nan')}} for p in demands}}", "has the share nan"),
        ("return {p: {('left', 'top'): 1} for p in demands}", "from 'left' to 'right'"),
        (f"return {{p: {{('left', 'top', *{BOTTOM}): 1}} for p in demands}}", "visits 'left' twice"),
        (f"return {{p: [{TOP}] for p in demands}}", "give {path: share}"),
        ("return {}", "gave no path"),
        ("for source, to in demands:\n    1 / 0", "ZeroDivisionError: division by zero (at "),
        ("for pair in demands:\n    raise SystemExit(3)", "SystemExit: 3"),
        ("for pair in demands:\n    time.sleep(99)", "no answer in 0.5 s"),
    ],
)
def test_a_fault_names_the_scheme_and_the_pair(jcrs, scheme, body, cause):
    status, output, errors = jcrs(
        "solve", "diamond", "--scheme", name := scheme(body), "--scheme-timeout", "0.5s"
    )
    assert (status, output) == (2, "")
    assert f"scheme {name}: from left to right: " in errors
    assert cause in errors


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("pass", "it returned None"),
        ("os._exit(7)", "its process ended with status 7"),
        ("return sum(range(10**15))", "no answer in 0.5 s"),
        ("return (", "SyntaxError"),
    ],
)
def test_a_fault_of_no_one_pair_names_the_scheme(jcrs, scheme, body, cause):
    status, _, errors = jcrs("solve", "diamond", "--scheme", name := scheme(body), "--scheme-timeout", "0.5s")
    assert (status, f"scheme {name}: " in errors, cause in errors) == (2, True, True)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("wcpm", "did you mean 'wcmp'"),
        ("ksp:0", "from 1 to 64"),
        ("spf:2", "takes no number"),
        ("mine.py", "as in mine.py:route"),
        ("absent.py:route", "cannot read absent.py"),
        ("mine.py:rout", "did you mean 'route'"),
        ("mine.py:os", "must be a function or a class"),
    ],
)
def test_a_wrong_name_is_explained(jcrs, scheme, tmp_path, monkeypatch, name, cause):
    scheme("pass")
    monkeypatch.chdir(tmp_path)
    status, _, errors = jcrs("solve", "diamond", "--scheme", name)
    assert (status, cause in errors) == (2, True), errors


def test_a_package_can_add_a_scheme_by_an_entry_point(jcrs, scheme, tmp_path, monkeypatch):
    scheme(f"return {{pair: {{{BOTTOM}: 1}} for pair in demands}}")
    (about := tmp_path / "mine-1.dist-info").mkdir()
    (about / "METADATA").write_text("Name: mine\nVersion: 1\n")
    (about / "entry_points.txt").write_text(f"[{schemes.ENTRY_POINTS}]\nlow-road = mine:route\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert solved(jcrs, "diamond", "--scheme", "low-road")["score"] == pytest.approx(1 / 3, rel=0.01)
