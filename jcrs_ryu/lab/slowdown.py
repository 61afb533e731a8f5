"""A transfer's slowdown: its time, over what it would take alone on the best path."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import networkx

from jcrs_ryu.lab.layout import Layout
from jcrs_ryu.lab.measurement import Measurement
from jcrs_ryu.lab.testbed import burst_bytes
from jcrs_ryu.lab.traffic import goodput_share

# A handshake, and the first byte's way there.
_ROUND_TRIPS = 1.5


def flow_records(layout: Layout, measured: Measurement) -> Iterator[dict[str, Any]]:
    """Yield a record for each timed transfer. One that did not finish has its time so far."""
    names = list(layout.routes)
    widest_bps = {
        name: _widest_bps(layout, name) for name in {names[own.session] for own in measured.completions}
    }
    for own in measured.completions:
        name, idle = names[own.session], measured.idle_round_trips_seconds
        wire_bytes = own.size_bytes / goodput_share(layout.routes[name], "tcp")
        sending_seconds = 8 * max(wire_bytes - burst_bytes(widest_bps[name]), 0) / widest_bps[name]
        alone_seconds = sending_seconds + (_ROUND_TRIPS * idle[own.session] if idle else 0)
        yield {
            "session": name,
            "size_bytes": own.size_bytes,
            "start_seconds": own.start_seconds,
            "fct_seconds": own.seconds,
            "slowdown": own.seconds / alone_seconds if alone_seconds else None,
            "finished": own.finished,
        }


def _widest_bps(layout: Layout, name: str) -> float:
    """Return the most that one path between a session's hosts carries."""
    scenario, (sender, receiver, *_) = layout.scenario, layout.routes[name]
    access_bps = (
        scenario.node_at(scenario.dpids[host.node]).access_capacity_bps for host in (sender, receiver)
    )
    graph = networkx.DiGraph()
    graph.add_nodes_from(scenario.dpids)
    for link in sorted(scenario.network().links, key=lambda link: -link.capacity_bps):
        graph.add_edge(link.source, link.target)
        if networkx.has_path(graph, sender.node, receiver.node):
            break
    return min(link.capacity_bps, *(bps or math.inf for bps in access_bps))
