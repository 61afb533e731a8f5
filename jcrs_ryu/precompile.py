"""Compile every kernel into the cache, by running each method once.

The first command does this in the background. `python -m jcrs_ryu.precompile` does it ahead of time.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from jcrs_ryu.model.interference import Interference
from jcrs_ryu.model.settings import Settings
from jcrs_ryu.model.utility import AlphaFair
from jcrs_ryu.plan.planners import TINY_PROBLEM, best_plan
from jcrs_ryu.schemes.graphs import topology_of
from jcrs_ryu.schemes.loading import Scheme
from jcrs_ryu.simulation.algorithms import create
from jcrs_ryu.simulation.simulator import Simulator
from jcrs_ryu.solver.arrays import to_arrays
from jcrs_ryu.solver.compilation import cache, jit
from jcrs_ryu.solver.shifting.method import GradientProjection


def main() -> None:
    """Fill the cache, with the default method first so that it can be used soonest. Call it under lock."""
    jit.compile_on_use()
    tiny, default = TINY_PROBLEM, Settings()
    max_min = replace(tiny, sessions=(replace(tiny.sessions[0], utility=AlphaFair(alpha=math.inf)),))
    for stage in (
        [(tiny, default)],
        [(tiny, Settings(gap=1e-5)), (tiny, Settings(scheme="ecmp+meters"))],
        [(max_min, default)],
        [(tiny, Settings(algorithm="admm")), (replace(tiny, interference=Interference(1)), default)],
    ):
        for problem, settings in stage:
            best_plan(problem, settings)
        cache.record(jit.compiled_kernels())
    GradientProjection(to_arrays(tiny), np.ones(1), default.gap).advance(1)
    Scheme("mlu").start()(topology_of(tiny.network), {("a", "b"): 1e6})
    Simulator(tiny).run(create("momentum", {}), 2)
    cache.record([cache.ALL])
    cache.remove_other_versions()


if __name__ == "__main__":
    cache.wait_for()
