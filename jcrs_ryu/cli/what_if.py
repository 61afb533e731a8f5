"""The table of `jcrs solve --failures`."""

from __future__ import annotations

import contextlib
from typing import TYPE_CHECKING, Any

from jcrs_ryu.cli.output import print_table, ticking
from jcrs_ryu.cli.solving import planner_of
from jcrs_ryu.model.errors import InfeasibleError, listing
from jcrs_ryu.model.settings import Settings
from jcrs_ryu.model.units import format_rate

if TYPE_CHECKING:
    from jcrs_ryu.cli.solving import Solved


def failures(
    kind: str, solved: dict[str, Solved], settings: Settings, objective: str
) -> list[dict[str, Any]]:
    """Return every single failure of `links` or of `nodes`, the worst first under the last scheme."""
    from jcrs_ryu.plan import harm
    from jcrs_ryu.plan.failures import cable_failures, node_failures

    best, planners = solved["jcrs"].plan, {scheme: own.planner for scheme, own in solved.items()}
    problem = best.problem
    groups = (cable_failures if kind == "links" else node_failures)(problem.network)
    entries: list[dict[str, Any]] = []
    with ticking(lambda: f"{len(entries)} of {sum(map(len, groups))} failures"):
        if not problem.interference:  # ECMP's rates are planned for wired links only.
            planners["ecmp"] = planner_of(settings, "ecmp+meters", objective)
            with contextlib.suppress(InfeasibleError):  # ECMP may miss a minimum with no failure at all.
                planners["ecmp"].advance(problem, settings.max_slots)
        for entry in harm.assess(groups, best, planners, settings.max_slots):
            entries.append(entry)
    return harm.ranked(entries, objective == "mlu", list(solved)[-1])


def print_failures(entries: list[dict[str, Any]], objective: str) -> None:
    """Print a row for each failure."""
    schemes = [key for key, value in entries[0].items() if isinstance(value, dict)]
    names = ("MLU",) if objective == "mlu" else ("score", "total")

    def cells(own: dict[str, Any]) -> list[str]:
        shown = {
            "MLU": f"{own['max_utilization']:.1%}",
            "score": f"{own['score']:.3f}" + "*" * bool(own["unmet_minimums"]),
            "total": format_rate(own["total_bps"]),
        }
        return [shown[name] + " (stopped short)" * (not own["converged"]) for name in names]

    print_table(
        ("failure", "cuts off", *(f"{scheme} {name}" for scheme in schemes for name in names)),
        (
            (e["failed"], listing(e["cut_off"], 2), *(c for s in schemes for c in cells(e[s])))
            for e in entries
        ),
        text_columns=2,
    )
    if objective != "mlu":
        print(
            "\nA score is that of the sessions that still have a path, against their rates with no failure."
        )
    if any(entry[scheme]["unmet_minimums"] for entry in entries for scheme in schemes):
        print("* Some minimum rates could not be met, and were dropped; --json names them.")
