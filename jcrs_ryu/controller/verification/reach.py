"""Whether the confirmed rules, over the links that deliver, join all hosts."""

from __future__ import annotations

from collections.abc import Mapping
from functools import reduce
from operator import and_

from jcrs_ryu.controller import tuning
from jcrs_ryu.controller.ids import Endpoint
from jcrs_ryu.controller.intent import SwitchIntent
from jcrs_ryu.controller.measurement.estimator import Installed
from jcrs_ryu.controller.notices import Finding
from jcrs_ryu.controller.planning.hold_down import Startup
from jcrs_ryu.controller.topology.reach import Paths
from jcrs_ryu.controller.verification.delivery import RoutesByPort
from jcrs_ryu.controller.verification.lasting import Lasting
from jcrs_ryu.controller.view import NetworkView
from jcrs_ryu.model.errors import listing

_REMEDY = "see where they stop with `jcrs trace`; if no other finding explains it, report it"


class ReachCheck:
    """Follows the routes to each switch that has hosts, whenever they or the links change."""

    def __init__(self) -> None:
        self._checked: object = None
        self._routes = RoutesByPort()
        # By dpid: the routes on which its packets arrive, and its own route if that fails from somewhere.
        self._delivered: dict[int, int] = {}
        self._broken: dict[int, int] = {}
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
        if basis != self._checked:
            self._broken, self._off_the_tree = {}, _off_the_tree(view, confirmed, joined)
            self._checked = None
            if self._routes.follow(installed.tables, tuning.ROUTES_PER_CHECK):
                route_ids = {dpid: view.resources[dpid].route_id for dpid in joined}
                delivered = self._routes.delivered(view.links, route_ids)
                self._delivered = {dpid: delivered[dpid] for dpid in joined}
                everywhere = reduce(and_, self._delivered.values(), -1)
                self._broken = {dpid: 1 << n for dpid, n in route_ids.items() if not everywhere >> n & 1}
                self._checked = basis

        found, names = [], view.fabric.names
        if unreached := [dpid for dpid in self._unreached.of(self._broken, now) if dpid in names]:
            routes = sum(self._broken[dpid] for dpid in unreached)
            sources = [dpid for dpid, own in self._delivered.items() if routes & ~own and dpid in names]
            ends = (listing([names[dpid] for dpid in sorted(own)]) for own in (sources, unreached))
            problem = "the switches' rules lose packets from the hosts on {} to those on {}".format(*ends)
            found.append(Finding(problem, _REMEDY))
        if unflooded := self._unflooded.of(self._off_the_tree, now):
            apart = listing([names[dpid] for dpid in unflooded])
            found.append(Finding(f"broadcasts do not reach the hosts on {apart}", _REMEDY))
        return found


def _off_the_tree(view: NetworkView, confirmed: Mapping[int, SwitchIntent], joined: list[int]) -> list[int]:
    """Return the switches with hosts that the confirmed flooding tree does not join to the first."""

    def is_open(end: Endpoint) -> bool:
        flooding = confirmed[end.dpid].flooding if end.dpid in confirmed else None
        return flooding is None or end.port in flooding.ports

    arcs = [(here.dpid, there.dpid) for here, there in view.links.items() if is_open(here) and is_open(there)]
    return sorted(set(joined) - Paths(arcs).reached_from(joined[0])) if joined else []
