"""Baselines: the best rates that ECMP or one shortest path could carry, and a score to compare rates by."""

from __future__ import annotations

import math
import random
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jcrs_ryu.model.network import Network
from jcrs_ryu.model.problem import Problem
from jcrs_ryu.model.session import Session
from jcrs_ryu.model.session_table import table_of
from jcrs_ryu.model.settings import Settings
from jcrs_ryu.plan.plan import Plan
from jcrs_ryu.plan.planners import best_plan

# The optimum may give a session no rate, and a ratio to that is meaningless. The score leaves out sessions
# whose optimal rate is below this share of the largest.
_NEGLIGIBLE_SHARE = 1e-4


def baseline_plans(problem: Problem, settings: Settings) -> dict[str, Plan]:
    """Return the best plans on ECMP's routes and on single shortest paths, by name.

    The single paths come from ECMP with its ties broken, at random but with a fixed seed.
    """
    rng, network, settings = random.Random(0), problem.network, replace(settings, scheme="ecmp+meters")
    nudge = 1e-5 * min(link.weight for link in network.links)
    links = [replace(link, weight=min(link.weight + nudge * rng.random(), 1e9)) for link in network.links]
    single = replace(problem, network=Network(network.nodes, links))
    return {"ecmp": best_plan(problem, settings), "shortest-path": best_plan(single, settings)}


def score(sessions: Sequence[Session], goodputs_bps: list[float], optimum_bps: list[float]) -> float:
    """Return the weighted geometric mean of goodput over goodput at the optimum."""
    weights = table_of(sessions).column(lambda session: getattr(session.utility, "weight", 1.0))
    got, best = np.array(goodputs_bps), np.array(optimum_bps)
    counts = best > _NEGLIGIBLE_SHARE * best.max()
    if not got[counts].all():
        return 0.0
    return math.exp(np.average(np.log(got[counts] / best[counts]), weights=weights[counts]))
