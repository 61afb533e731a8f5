"""Doing only what has changed gives what doing everything would."""

import re
from dataclasses import replace
from pathlib import Path

from hypothesis import given, settings
from hypothesis import strategies as st

from jcrs_ryu.controller.core import Controller
from jcrs_ryu.controller.reports import Inherited
from jcrs_ryu.controller.routing.router import Router
from jcrs_ryu.model.scenario import LinkChange, Scenario
from jcrs_ryu.openflow.pipeline.build import WantedRules
from testkit.rig import Rig, scenario_of

EVENTS = "arrivals", "readings", "samples", "reports"


def arguments(graph, name):
    (stage,) = (stage for stage in graph.stages if stage.name == name)
    return [[] if name in EVENTS else graph[name] for name in stage.inputs]


def assert_nothing_was_left_undone(rig):
    """Stages that only read an input sample it at their own moments, and so have nothing to compare."""
    graph = rig.controller.graph
    for stage in graph.stages:
        if (
            stage.on
            and (not stage.reads or stage.name in ("placed", "step"))
            and stage.name != "probe_delays"
        ):
            assert stage.run(*arguments(graph, stage.name)) == graph[stage.name], stage.name

    # Buckets stay where they are if they can, so a new router must start from the same ones.
    routes = graph["wanted_routes"]
    held = [(dpid, Inherited(routes=table)) for dpid, table in routes.tables.items()]
    afresh = Router().update(held, *arguments(graph, "wanted_routes")[1:])
    assert (afresh.tables, afresh.alternates) == (routes.tables, routes.alternates)

    for channel in rig.driver._channels.values():
        if (kept := channel.reconciler._wanted).target:
            rules = WantedRules()
            rules.update(kept.target, None, True)
            assert rules.rules == kept.rules


def act(rig, action, n):
    cables = sorted(end for end, other in rig.cables.items() if isinstance(other, tuple))
    end, dpid, scenario = cables[n % len(cables)], 1 + n % len(rig.switches), rig.store.scenario
    if action == "cable":
        rig.set_cable(end, up=not rig.switches[end[0]].ports[end[1]])
    elif action == "connection":
        rig.disconnect(dpid) if dpid in rig.connections else rig.connect(dpid)
    elif action == "host":
        rig.plug(rig.hosts[n // 7 % len(rig.hosts)], dpid)
        rig.run(0.7)
        rig.announce(rig.hosts[n // 7 % len(rig.hosts)])
    elif action == "drain":
        link = sorted(scenario.arcs)[n % len(scenario.arcs)]
        rig.store.scenario = replace(scenario, link_changes=(LinkChange(link, drained=True),))
    elif action == "weight":
        first, *others = scenario.sessions
        first = replace(first, utility=replace(first.utility, weight=1 + n % 5))
        rig.store.scenario = replace(scenario, sessions=(first, *others))
    elif action == "traffic":
        rig.offer(*(("1", "3"), ("2", "4"))[n % 2], 1.5, range(1 + n % 3))
    elif action == "solver":
        rig.solver.seconds = 0.4 * (n % 2)


@settings(max_examples=12)
@given(
    st.lists(st.tuples(st.integers(1, 5), st.integers(1, 5)).filter(lambda c: c[0] != c[1]), max_size=4),
    st.lists(
        st.tuples(
            st.sampled_from(["cable", "connection", "host", "drain", "weight", "traffic", "solver"]),
            st.integers(0, 999),
        ),
        min_size=5,
        max_size=8,
    ),
)
def test_the_incremental_result_equals_a_full_recomputation(chords, actions):
    cables = " ".join(f"{a}-{b}:1" for a, b in [(1, 2), (2, 3), (3, 4), (4, 5), *chords])
    rig = Rig(scenario_of(cables, ["source: 1, destination: 3", "source: 5, destination: 2"])).start()
    for action in actions:
        act(rig, *action)
        for seconds in (0.05, 0.05, 0.4):
            rig.run(seconds)
            assert_nothing_was_left_undone(rig)


def test_the_manual_shows_the_same_graph():
    page = (Path(__file__).parents[2] / "docs/design/architecture.md").read_text()
    table = page.partition("| Stage | Gives |")[2].partition("\n\n")[0]
    shown = [[cell.strip(" `") for cell in row.split("|")[1:-1]] for row in re.findall(r"\n(\| `.*)", table)]
    declared = [
        (
            stage.name,
            stage.on.split() + ["*timer*"] * (stage.due is not None or stage.every is not None),
            stage.reads.split(),
        )
        for stage in Controller(Scenario()).graph.stages
    ]
    assert [(name, on.split(), reads.split()) for name, _, on, reads in shown] == declared
