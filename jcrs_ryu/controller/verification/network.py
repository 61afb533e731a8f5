"""What the topology itself shows to be wrong."""

from __future__ import annotations

from jcrs_ryu.controller.notices import Finding
from jcrs_ryu.controller.planning.hold_down import Startup
from jcrs_ryu.controller.topology.findings import switches_and_links
from jcrs_ryu.controller.view import NetworkView
from jcrs_ryu.model.errors import listing
from jcrs_ryu.model.scenario import Scenario


def check_network(startup: Startup, scenario: Scenario, view: NetworkView) -> list[Finding]:
    """Return the hosts that no links join, the switches and links in trouble, and any wait for them."""
    found, names = [], view.fabric.names
    if view.cut_off and not startup.is_starting:
        apart, first = listing([names[dpid] for dpid in view.cut_off]), names[view.host_switches[0]]
        problem = f"the hosts on {apart} and those on {first} have no path to each other"
        found.append(Finding(problem, "repair or undrain a link between them"))
    found += switches_and_links(view.topology, view.fabric, scenario)
    if startup.is_overdue:
        problem = "hosts depend on a switch that has not connected since the restart, so no rule is changed"
        found.append(Finding(problem, "restore its connection, or take its cables down"))
    elif startup.is_starting and names:
        found.append(
            Finding("the network is still being discovered", "ask again in a moment", is_fault=False)
        )
    return found
