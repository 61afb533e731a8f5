"""Bind the scenario's denials to the switches where their traffic would enter."""

from __future__ import annotations

from collections import defaultdict

from jcrs_ryu.controller.intent import Selector
from jcrs_ryu.controller.l2.hosts import HostTable
from jcrs_ryu.controller.topology.fabric import Fabric
from jcrs_ryu.model.scenario import Scenario


def denied_at(scenario: Scenario, fabric: Fabric, hosts: HostTable) -> dict[int, tuple[Selector, ...]]:
    """Return what each switch drops, by dpid. A prefix may turn up anywhere, so every switch looks for it."""
    found: dict[int, list[Selector]] = defaultdict(list)
    for source, destination, only in scenario.deny:
        prefixes = scenario.prefix(source), scenario.prefix(destination)
        last = scenario.dpids.get(destination)
        receivers = [None] if prefixes[1] else [mac for mac, at in hosts.places.items() if at.dpid == last]
        for dpid in fabric.names if prefixes[0] else [scenario.dpids[source]]:
            found[dpid] += (Selector(None, mac, *prefixes, only) for mac in receivers)
    return {dpid: tuple(own) for dpid, own in found.items()}
