"""What jcrs must reach beside ECMP in the lab's benchmarks. Each check reads medians over the runs."""

from __future__ import annotations

import math
from collections.abc import Sequence
from statistics import median
from typing import Callable, NamedTuple

from jcrs_ryu.lab.result import Result


class Outcome(NamedTuple):
    """One case's results, with each session's fair share, which is its goodput at the optimum, and kind."""

    ecmp: Result
    jcrs: Result
    optimum_bps: list[float]
    traffic: Sequence[str] = ()


class Check(NamedTuple):
    """A figure and the range that it must be in."""

    name: str
    value: float
    least: float = -math.inf
    most: float = math.inf

    @property
    def passed(self) -> bool:
        """Whether the figure is in range. One that could not be measured is NaN, and is not."""
        return self.least <= self.value <= self.most

    def __str__(self) -> str:
        bounds = [f"{sign} {b:.3g}" for sign, b in (("≥", self.least), ("≤", self.most)) if math.isfinite(b)]
        text = f"{self.name} {self.value:.3f} ({', '.join(bounds)})"
        return text if self.passed else f"**{text}**"


Threshold = Callable[[Outcome], list[Check]]


def total_bps(result: Result) -> float:
    """Return the median over the runs of the sessions' total goodput."""
    return median(sum(run.goodputs_bps) for run in result.runs)


def geometric_mean(least: float = 0.97) -> Threshold:
    """Return the threshold on the unweighted geometric mean of goodput, over ECMP's."""

    def mean_bps(result: Result) -> float:
        return median(
            math.prod(bps ** (1 / len(run.goodputs_bps)) for bps in run.goodputs_bps) for run in result.runs
        )

    return lambda outcome: [
        Check("geometric mean", _ratio(mean_bps(outcome.jcrs), mean_bps(outcome.ecmp)), least)
    ]


def total(least: float = 0.97) -> Threshold:
    """Return the threshold on the total goodput, over ECMP's."""
    return lambda outcome: [Check("total", _ratio(total_bps(outcome.jcrs), total_bps(outcome.ecmp)), least)]


def stream_loss(outcome: Outcome) -> list[Check]:
    """The percentage points by which each UDP session loses more than under ECMP."""
    losses = zip(outcome.traffic, outcome.ecmp.session_losses, outcome.jcrs.session_losses)
    return [
        Check("UDP loss points", 100 * (ours - theirs), most=1)
        for kind, theirs, ours in losses
        if kind == "udp"
    ]


def mean_completion(outcome: Outcome) -> list[Check]:
    """The mean completion time of transfers and chunks, over ECMP's, if there are any."""
    ratio = _ratio(outcome.jcrs.fct_mean_ms, outcome.ecmp.fct_mean_ms)
    return [Check("mean completion", ratio, most=1.1)] if outcome.ecmp.transfers else []


def resent(outcome: Outcome) -> list[Check]:
    """The percentage points by which more segments are resent than under ECMP."""
    return [Check("resent points", 100 * (outcome.jcrs.resent_share - outcome.ecmp.resent_share), most=3)]


def shares(outcome: Outcome) -> list[Check]:
    """Each session's goodput, over its fair share."""
    pairs = enumerate(zip(outcome.jcrs.goodputs_bps, outcome.optimum_bps), 1)
    return [Check(f"share {number}", got / fair, least=0.9, most=1.1) for number, (got, fair) in pairs]


def completion(most: float) -> Threshold:
    """Return the threshold that short transfers take at most this many times as long as under ECMP."""
    return lambda outcome: [
        Check("completion p50", _ratio(outcome.jcrs.fct_p50_ms, outcome.ecmp.fct_p50_ms), most=most),
        Check("completion p95", _ratio(outcome.jcrs.fct_p95_ms, outcome.ecmp.fct_p95_ms), most=most),
    ]


def score(least: float) -> Threshold:
    """Return the threshold that jcrs scores at least this."""
    return lambda outcome: [Check("score", outcome.jcrs.score, least=least)]


def tail_delay(outcome: Outcome) -> list[Check]:
    """The 95th percentile of round-trip time, over ECMP's."""
    return [Check("RTT p95", _ratio(outcome.jcrs.rtt_p95_ms, outcome.ecmp.rtt_p95_ms), most=1 / 3)]


def _ratio(ours: float | None, theirs: float | None) -> float:
    if ours is None or theirs is None or not (ours or theirs):
        return math.nan
    return ours / theirs if theirs else math.inf
