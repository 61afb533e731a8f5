"""The kinds of traffic that `jcrs compare --workload` sends."""

from __future__ import annotations

from typing import NamedTuple

from jcrs_ryu.lab.layout import with_own_hosts
from jcrs_ryu.model.names import numbered
from jcrs_ryu.model.scenario import Scenario
from jcrs_ryu.model.session import Session, are_max_min
from jcrs_ryu.model.utility import AlphaFair


class Workload(NamedTuple):
    """What every session sends: `traffic` is "tcp" for long flows, "udp", or "short" for short transfers.

    With `short_beside`, each session also gets a neighbour that sends short transfers. A `pattern` replaces
    the sessions by one from each host, as `patterns.py` makes them. If it is `drawn`, each session sends
    by a habit of its own, from `mixes.py`.
    """

    traffic: str
    flows: int
    short_beside: bool = False
    pattern: bool = False
    drawn: bool = False

    def apply(self, scenario: Scenario) -> tuple[Scenario, dict[str, str]]:
        """Return the scenario to run, and the traffic of each of its sessions, by name."""
        traffic = {session.name: self.traffic for session in scenario.sessions}
        if self.short_beside:
            scenario = _with_neighbours(scenario)
        return scenario, {session.name: traffic.get(session.name, "short") for session in scenario.sessions}


WORKLOADS = {
    "long": Workload("tcp", flows=32),
    "few": Workload("tcp", flows=1),
    "short": Workload("short", flows=1),
    "mixed": Workload("tcp", flows=4, short_beside=True),
    "udp": Workload("udp", flows=32),
    "permutation": Workload("tcp", flows=1, pattern=True),
    "stride": Workload("tcp", flows=1, pattern=True),
    "bursts": Workload("tcp", flows=1, drawn=True),
}


def _with_neighbours(scenario: Scenario) -> Scenario:
    """Add beside each session one of weight 1 between the same switches, on a pair of hosts of its own.

    Short transfers inside a session would share its meter with its long flows, which no scheme tells apart.
    """
    placed = scenario.problem().sessions
    names = numbered([f"{s.name} (short)" for s in placed], taken=[s.name for s in placed])
    utility = AlphaFair(alpha=float("inf") if are_max_min(placed) else 1)
    neighbours = [Session(name, s.source, s.destination, utility) for name, s in zip(names, placed)]
    return with_own_hosts(scenario, neighbours)
