"""The same traffic under each scheme, scored against the optimum."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from jcrs_ryu.lab.layout import lay_out, with_distinct_senders
from jcrs_ryu.lab.traffic import goodput_share
from jcrs_ryu.lab.trial import Measurement, run_trial
from jcrs_ryu.model.errors import RunError
from jcrs_ryu.model.scenario import Scenario
from jcrs_ryu.plan.planners import best_plan

# A saturated switch reads about 0.85, since it also waits for the hosts.
CPU_LIMIT = 0.75
# An optimum may give a session nothing, and a ratio to nothing is no score.
_NEGLIGIBLE_SHARE = 1e-4


@dataclass(frozen=True)
class Result:
    """The round-trip times are None if no probe came back."""

    score: float
    goodputs_bps: list[float]
    rtt_p50_ms: float | None
    rtt_p95_ms: float | None
    loss: float
    cpu_load: float
    datapath: str


class Comparison:
    """`optimum_bps` is each session's goodput at the optimum: full capacity, less only packet headers."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = with_distinct_senders(scenario)
        routes = lay_out(self.scenario).routes
        plan = best_plan(self.scenario.problem(), gap=1e-4)
        if plan.gap > 1e-2:
            raise RunError(
                f"the solver reached a gap of only {plan.gap:.2g}, so there is no optimum to score by"
            )
        self.optimum_bps = [
            rate_bps * goodput_share(routes[name]) for name, rate_bps in plan.rates_bps.items()
        ]

    def run(self, scheme: str, flows: int, seconds: float) -> Result:
        settings = replace(self.scenario.settings, scheme=scheme)
        return self.judge(run_trial(replace(self.scenario, settings=settings), flows, seconds))

    def judge(self, measured: Measurement) -> Result:
        weights = [getattr(session.utility, "weight", 1.0) for session in self.scenario.sessions]
        round_trips = measured.round_trips_seconds
        p50, p95 = (1000 * np.percentile(round_trips, [50, 95])).tolist() if round_trips else (None, None)
        scored = score(measured.goodputs_bps, self.optimum_bps, weights)
        return Result(
            scored, measured.goodputs_bps, p50, p95, measured.loss, measured.cpu_load, measured.datapath
        )


def score(goodputs_bps: list[float], optimum_bps: list[float], weights: list[float]) -> float:
    """Return the weighted geometric mean of goodput over goodput at the optimum."""
    floor_bps = _NEGLIGIBLE_SHARE * max(optimum_bps)
    terms = [(got / best, w) for got, best, w in zip(goodputs_bps, optimum_bps, weights) if best > floor_bps]
    if any(ratio == 0 for ratio, _ in terms):
        return 0.0
    return math.exp(sum(w * math.log(ratio) for ratio, w in terms) / sum(w for _, w in terms))
