"""Whether the confirmed rules, over the links that deliver, join all hosts."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from itertools import islice
from typing import Any

from jcrs_ryu.controller import tuning
from jcrs_ryu.controller.ids import Endpoint
from jcrs_ryu.controller.intent import SwitchIntent
from jcrs_ryu.controller.measurement.estimator import Installed
from jcrs_ryu.controller.notices import Finding
from jcrs_ryu.controller.planning.hold_down import Startup
from jcrs_ryu.controller.topology.reach import Paths
from jcrs_ryu.controller.verification.lasting import Lasting
from jcrs_ryu.controller.view import NetworkView
from jcrs_ryu.model.errors import listing

_REMEDY = "see where they stop with `jcrs trace`; if no other finding explains it, report it"


class ReachCheck:
    """Follows the routes to each switch that has hosts. In a large network those take turns."""

    def __init__(self) -> None:
        self._checked: object = None
        self._due: list[int] = []
        # For each destination that some switches with hosts do not reach, those.
        self._broken: dict[int, list[int]] = {}
        self._unreached, self._unflooded = (
            Lasting[int](tuning.FAULT_SECONDS),
            Lasting[int](tuning.FAULT_SECONDS),
        )
        self._off_the_tree: list[int] = []

    def check(
        self,
        view: NetworkView,
        installed: Installed,
        confirmed: Mapping[int, SwitchIntent],
        startup: Startup,
        now: float,
    ) -> list[Finding]:
        """Return the hosts that links join, and the rules do not."""
        joined = [dpid for dpid in view.host_switches if dpid not in view.cut_off and startup.may_route]
        basis = view.links, installed.tables, joined, confirmed
        if self._off_the_tree or (basis != self._checked and not self._due):
            self._checked, self._due = basis, self._due or list(joined)
            self._off_the_tree = _off_the_tree(view, confirmed, joined)
        count = max(tuning.ROUTES_PER_CHECK // max(len(view.resources), 1), 1)
        turn = list(islice(dict.fromkeys([*self._broken, *self._due]), count + 1))
        self._due = [dpid for dpid in self._due if dpid not in turn]
        for destination in turn:
            self._broken.pop(destination, None)
            if destination in joined and (sources := _failing(destination, joined, view, installed)):
                self._broken[destination] = sources

        found, names = [], view.fabric.names
        if unreached := [dpid for dpid in self._unreached.of(self._broken, now) if dpid in names]:
            sources = sorted(
                {dpid for destination in unreached for dpid in self._broken[destination]} & names.keys()
            )
            ends = (listing([names[dpid] for dpid in sorted(own)]) for own in (sources, unreached))
            problem = "the switches' rules lose packets from the hosts on {} to those on {}".format(*ends)
            found.append(Finding(problem, _REMEDY))
        if unflooded := self._unflooded.of(self._off_the_tree, now):
            apart = listing([names[dpid] for dpid in unflooded])
            found.append(Finding(f"broadcasts do not reach the hosts on {apart}", _REMEDY))
        return found


def _failing(destination: int, sources: list[int], view: NetworkView, installed: Installed) -> list[int]:
    """Return the sources from which a bucket leads to a dead link, to a switch with no route, or round."""
    route_id, missing = view.resources[destination].route_id, {}
    links: Mapping[Any, Endpoint] = view.links  # A plain tuple finds a link too, and is quicker to make.
    senders: dict[int | None, list[int]] = defaultdict(list)
    for dpid, table in installed.tables.items():
        hops = {links.get((dpid, port)) for port in set(table.get(route_id, ()))}
        missing[dpid] = len(hops)
        for hop in hops:
            senders[hop.dpid if hop else None].append(dpid)
    arriving = [destination]
    for dpid in arriving:
        for sender in senders[dpid]:
            missing[sender] -= 1
            if not missing[sender] and sender != destination:
                arriving.append(sender)
    return sorted(set(sources) - set(arriving))


def _off_the_tree(view: NetworkView, confirmed: Mapping[int, SwitchIntent], joined: list[int]) -> list[int]:
    """Return the switches with hosts that the confirmed flooding tree does not join to the first."""

    def is_open(end: Endpoint) -> bool:
        flooding = confirmed[end.dpid].flooding if end.dpid in confirmed else None
        return flooding is None or end.port in flooding.ports

    arcs = [(here.dpid, there.dpid) for here, there in view.links.items() if is_open(here) and is_open(there)]
    return sorted(set(joined) - Paths(arcs).reached_from(joined[0])) if joined else []
