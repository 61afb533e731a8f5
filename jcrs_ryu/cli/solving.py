"""Solve for a command, which shows progress and reports the time."""

from __future__ import annotations

import time
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from jcrs_ryu.cli.output import ticking
from jcrs_ryu.model.problem import Problem
from jcrs_ryu.model.settings import Settings
from jcrs_ryu.plan.plan import Plan

if TYPE_CHECKING:
    from jcrs_ryu.plan.planner import Planner


class Solved(NamedTuple):
    """A plan, the planner that holds its state, and the times to solve and to compile or load kernels."""

    plan: Plan
    planner: Planner
    seconds: float
    load_seconds: float


def planner_of(settings: Settings, scheme: str, objective: str) -> Planner:
    """Return a new planner for this scheme, whichever the settings name."""
    from jcrs_ryu.plan.planners import planner_for

    return planner_for(replace(settings, scheme=scheme), objective)


def solve(problem: Problem, settings: Settings, objective: str = "utility", scheme: str = "jcrs") -> Solved:
    """Return the best plan under a scheme."""
    from jcrs_ryu.solver.compilation.jit import loading_seconds

    planner = planner_of(settings, scheme, objective)
    started, loaded = time.perf_counter(), loading_seconds()
    with ticking(lambda: planner.progress):
        plan = planner.advance(problem, settings.max_slots)
    loading = loading_seconds() - loaded
    return Solved(plan, planner, time.perf_counter() - started - loading, loading)
