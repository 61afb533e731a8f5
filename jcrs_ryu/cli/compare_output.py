"""The results of `jcrs compare`, as JSON and as a table."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Callable

from jcrs_ryu.cli.output import session_keys
from jcrs_ryu.model.session import Session
from jcrs_ryu.model.units import MBPS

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
)
_SAMPLE_KEYS = ("round_trips_ms", "link_uses", "completion_times_ms")


def scheme_entries(
    comparison: Comparison, sessions: Sequence[Session], results: Mapping[str, Result]
) -> dict[str, Any]:
    """Return each scheme's JSON. `sessions` are as the user gave them, before the lab added addresses."""
    return {scheme: _entry(comparison, sessions, result) for scheme, result in results.items()}


def _entry(comparison: Comparison, sessions: Sequence[Session], result: Result) -> dict[str, Any]:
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
    runs, series = entry.pop("runs"), entry.pop("series")
    entry["total_bps"] = sum(result.goodputs_bps)
    entry["sessions"] = [
        {**session_keys(session), **dict(zip(columns, row))}
        for session, *row in zip(sessions, *columns.values())
    ]
    if not runs:
        return {**entry, "series": [{"seconds": at, "goodputs_bps": rates} for at, rates in series]}
    return {
        **{key: value for key, value in entry.items() if key not in _SAMPLE_KEYS},
        "score_spread": result.score_spread,
        "runs": [_entry(comparison, sessions, run) for run in runs],
    }


def table(comparison: Comparison, results: Mapping[str, Result]) -> list[list[str]]:
    """Return the summary's rows, header first, with a column for the optimum and one for each scheme."""
    columns = [comparison.optimum_bps, *(result.goodputs_bps for result in results.values())]
    rows = [["goodput, Mbit/s", "optimum", *results]]
    habits = comparison.load.habits
    names = [f"{name}: {habits[name]}" if name in habits else name for name in comparison.traffic]
    rows += [[name, *(f"{bps / MBPS:.2f}" for bps in row)] for name, *row in zip(names, *columns)]
    rows.append(["total", *(f"{sum(column) / MBPS:.2f}" for column in columns)])

    def add(label: str, cell: Callable[[Result], str], optimum: str = "") -> None:
        rows.append([label, optimum, *map(cell, results.values())])

    if "udp" in comparison.traffic.values():
        add("loss", lambda result: f"{result.loss:.1%}")
    else:
        add("resent", lambda result: f"{result.resent_share:.1%}")
    add("", lambda _: "")
    add("score", lambda result: f"{result.score:.2f}", optimum="1.00")
    if len(results["jcrs"].runs) > 1:
        add("score, best less worst", lambda result: f"{result.score_spread:.2f}")
    add("RTT p50, ms", lambda result: _milliseconds(result.rtt_p50_ms))
    add("RTT p95, ms", lambda result: _milliseconds(result.rtt_p95_ms))
    if comparison.load.short_transfers or results["jcrs"].transfers:
        add("completion mean, ms", lambda result: _milliseconds(result.fct_mean_ms))
        add("completion p50, ms", lambda result: _milliseconds(result.fct_p50_ms))
        add("completion p95, ms", lambda result: _milliseconds(result.fct_p95_ms))
        add("unfinished", lambda result: f"{result.unfinished_transfers} of {result.transfers}")
    return rows


def _milliseconds(value: float | None) -> str:
    return "-" if value is None else f"{value:.1f}"
