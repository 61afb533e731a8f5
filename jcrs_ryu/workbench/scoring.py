"""Score one scheme on a run of matrices."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jcrs_ryu.model.errors import located
from jcrs_ryu.model.network import Network
from jcrs_ryu.model.problem import Problem
from jcrs_ryu.model.series import Matrix
from jcrs_ryu.model.session import Session
from jcrs_ryu.model.settings import Settings
from jcrs_ryu.plan.planners import planner_for
from jcrs_ryu.plan.splits import Splits
from jcrs_ryu.schemes.graphs import Demands, Pair, Topology, topology_of
from jcrs_ryu.schemes.loading import Router, Scheme
from jcrs_ryu.schemes.routes import Routes
from jcrs_ryu.schemes.splits import along_splits
from jcrs_ryu.solver.arrays import Floats
from jcrs_ryu.workbench.prediction import on_keys

# Each true matrix, with the one that is planned on.
Block = Sequence[tuple[Matrix, Matrix]]


class Contender(NamedTuple):
    """A `scheme` that gives paths, or else the settings' own. One that `knows` plans on the true matrix."""

    name: str
    settings: Settings
    scheme: Scheme | None
    knows: bool

    def start(self) -> Router:
        """Return a new instance."""
        if self.scheme:
            return self.scheme.start()
        return _JointRouter(self.settings) if self.settings.scheme_kind.routes == "joint" else _EcmpRouter()


def score(network: Network, contender: Contender, block: Block, router: Router | None = None) -> Floats:
    """Return a row for each matrix: the maximum utilisation, and the satisfied share of its demand."""
    topology, router = topology_of(network), router or contender.start()
    figures = np.tile([0.0, 1.0], (len(block), 1))
    keys: np.ndarray = np.empty(0)
    pairs: list[Pair] = []
    routed: Network | None = None
    for row, (true, planned) in zip(figures, block):
        planned = true if contender.knows else planned
        if not len(planned.keys):
            continue
        if not np.array_equal(keys, planned.keys):
            keys, pairs = planned.keys, planned.pairs(network.nodes)
        with located(f"matrix {true.label}"):
            routes = router(topology, dict(zip(pairs, planned.demands_bps.tolist())))
        if routes.network is not routed:
            routed = routes.network
            capacities_bps = np.array([link.capacity_bps for link in routed.links])
        demands_bps = on_keys(true, keys)
        utilisations = routes.loads_bps(demands_bps) / capacities_bps
        row[0] = utilisations.max()
        if row[0] > 1:
            row[1] = routes.delivered_bps(demands_bps, utilisations) / demands_bps.sum()
    return figures


class _EcmpRouter:
    """It splits equally over parallel links too, which no path of nodes can say."""

    def __init__(self) -> None:
        self._last: Routes | None = None

    def __call__(self, topology: Topology, demands: Demands) -> Routes:
        if self._last is None or self._last.pairs != list(demands):
            self._last = along_splits(
                topology.network, list(demands), Splits(topology.network, {}).__getitem__
            )
        return self._last


class _JointRouter:
    """The splits that the controller would install, if each pair were a session that wants its demand."""

    def __init__(self, settings: Settings) -> None:
        self._planner, self._slots = planner_for(replace(settings, interference="none")), settings.max_slots

    def __call__(self, topology: Topology, demands: Demands) -> Routes:
        sessions = tuple(Session(repr(pair), *pair, max_rate_bps=bps) for pair, bps in demands.items())
        plan = self._planner.advance(Problem(topology.network, sessions), self._slots)
        return along_splits(topology.network, list(demands), plan.splits.__getitem__)
