"""Results as tidy tables: a row for each observation. docs/reference/results.md documents every column."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping, Sequence
from statistics import fmean, stdev
from typing import Any

import numpy as np

Document = Mapping[str, Any]
Table = tuple[Sequence[str], Iterable[Sequence[Any]]]

# The figures of a run that get a confidence interval.
METRICS = (
    *("score", "total_bps", "rtt_p50_ms", "rtt_p95_ms", "loss", "resent_share"),
    *("fct_mean_ms", "fct_p50_ms", "fct_p95_ms"),
)
# The upper ends of the classes of transfers.
SIZE_CLASSES = {
    "up to 10 kB": 1e4,
    "10 to 100 kB": 1e5,
    "0.1 to 1 MB": 1e6,
    "1 to 10 MB": 1e7,
    "over 10 MB": math.inf,
}
# Student's t at 97.5% for 1 to 5 degrees of freedom. Beyond, a series in their inverse is right to 0.1%.
_STUDENT = (12.706, 4.303, 3.182, 2.776, 2.571)


def steps(document: Document) -> Table:
    """Return a row for each scheme and matrix of a replay."""
    header = "scheme", "step", "time", "total_demand_bps", "max_utilization", "satisfied_share"
    optimum = document["optimum"]["max_utilization"]
    rows = (
        (scheme, *row)
        for scheme, own in document["schemes"].items()
        for row in zip(
            range(len(optimum)),
            *(document[key] for key in ("steps", "total_demand_bps")),
            *(own[key] for key in header[4:]),
            optimum,
            over_optimum(document, scheme).tolist(),
        )
    )
    return (*header, "optimal_utilization", "over_optimum"), rows


def over_optimum(document: Document, scheme: str) -> np.ndarray:
    """Return a scheme's maximum utilisation over the least possible. With no traffic it is 1."""
    own, best = (
        np.array(entry["max_utilization"]) for entry in (document["schemes"][scheme], document["optimum"])
    )
    ratios: np.ndarray = np.divide(own, best, out=np.ones_like(own), where=best > 0)
    return ratios


def replay_summary(document: Document) -> Table:
    """Return a row for each scheme of a replay."""
    header = "scheme", "mean_utilization", "peak_utilization", "satisfied_share"
    rows = []
    for scheme, own in document["schemes"].items():
        satisfied = float(np.average(own["satisfied_share"], weights=document["total_demand_bps"]))
        ratios = np.percentile(over_optimum(document, scheme), [50, 95, 100]).tolist()
        rows.append((scheme, fmean(own["max_utilization"]), max(own["max_utilization"]), satisfied, *ratios))
    return (*header, "over_optimum_p50", "over_optimum_p95", "over_optimum_max"), rows


def goodput(document: Document) -> Table:
    """Return a row for each scheme, run and session of a comparison."""
    rows = (
        (scheme, number, session["name"], session["goodput_bps"], session["optimum_bps"])
        for scheme, number, run in _runs(document)
        for session in run["sessions"]
    )
    return ("scheme", "run", "session", "goodput_bps", "optimum_bps"), rows


def flows(document: Document) -> Table:
    """Return a row for each timed transfer."""
    keys = "session", "size_bytes", "start_seconds", "fct_seconds", "slowdown", "finished"
    rows = (
        (scheme, number, *(flow[key] for key in keys))
        for scheme, number, run in _runs(document)
        for flow in run.get("completions", ())
    )
    return ("scheme", "repeat", *keys), rows


def links(document: Document) -> Table:
    """Return a row for each scheme, run and link."""
    declared = {link["id"]: link for link in document["links"]}
    rows = (
        (scheme, number, name, k["source"], k["target"], k["capacity_bps"], use * k["capacity_bps"], use)
        for scheme, number, run in _runs(document)
        for name, use in run["link_uses"].items()
        for k in [declared[name]]
    )
    return ("scheme", "repeat", "link", "source", "target", "capacity_bps", "load_bps", "utilization"), rows


def summary(document: Document) -> Table:
    """Return a row for each scheme and figure, with its mean over the runs and the interval of that."""
    rows = (
        (scheme, metric, *(own[key] for key in ("repeats", "mean", "ci95_low", "ci95_high")))
        for scheme, entry in document["schemes"].items()
        for metric, own in entry["intervals"].items()
    )
    return ("scheme", "metric", "repeats", "mean", "ci95_low", "ci95_high"), rows


def interval(values: Sequence[float]) -> dict[str, Any]:
    """Return the mean of some runs' figures, and its 95% interval by Student's t. One run has none."""
    mean, freedom = fmean(values), len(values) - 1
    if not freedom:
        return {"repeats": 1, "mean": mean, "ci95_low": None, "ci95_high": None}
    series = 1.96 + 2.372 / freedom + 2.823 / freedom**2 + 2.556 / freedom**3
    half = (
        (_STUDENT[freedom - 1] if freedom <= len(_STUDENT) else series)
        * stdev(values)
        / math.sqrt(len(values))
    )
    return {"repeats": len(values), "mean": mean, "ci95_low": mean - half, "ci95_high": mean + half}


def slowdown_by_size(completions: Iterable[Document]) -> list[dict[str, Any]]:
    """Return the slowdowns of each class of size that has any transfer."""
    classes: dict[str, list[float]] = {name: [] for name in SIZE_CLASSES}
    for flow in completions:
        if flow["slowdown"] is not None:
            name = list(classes)[bisect_left(list(SIZE_CLASSES.values()), flow["size_bytes"])]
            classes[name].append(flow["slowdown"])
    return [
        {"sizes": name, "transfers": len(own), "mean": fmean(own), "p50": p50, "p95": p95}
        for name, own in classes.items()
        if own
        for p50, p95 in [np.percentile(own, [50, 95]).tolist()]
    ]


def _runs(document: Document) -> Iterator[tuple[str, int, Document]]:
    for scheme, entry in document["schemes"].items():
        for number, run in enumerate(entry["runs"], 1):
            yield scheme, number, run
