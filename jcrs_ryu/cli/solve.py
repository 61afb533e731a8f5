"""Print the optimal source rates and split ratios."""

from __future__ import annotations

import argparse
import math
import time
from collections.abc import Iterator
from operator import itemgetter
from pathlib import Path
from typing import Any, Callable

from jcrs_ryu.cli import options, what_if
from jcrs_ryu.cli.output import print_json, print_table, session_keys, ticking, warn
from jcrs_ryu.cli.solving import Solved, planner_of, solve
from jcrs_ryu.model.errors import located, require_extra
from jcrs_ryu.model.problem import Problem
from jcrs_ryu.model.scenario import Scenario
from jcrs_ryu.model.session_table import table_of
from jcrs_ryu.model.units import format_rate, parse_fraction
from jcrs_ryu.plan.plan import Plan
from jcrs_ryu.report.plan import draw


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `jcrs solve`."""
    options.add_network(
        parser, "scheme", "scheme_timeout", "interference", "algorithm", "rho", "gap", "max_slots"
    )
    parser.add_argument(
        "--headroom", metavar="FRACTION", default="0", help="share of each link to keep free (default 0)"
    )
    parser.add_argument(
        "--compare", action="store_true", help="add the best rates on ECMP's and on shortest paths"
    )
    parser.add_argument(
        "--objective",
        choices=("utility", "throughput", "mlu"),
        default="utility",
        help="throughput gives every session alpha 0, for the most flow. mlu routes each session's max_rate "
        "for the least maximum utilisation (default %(default)s)",
    )
    parser.add_argument(
        "--failures",
        choices=("links", "nodes"),
        help="fail each in turn, and rank the failures by their harm",
    )
    parser.add_argument("--plot", metavar="FILE", type=Path, help="draw the plan, as PNG, SVG or PDF")
    options.add_json(parser)


def execute(args: argparse.Namespace) -> int:
    """Solve and print the plan. Return 1 if the solver stopped short of its gap."""
    scenario = options.scenario_with_sessions(args)
    problem = scenario.problem()
    with located("--headroom"):
        usable = problem.with_headroom(parse_fraction(args.headroom))

    if args.plot:
        require_extra("matplotlib", "plots")

    # A scenario's own scheme is for the controller. Only the flag chooses another here.
    scheme = args.setting_scheme or "jcrs"
    solved = solve(usable, scenario.settings, args.objective, scheme)
    best = solved if scheme == "jcrs" else solve(usable, scenario.settings, args.objective)
    plan, extras = solved.plan, _extras(args, scenario, {"jcrs": best, scheme: solved})
    if args.json:
        print_json({**_document(scenario, problem, solved), **extras})
    elif args.failures:
        what_if.print_failures(extras["failures"], args.objective)
    else:
        _print_plan(scenario, problem, plan, solved.seconds)
    if not args.json:
        _print_extras(extras)
    if args.plot:
        links = _document(scenario, problem, solved)["links"]
        draw(args.plot, links, list(plan.rates_bps.values()), {n.name: n.position for n in scenario.nodes})
    if not plan.converged:
        warn(
            f"stopped after {plan.slots} slots at a gap of {plan.gap:.2g}, short of {scenario.settings.gap:g}"
        )
    return (
        0 if plan.converged and all(each["jcrs"]["converged"] for each in extras.get("failures", ())) else 1
    )


def _extras(args: argparse.Namespace, scenario: Scenario, solved: dict[str, Solved]) -> dict[str, Any]:
    """Return the keys that flags add to the JSON. `solved` is by scheme, with the chosen one last."""
    from jcrs_ryu.plan.baselines import score

    scheme, best = list(solved)[-1], solved["jcrs"].plan
    plan = solved[scheme].plan
    extras: dict[str, Any] = {"scheme": scheme}
    if args.objective == "mlu":
        ecmp = planner_of(scenario.settings, "ecmp+meters", "mlu").advance(best.problem, 1)
        extras["max_utilization"], extras["optimal_max_utilization"] = (
            plan.max_utilization,
            best.max_utilization,
        )
        extras["ecmp_max_utilization"] = ecmp.max_utilization
    else:
        extras["score"] = score(
            scenario.sessions, list(plan.rates_bps.values()), list(best.rates_bps.values())
        )
    if args.compare and args.objective != "mlu":
        with ticking(lambda: "solving on ECMP's and on shortest paths"):
            extras["schemes"] = _schemes(scenario, {name: own.plan for name, own in solved.items()})
    if args.failures:
        started = time.perf_counter()
        extras["failures"] = what_if.failures(args.failures, solved, scenario.settings, args.objective)
        extras["failures_seconds"] = time.perf_counter() - started
    return extras


def _print_extras(extras: dict[str, Any]) -> None:
    if "max_utilization" in extras:
        print(
            "\nmaximum link utilisation {max_utilization:.2%}, and {ecmp_max_utilization:.2%} "
            "under ECMP".format(**extras)
        )
    if extras["scheme"] != "jcrs" and "score" in extras:
        print(
            "score {score:.3f}: the best rates on the routes of {scheme}, against the optimum".format(
                **extras
            )
        )
    elif extras["scheme"] != "jcrs":
        ratio = extras["max_utilization"] / extras["optimal_max_utilization"]
        print(
            f"that is {ratio:.3f} times the least possible, which is {extras['optimal_max_utilization']:.2%}"
        )
    _print_schemes(extras.get("schemes", {}))


def _document(scenario: Scenario, problem: Problem, solved: Solved) -> dict[str, Any]:
    from jcrs_ryu.plan.explain import classes
    from jcrs_ryu.report import plan_json

    plan = solved.plan
    return {
        "version": 1,
        "sessions": plan_json.sessions(table_of(scenario.sessions), plan),
        "classes": classes(plan),
        "links": [{**vars(link), "load_bps": plan.loads_bps[link.id]} for link in problem.network.links],
        "splits": plan_json.splits(plan),
        "schedules": [schedule._asdict() for schedule in plan.schedules],
        "gap": plan.gap if math.isfinite(plan.gap) else None,
        "converged": plan.converged,
        "slots": plan.slots,
        "solve_seconds": solved.seconds,
        "load_seconds": solved.load_seconds,
    }


def _sessions(scenario: Scenario, plan: Plan) -> Iterator[dict[str, Any]]:
    from jcrs_ryu.plan.routed import mean_delays_seconds

    for session, seconds in zip(scenario.sessions, mean_delays_seconds(plan)):
        yield {
            **session_keys(session),
            "rate_bps": plan.rates_bps[session.name],
            "priority": session.priority,
            "delay_ms": 1000 * seconds,
        }


def _schemes(scenario: Scenario, plans: dict[str, Plan]) -> dict[str, Any]:
    from jcrs_ryu.plan.baselines import baseline_plans, score

    best = plans["jcrs"]
    return {
        name: {
            "score": score(scenario.sessions, list(plan.rates_bps.values()), list(best.rates_bps.values())),
            "total_bps": sum(plan.rates_bps.values()),
            "converged": plan.converged,
            "sessions": [{**session_keys(s), "rate_bps": plan.rates_bps[s.name]} for s in scenario.sessions],
        }
        for name, plan in {**plans, **baseline_plans(best.problem, scenario.settings)}.items()
    }


def _print_schemes(schemes: dict[str, Any]) -> None:
    if not schemes:
        return
    columns = (scheme["sessions"] for scheme in schemes.values())
    rows = [[row[0]["name"], *(format_rate(each["rate_bps"]) for each in row)] for row in zip(*columns)]
    rows.append(["total", *(format_rate(scheme["total_bps"]) for scheme in schemes.values())])
    rows.append(
        [
            "score",
            *(f"{s['score']:.3f}" + " (stopped short)" * (not s["converged"]) for s in schemes.values()),
        ]
    )
    print()
    print_table(("best rates", *schemes), rows)


def _print_plan(scenario: Scenario, problem: Problem, plan: Plan, seconds: float) -> None:
    _print_sessions(scenario, plan)
    print()
    loaded = [(link, plan.loads_bps[link.id]) for link in problem.network.links if plan.loads_bps[link.id]]
    print_table(
        ("link", "load", "capacity", "use"),
        (
            (k.id, format_rate(bps), format_rate(k.capacity_bps), f"{bps / k.capacity_bps:.0%}")
            for k, bps in loaded
        ),
    )
    if splits := _used_splits(problem, plan):
        print()
        print_table(("destination", "at", "split"), splits, text_columns=3)
    if plan.tunnels:
        print()
        tunnels = (
            (name, f"{t.share:.1%}", ", ".join(t.links)) for name, own in plan.tunnels.items() for t in own
        )
        print_table(("session", "share", "tunnel"), tunnels, text_columns=3)
    if plan.schedules:
        print()
        rows = ((f"{share:.1%}", ", ".join(links)) for share, links in plan.schedules)
        print_table(("time", "links that send"), rows, text_columns=2)
    print(f"\ngap {plan.gap:.2g} after {plan.slots} slots, {seconds:.2g} s")
    if len(plan.class_gaps) > 1:
        print(
            "by priority:", ", ".join(f"{priority}: {gap:.2g}" for priority, gap in plan.class_gaps.items())
        )


def _print_sessions(scenario: Scenario, plan: Plan) -> None:
    columns: dict[str, Callable[[dict[str, Any]], str]] = {
        "session": itemgetter("name"),
        "source": itemgetter("source"),
        "destination": itemgetter("destination"),
        "rate": lambda entry: format_rate(entry["rate_bps"]),
    }
    if len(plan.class_gaps) > 1:
        columns["priority"] = lambda entry: str(entry["priority"])
    if plan.problem.network.delays_seconds:
        columns["delay"] = lambda entry: f"{entry['delay_ms']:.4g} ms"
    rows = ([cell(entry) for cell in columns.values()] for entry in _sessions(scenario, plan))
    print_table(list(columns), rows, text_columns=3)


def _used_splits(problem: Problem, plan: Plan) -> list[tuple[str, str, str]]:
    """List the splits that the sessions' traffic meets. The rest are shortest paths."""
    target = problem.network.targets
    sources: dict[str, list[str]] = {}
    for session in (session for session in problem.sessions if session.name not in plan.tunnels):
        sources.setdefault(session.destination, []).append(session.source)
    rows = []
    for destination, reached in sources.items():
        seen = {destination}
        for node in reached:  # Grows as the traffic spreads.
            if node not in seen:
                seen.add(node)
                split = plan.splits[destination][node]
                reached.extend(target[link] for link, _ in split)
                rows.append((destination, node, ", ".join(f"{link} {share:.1%}" for link, share in split)))
    return rows
