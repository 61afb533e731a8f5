"""Draw a habit for each of a scenario's sessions: the traffic of `--workload bursts` and `--flow-sizes`."""

from __future__ import annotations

import math
import random
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from jcrs_ryu.formats.flow_sizes import FlowSizes
from jcrs_ryu.lab.habits import Habit
from jcrs_ryu.model.problem import Problem
from jcrs_ryu.model.scenario import Scenario
from jcrs_ryu.model.selectors import PROTOCOLS
from jcrs_ryu.model.session import Session
from jcrs_ryu.model.settings import Settings
from jcrs_ryu.plan.planners import best_plan

# Each kind of sender, and how often it is drawn.
KINDS = {"steady": 3, "pulses": 3, "chunks": 2, "transfers": 2, "stream": 1}
MOST_FLOWS = 32
PERIOD_SECONDS = 0.5, 8.0
ON_SHARE = 0.25, 0.75
# What chunks and streams offer, as a share of their session's fair rate on ECMP's routes.
OFFER_SHARE = {"chunks": (0.2, 0.8), "stream": (0.3, 1.5)}
# What the transfers offer, as a share of all that chunks and streams leave of their links.
TRANSFER_LOAD = 0.3, 0.8
# TCP's payload in a full frame of IPv4.
_PAYLOAD_SHARE = 1448 / 1514


def draw_habits(scenario: Scenario, seed: int, congestion_control: str = "cubic") -> dict[str, Habit]:
    """Return each session's habit, by name. The same scenario and seed always give the same."""
    rng, problem = random.Random(f"habits {seed}"), scenario.problem()
    fair_bps = _fair_bps(problem)
    habits = {
        session.name: replace(
            _draw(session, fair_bps[session.name], rng), congestion_control=congestion_control
        )
        for session in problem.sessions
    }
    transfers = [name for name, habit in habits.items() if habit.kind == "transfers"]
    if transfers:
        load = rng.uniform(*TRANSFER_LOAD)
        offers_bps = {name: habit.rate_bps for name, habit in habits.items() if habit.rate_bps}
        sending = tuple(s for s in problem.sessions if s.name in offers_bps or s.name in transfers)
        left_bps = _fair_bps(capped(replace(problem, sessions=sending), offers_bps))
        habits.update({name: replace(habits[name], rate_bps=load * left_bps[name]) for name in transfers})
    return habits


def sized_habits(
    scenario: Scenario, sizes: FlowSizes, load: float, seconds: float, congestion_control: str
) -> dict[str, Habit]:
    """Return habits of transfers. Each offers the share `load` of its session's fair rate on ECMP's routes.

    A size is cut to half of what its session offers in the whole run, or one transfer would decide the load.
    """
    habits = {}
    for name, fair_bps in _fair_bps(scenario.problem()).items():
        rate_bps = load * fair_bps * _PAYLOAD_SHARE
        cut = _cut(sizes, max(rate_bps * seconds / 16, 1))
        habits[name] = Habit("transfers", 1, congestion_control, rate_bps, sizes=cut)
    return habits


def _cut(sizes: FlowSizes, most_bytes: float) -> FlowSizes:
    if sizes[-1][0] <= most_bytes:
        return sizes
    share = float(np.interp(most_bytes, *np.array(sizes).T))
    return (*(point for point in sizes if point[0] < most_bytes), (most_bytes, share), (most_bytes, 1.0))


def capped(problem: Problem, offers_bps: Mapping[str, float]) -> Problem:
    """Return the problem in which no session gets more than it offers."""
    sessions = []
    for session in problem.sessions:
        most_bps = min(session.max_rate_bps, offers_bps.get(session.name, math.inf))
        least_bps = min(session.min_rate_bps, most_bps)
        sessions.append(replace(session, min_rate_bps=least_bps, max_rate_bps=most_bps))
    return replace(problem, sessions=tuple(sessions))


def _draw(session: Session, fair_bps: float, rng: random.Random) -> Habit:
    protocol = session.selectors.protocol
    kinds = [kind for kind in KINDS if protocol in (None, PROTOCOLS["udp" if kind == "stream" else "tcp"])]
    (kind,) = rng.choices(kinds or ["steady"], [KINDS[kind] for kind in kinds] or None)
    flows = round(_log_uniform(1, MOST_FLOWS, rng))
    periodic = Habit(kind, period_seconds=_log_uniform(*PERIOD_SECONDS, rng), phase=rng.random())
    if kind == "pulses":
        return replace(periodic, flows=flows, on_share=rng.uniform(*ON_SHARE))
    if kind in OFFER_SHARE:
        return replace(periodic, rate_bps=fair_bps * rng.uniform(*OFFER_SHARE[kind]))
    return Habit(kind, flows if kind == "steady" else 1)


def _log_uniform(least: float, most: float, rng: random.Random) -> float:
    return math.exp(rng.uniform(math.log(least), math.log(most)))


def _fair_bps(problem: Problem) -> Mapping[str, float]:
    return best_plan(problem, Settings(scheme="ecmp+meters", gap=1e-2)).rates_bps
