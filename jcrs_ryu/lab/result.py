"""The figures that a comparison reports for one scheme."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from statistics import median
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Result:
    """One run, or the medians of several `runs`.

    `resent_share` is the share of TCP segments that were sent again; `loss` also counts lost datagrams.
    The round-trip times (RTT) are None if no probe came back, and the flow completion times (FCT) if
    there were no short transfers. Counts of transfers are sums over the runs.
    """

    score: float
    goodputs_bps: list[float]
    rtt_p50_ms: float | None
    rtt_p95_ms: float | None
    loss: float
    cpu_load: float
    cpu_limited: bool
    datapath: str
    series: list[tuple[float, list[float]]]
    runs: tuple[Result, ...] = ()
    round_trips_ms: list[float] = field(default_factory=list)
    link_uses: dict[str, float] = field(default_factory=dict)
    resent_share: float = 0.0
    fct_p50_ms: float | None = None
    fct_p95_ms: float | None = None
    transfers: int = 0
    unfinished_transfers: int = 0
    completion_times_ms: list[float] = field(default_factory=list)
    session_resent_shares: list[float] = field(default_factory=list)
    session_rtts_p50_ms: list[float | None] = field(default_factory=list)
    session_losses: list[float] = field(default_factory=list)
    fct_mean_ms: float | None = None
    completions: list[dict[str, Any]] = field(default_factory=list)

    @property
    def score_spread(self) -> float:
        """The best run's score less the worst's."""
        scores = [run.score for run in self.runs or (self,)]
        return max(scores) - min(scores)


def medians(runs: Sequence[Result]) -> Result:
    """Return the median of each figure over the runs, with the runs attached."""
    return Result(
        score=median(run.score for run in runs),
        goodputs_bps=[median(column) for column in zip(*(run.goodputs_bps for run in runs))],
        rtt_p50_ms=_median_of_known(run.rtt_p50_ms for run in runs),
        rtt_p95_ms=_median_of_known(run.rtt_p95_ms for run in runs),
        loss=median(run.loss for run in runs),
        cpu_load=median(run.cpu_load for run in runs),
        cpu_limited=any(run.cpu_limited for run in runs),
        datapath=runs[0].datapath,
        series=[],
        runs=tuple(runs),
        resent_share=median(run.resent_share for run in runs),
        fct_p50_ms=_median_of_known(run.fct_p50_ms for run in runs),
        fct_p95_ms=_median_of_known(run.fct_p95_ms for run in runs),
        transfers=sum(run.transfers for run in runs),
        unfinished_transfers=sum(run.unfinished_transfers for run in runs),
        session_resent_shares=[median(column) for column in zip(*(r.session_resent_shares for r in runs))],
        session_rtts_p50_ms=[*map(_median_of_known, zip(*(run.session_rtts_p50_ms for run in runs)))],
        session_losses=[median(column) for column in zip(*(run.session_losses for run in runs))],
        fct_mean_ms=_median_of_known(run.fct_mean_ms for run in runs),
    )


def percentile_ms(seconds: Sequence[float], percent: float) -> float | None:
    """Return a percentile of some durations in milliseconds, or None if there are none."""
    return 1000 * float(np.percentile(seconds, percent)) if seconds else None


def _median_of_known(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return median(known) if known else None
