"""Search for heavy flows' paths on the solver's thread, a little in each slot."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from jcrs_ryu.controller import tuning
from jcrs_ryu.controller.ids import FlowId
from jcrs_ryu.controller.measurement.link_loads import PlacedFlow
from jcrs_ryu.model.network import Network
from jcrs_ryu.model.schemes import SchemeKind
from jcrs_ryu.plan.placement.first_fit import place_first_fit
from jcrs_ryu.plan.placement.flows import HeavyFlow, Path
from jcrs_ryu.plan.placement.joint import Search, place_jointly
from jcrs_ryu.plan.plan import Plan


class PlacementRequest(NamedTuple):
    """The heavy flows, the room for them on the switches that have little, and their hosts' link speeds."""

    flows: Mapping[FlowId, HeavyFlow]
    room: Mapping[str, int]
    host_bps: Mapping[str, float]


class Placed(NamedTuple):
    """The flows that have a path, what the solver is to look at next, and word of those left out."""

    flows: Mapping[FlowId, PlacedFlow]
    request: PlacementRequest | None
    warnings: tuple[str, ...]


class PlacementOutcome(NamedTuple):
    """A path for each flow of a request."""

    request: PlacementRequest
    paths: Mapping[FlowId, Path]


class Placer:
    """Searches when the flows or the network have changed, or when the plan's rates have moved far."""

    def __init__(self) -> None:
        self._request: PlacementRequest | None = None
        self._network: Network | None = None
        self._rates_bps: Mapping[str, float] = {}
        self._search: Search | None = None
        self._outcome: PlacementOutcome | None = None
        self._work = 0

    def advance(
        self, request: PlacementRequest, plan: Plan, network: Network, kind: SchemeKind
    ) -> PlacementOutcome | None:
        """Do one slot's work, and return the latest finished search. `network` has the full capacities."""
        is_new = request != self._request or network != self._network
        if is_new or (self._search is None and self._has_moved(plan)):
            self._outcome = self._outcome if network == self._network else None
            self._request = self._search = None
            if not (plan.converged or plan.gap < tuning.PLACEMENT_GAP):
                return self._outcome
            self._request, self._network, self._rates_bps, self._work = request, network, plan.rates_bps, 0
            flows = list(request.flows.values())
            if kind.placement == "first-fit":
                paths = place_first_fit(plan, network, flows, request.room, request.host_bps)
                self._outcome = PlacementOutcome(request, dict(zip(request.flows, paths)))
            else:
                self._search = place_jointly(plan, flows, request.room)
        most = self._work + tuning.PLACEMENT_WORK_PER_SLOT
        try:
            while self._search and self._work < most:
                self._work = next(self._search)
        except StopIteration as end:
            self._search, self._outcome = None, PlacementOutcome(request, dict(zip(request.flows, end.value)))
        return self._outcome

    def _has_moved(self, plan: Plan) -> bool:
        held = self._rates_bps
        return held.keys() != plan.rates_bps.keys() or any(
            tuning.DEMAND_DEADBAND.settle(held[name], bps) != held[name]
            for name, bps in plan.rates_bps.items()
        )
