"""The API refuses numbers that the solver cannot take, and the solver takes all the others."""

import math
import random
from dataclasses import replace

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from jcrs_ryu.formats import changes
from jcrs_ryu.formats.changes import Changes
from jcrs_ryu.formats.loader import load_scenario
from jcrs_ryu.model.utility import AlphaFair
from jcrs_ryu.plan.planners import planner_for
from jcrs_ryu.web import site
from testkit.rig import Rig, scenario_of
from tests.web.conftest import Served

SESSIONS = ["name: x, source: 1, destination: 2", "name: y, source: 1, destination: 2"]
NETWORK, B4 = scenario_of("1-2", SESSIONS), load_scenario("b4")
ABSURD = [math.nan, -math.inf, -1, 1e308, "1e999"]


def client_of(rig):
    rig.tick()
    return site.create(rig.store, None).test_client()


@pytest.mark.parametrize(
    ("path", "key", "values", "words"),
    [
        ("sessions/x", "weight", [math.inf, 0, 1e-320, 9e-7, 1.1e6], "from 1e-6 to 1e6"),
        ("sessions/x", "alpha", [17], "from 0 to 16, or inf"),
        ("sessions/x", "min_rate", [math.inf, 1e-320, "5T"], "0, or from 1 kbit/s to 4 Tbit/s"),
        ("sessions/x", "max_rate", [math.inf, 0, 1e-320, "999 bit/s"], "from 1 kbit/s to 4 Tbit/s"),
        ("sessions/x", "max_delay", [math.inf, "3601s"], "from 0 to 3600s"),
        ("links/1->2", "capacity", [math.inf, 0, 1e-320, "5T"], "from 1 kbit/s to 4 Tbit/s"),
    ],
)
def test_a_value_out_of_range_is_refused_with_the_range_and_changes_nothing(
    tmp_path, path, key, values, words
):
    rig = Rig(NETWORK, state_file=tmp_path / "state.json")
    client, before = client_of(rig), rig.store.scenario
    for value in (*ABSURD, *values):
        replies = [client.patch(f"/api/v1/{path}", json={key: value})]
        if key != "capacity":
            replies.append(client.post("/api/v1/sessions", json={"source": 1, "destination": 2, key: value}))
        for reply in replies:
            assert (reply.status_code, words in reply.json["error"]) == (400, True), value
    assert rig.store.scenario is before
    assert not (tmp_path / "state.json").exists()


def test_a_stored_value_out_of_range_still_opens_and_blocks_no_other_change(tmp_path):
    stored = {"source": "1", "destination": "2", "weight": "1e9"}
    changes.save(tmp_path / "state.json", Changes(sessions={"x": stored}))
    client = client_of(Rig(NETWORK, state_file=tmp_path / "state.json"))
    reply = client.patch("/api/v1/sessions/x", json={"max_rate": 3})
    assert (reply.status_code, reply.json["weight"]) == (200, 1e9)


def test_the_controller_follows_the_ends_of_the_ranges_and_comes_back():
    served = Served(NETWORK)

    def planned_after(path, **fields):
        assert served.send("PATCH", path, fields).status_code == 200
        return [session["planned_bps"] for session in served.get("sessions")["sessions"]]

    even = planned_after("sessions/x", weight=1)
    assert planned_after("sessions/x", weight=1e6) == pytest.approx([sum(even), 0], abs=1e5)
    assert planned_after("sessions/x", weight=1e-6) == pytest.approx([0, sum(even)], abs=1e5)
    assert sum(planned_after("links/1->2", capacity="1k")) == pytest.approx(1e3, rel=0.05)
    assert sum(planned_after("links/1->2", capacity="4T")) == pytest.approx(4e12, rel=0.05)
    assert planned_after("sessions/x", weight=1, max_rate="1k")[0] == pytest.approx(1e3, rel=0.05)
    planned_after("sessions/x", max_rate="4T")
    assert planned_after("links/1->2", capacity=None) == pytest.approx(even, rel=0.05)


@settings(max_examples=30)
@given(
    st.randoms(use_true_random=True),
    st.sampled_from([0, 0.5, 1, 2, 16, math.inf]),
    st.sampled_from(["jcrs", "ecmp+meters"]),
)
@example(random.Random(1), 16, "jcrs")
@example(random.Random(2), 16, "jcrs")
@example(random.Random(3), 8, "jcrs")
def test_any_mix_of_the_ends_of_the_ranges_has_a_finite_plan_that_carries_traffic(dice, alpha, scheme):
    problem = B4.problem().with_capacities(lambda _: dice.choice([1e3, 1e7, 4e12]))
    sessions = tuple(
        replace(
            session,
            utility=AlphaFair(dice.choice([1e-6, 1, 1e6]), alpha),
            max_rate_bps=dice.choice([1e3, 4e12, math.inf]),
        )
        for session in problem.sessions
    )
    planner = planner_for(replace(B4.settings, scheme=scheme))
    plan = planner.advance(replace(problem, sessions=sessions), 1000)
    assert plan.is_finite
    assert min(plan.rates_bps.values()) >= 0
    assert sum(plan.rates_bps.values()) > 0
