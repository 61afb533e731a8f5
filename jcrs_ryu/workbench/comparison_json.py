"""The results of `jcrs compare`, as JSON."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from jcrs_ryu.model.session import Session
from jcrs_ryu.report import tidy

if TYPE_CHECKING:
    from jcrs_ryu.lab.comparison import Comparison
    from jcrs_ryu.lab.result import Result

_SHORT_KEYS = (
    "fct_mean_ms",
    "fct_p50_ms",
    "fct_p95_ms",
    "transfers",
    "unfinished_transfers",
    "completion_times_ms",
    "completions",
)
_SAMPLE_KEYS = ("round_trips_ms", "link_uses", "completion_times_ms", "completions")


def scheme_entry(comparison: Comparison, sessions: Sequence[Session], result: Result) -> dict[str, Any]:
    """Return one scheme's JSON. `sessions` are as the user gave them, before the lab added addresses."""
    entry = {key: value for key, value in vars(result).items() if result.transfers or key not in _SHORT_KEYS}
    columns = {
        "goodput_bps": entry.pop("goodputs_bps"),
        "optimum_bps": comparison.optimum_bps,
        "traffic": comparison.traffic.values(),
        "resent_share": entry.pop("session_resent_shares"),
        "rtt_p50_ms": entry.pop("session_rtts_p50_ms"),
        "loss": entry.pop("session_losses"),
    }
    if comparison.load.habits:
        columns["habit"] = [vars(comparison.load.habit_of(name)) for name in comparison.traffic]
        columns["sends"] = [str(comparison.load.habit_of(name)) for name in comparison.traffic]
    runs, series = entry.pop("runs"), entry.pop("series")
    entry["total_bps"] = sum(result.goodputs_bps)
    entry["sessions"] = [
        {
            "name": session.name,
            "source": session.source,
            "destination": session.destination,
            **dict(zip(columns, row)),
        }
        for session, *row in zip(sessions, *columns.values())
    ]
    if not runs:
        return {**entry, "series": [{"seconds": at, "goodputs_bps": rates} for at, rates in series]}
    entries = [scheme_entry(comparison, sessions, run) for run in runs]
    figures = {key: [run[key] for run in entries if run.get(key) is not None] for key in tidy.METRICS}
    if result.transfers:
        entry["slowdown_by_size"] = tidy.slowdown_by_size(flow for run in runs for flow in run.completions)
    return {
        **{key: value for key, value in entry.items() if key not in _SAMPLE_KEYS},
        "score_spread": result.score_spread,
        "intervals": {key: tidy.interval(values) for key, values in figures.items() if values},
        "runs": entries,
    }
