"""Read the arguments of the Python interface: files and names, networkx graphs, and Mininet's Topos."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from jcrs_ryu.formats.assumptions import USUAL_UNIT, Hints
from jcrs_ryu.formats.loader import load_scenario, load_sessions
from jcrs_ryu.formats.networks.draft import Draft
from jcrs_ryu.formats.traffic.host_sessions import with_speeds
from jcrs_ryu.model.errors import InputError, located
from jcrs_ryu.model.network import Network
from jcrs_ryu.model.problem import Problem
from jcrs_ryu.model.scenario import Edge, Node, Scenario
from jcrs_ryu.model.session import Session
from jcrs_ryu.model.session_table import ends_of
from jcrs_ryu.model.settings import Settings

_NAMES = str, os.PathLike


def scenario_of(network: Any, sessions: Any = None, default_capacity_bps: float | None = None) -> Scenario:
    """Return the scenario for the arguments of `jcrs_ryu.load`."""
    if isinstance(network, _NAMES):
        scenario = load_scenario(os.fspath(network), Hints(may_run_script=True))
    elif isinstance(network, Network):
        ends = ((str(k.source), str(k.target), k) for k in network.links)
        edges = (Edge(a, b, k.capacity_bps, True, None, None, k.weight, k.delay_seconds) for a, b, k in ends)
        scenario = Scenario(tuple(Node(str(node)) for node in network.nodes), tuple(edges))
    else:
        scenario = network if isinstance(network, Scenario) else _scenario(network)
    if default_capacity_bps is not None:
        scenario = replace(
            scenario, settings=replace(scenario.settings, default_capacity_bps=default_capacity_bps)
        )
    if isinstance(network, _NAMES):
        scenario = with_speeds(scenario, os.fspath(network))
    if isinstance(sessions, _NAMES):
        return load_sessions(os.fspath(sessions), scenario)
    if sessions is None:
        return scenario
    named = (replace(s, source=str(s.source), destination=str(s.destination)) for s in _sessions(sessions))
    return scenario.with_sessions(list(named))


def problem_of(network: Any, sessions: Any, settings: Settings) -> Problem:
    """Return the problem for the arguments of `jcrs_ryu.solve`. A Network's links keep their ids."""
    interference = Scenario(settings=settings).interference
    if isinstance(network, Network) and not (sessions is None or isinstance(sessions, _NAMES)):
        return Problem(network, tuple(_sessions(sessions)), (), interference)
    scenario = scenario_of(network, sessions, settings.default_capacity_bps)
    if sessions is None and not scenario.sessions:
        raise InputError("the network has no sessions of its own; pass some")
    for session in () if scenario.dpids.keys() >= set(ends_of(scenario.sessions)) else scenario.sessions:
        with located(f"session {session.name!r}"):
            scenario.check_ends(session)
    problem = scenario.problem()
    return replace(problem, interference=interference) if interference else problem


def _sessions(sessions: Any) -> Iterator[Session]:
    """A session may be just its two ends, which a mapping gives a demand. A demand of zero makes none."""
    for own in sessions:
        if isinstance(own, Session):
            yield own
        elif bps := sessions[own] if isinstance(sessions, Mapping) else float("inf"):
            yield Session(f"{own[0]}->{own[1]}", str(own[0]), str(own[1]), max_rate_bps=float(bps))


def _scenario(graph: Any) -> Scenario:
    """Return the graph as a scenario. A node's name is `str(node)`, so that sessions can refer to it."""
    if hasattr(graph, "is_directed"):
        nodes, edges, directed = list(graph), graph.edges(data=True), graph.is_directed()
    elif hasattr(graph, "switches"):
        nodes, edges, directed = graph.nodes(), graph.links(sort=True, withInfo=True), False
    else:
        raise InputError(f"a {type(graph).__name__} is no file, Network, networkx graph or Mininet Topo")
    draft = Draft("the graph")
    draft.rate_unit, draft.time_unit = USUAL_UNIT, "ms"
    draft.take_units(getattr(graph, "graph", {}))
    for node in nodes:
        draft.add_node(str(node), {})
    for source, target, attributes in edges:
        with located(f"the edge from {source} to {target}"):
            draft.add_edge(str(source), str(target), directed, attributes)
    return draft.scenario()
