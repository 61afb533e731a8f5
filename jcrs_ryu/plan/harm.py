"""Rank single failures by the harm that they do, beside what ECMP would suffer."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from jcrs_ryu.plan.baselines import score
from jcrs_ryu.plan.failures import Aftermath, Failure, after, aftermaths
from jcrs_ryu.plan.plan import Plan
from jcrs_ryu.plan.planner import Planner

Entry = dict[str, Any]

# Only the kernels run side by side, so more threads would wait for the interpreter.
_MOST_THREADS = 4


def assess(
    groups: Sequence[Sequence[Failure]], intact: Plan, planners: Mapping[str, Planner], slots: int
) -> Iterator[Entry]:
    """Yield an entry for each failure. `planners`, by scheme, have solved the intact problem."""

    def entries(group: Sequence[Failure]) -> list[Entry]:
        problems = [after(failure, intact.problem) for failure in group]
        found: list[Entry] = []
        for failure, problem in zip(group, problems):
            kept = {session.name for session in problem.sessions}
            cut_off = [name for name in intact.rates_bps if name not in kept]
            found.append({"failed": failure.name, "links": list(failure.links), "cut_off": cut_off})
        for scheme, planner in planners.items():
            for entry, aftermath in zip(found, aftermaths(problems, planner, slots)):
                entry[scheme] = _measures(aftermath, intact)
        return found

    pool = ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS))
    try:
        for own in pool.map(entries, sorted(groups, key=len, reverse=True)):
            yield from own
    finally:
        pool.shutdown(cancel_futures=True)


def ranked(entries: Sequence[Entry], by_utilisation: bool, scheme: str = "jcrs") -> list[Entry]:
    """Return the entries worst first: by the sessions cut off, and then by the score or the utilisation."""

    def key(entry: Entry) -> tuple[object, ...]:
        own = entry[scheme]
        figure = -own["max_utilization"] if by_utilisation else own["score"]
        return -len(entry["cut_off"]), figure, own["total_bps"], entry["failed"]

    return sorted(entries, key=key)


def _measures(aftermath: Aftermath, intact: Plan) -> Entry:
    """The score is that of the sessions that still have a path, against their rates in the intact network."""
    plan, unmet = aftermath
    rates_bps, before_bps = list(plan.rates_bps.values()), [intact.rates_bps[name] for name in plan.rates_bps]
    return {
        "score": score(plan.problem.sessions, rates_bps, before_bps) if any(before_bps) else 0.0,
        "total_bps": sum(rates_bps),
        "max_utilization": plan.max_utilization,
        "unmet_minimums": list(unmet),
        "gap": plan.gap if math.isfinite(plan.gap) else None,
        "converged": plan.converged,
        "slots": plan.slots,
    }
