"""The same traffic under each scheme, scored against the optimum."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from statistics import fmean

import numpy as np

from jcrs_ryu.lab.layout import lay_out, with_distinct_senders
from jcrs_ryu.lab.load import TRANSFER_BYTES, Load
from jcrs_ryu.lab.measurement import Measurement
from jcrs_ryu.lab.messages import completion_seconds
from jcrs_ryu.lab.mixes import capped
from jcrs_ryu.lab.result import Result, percentile_ms
from jcrs_ryu.lab.slowdown import flow_records
from jcrs_ryu.lab.timeline import between_pauses, phases
from jcrs_ryu.lab.traffic import Segments, goodput_share
from jcrs_ryu.lab.trial import run_trial
from jcrs_ryu.model.errors import InputError, RunError, located, require_distinct
from jcrs_ryu.model.problem import Problem
from jcrs_ryu.model.scenario import Scenario
from jcrs_ryu.model.selectors import PROTOCOLS
from jcrs_ryu.model.session import Session
from jcrs_ryu.model.settings import Settings
from jcrs_ryu.plan.baselines import score
from jcrs_ryu.plan.planners import best_plan

# UDP does not look for its rate, so a session with no maximum sends this many times its optimum.
UDP_EXCESS = 1.5
# Short transfers offer this share of their session's fair rate on ECMP's routes: light under every scheme.
SHORT_LOAD = 0.3
# The window is not stretched beyond this to make room for more short transfers.
LONGEST_WINDOW_SECONDS = 60.0


class Comparison:
    """A scenario and its traffic, ready to run under any scheme.

    `traffic` gives a session's kind by its name: "udp", "short", or by default "tcp" for long flows.
    A session that has a habit in the `load` sends by that, and its kind is "udp" or "tcp".
    The window is stretched until it holds `min_transfers` short transfers, if there are any; `load` is
    what results. `optima_bps` is each session's goodput at each phase's optimum: full capacity, less only
    headers. `optimum_bps` is its mean over the run.
    """

    def __init__(
        self, scenario: Scenario, load: Load, traffic: Mapping[str, str] | None = None, min_transfers: int = 0
    ) -> None:
        if scenario.interference:
            raise InputError(
                "the lab's links are wired, so it cannot compare under interference; use simulate"
            )
        self.scenario = with_distinct_senders(scenario)
        self._layout = lay_out(self.scenario)
        routes, sessions = self._layout.routes, self.scenario.sessions
        kinds = {**(traffic or {}), **{n: "udp" for n, own in load.habits.items() if own.kind == "stream"}}
        self.traffic = {s.name: _selected_kind(s, kinds.get(s.name, "tcp")) for s in sessions}
        listeners = (
            f"port {route.selectors.port} at {route.receiver.node}"
            for route in routes.values()
            if route.selectors.port
        )
        with located("the lab receives one session on a port"):
            require_distinct("the receiver", listeners)
        shares = {name: goodput_share(routes[name], kind) for name, kind in self.traffic.items()}
        load = self._with_short_transfers(load, min_transfers)
        habits = {name: load.habit_of(name) for name in self.traffic}
        offers_bps = {
            name: habit.rate_bps / (1 if habit.kind == "stream" else shares[name])
            for name, habit in habits.items()
            if habit.rate_bps
        }
        self.phases = [
            part for whole in phases(self.scenario, load.seconds) for part in between_pauses(whole, habits)
        ]
        rates_bps = np.array([_optimum(capped(p.problem, offers_bps), sessions) for p in self.phases])
        self.optima_bps = rates_bps * list(shares.values())
        lengths = [phase.end_seconds - phase.start_seconds for phase in self.phases]
        self.optimum_bps: list[float] = np.average(self.optima_bps, axis=0, weights=lengths).tolist()
        if not any(self.optimum_bps):
            raise InputError("the events leave no session any time to send")
        udp_bps = {
            session.name: min(UDP_EXCESS * float(bps), session.max_rate_bps)
            for session, bps in zip(sessions, rates_bps.max(axis=0))
            if self.traffic[session.name] == "udp" and session.name not in load.habits
        }
        self.load = replace(load, udp_bps=udp_bps)

    def trial(self, scheme: str, repeat: int = 0) -> tuple[Scenario, Load]:
        """Return the arguments of `run_trial`. Each repeat has its own seed, which all schemes share."""
        settings = replace(self.scenario.settings, scheme=scheme)
        return replace(self.scenario, settings=settings), replace(self.load, seed=self.load.seed + repeat)

    def run(self, scheme: str, repeat: int = 0) -> Result:
        """Run one trial of a scheme, and return its figures."""
        return self.judge(run_trial(*self.trial(scheme, repeat)))

    def judge(self, measured: Measurement) -> Result:
        """Return the figures of a trial's measurement."""
        round_trips = [seconds for own in measured.round_trips_seconds for seconds in own]
        completions = completion_seconds(measured.completions)
        tcp = [
            Segments(0, 0) if kind == "udp" else segments
            for kind, segments in zip(self.traffic.values(), measured.segments)
        ]
        return Result(
            score=self._score(measured.goodputs_bps),
            goodputs_bps=measured.goodputs_bps,
            rtt_p50_ms=percentile_ms(round_trips, 50),
            rtt_p95_ms=percentile_ms(round_trips, 95),
            loss=_lost_share(measured.segments),
            cpu_load=measured.cpu_load,
            cpu_limited=measured.cpu_limited,
            datapath=measured.datapath,
            series=measured.series,
            round_trips_ms=_in_ms(round_trips),
            link_uses=measured.link_uses,
            resent_share=_lost_share(tcp),
            fct_p50_ms=percentile_ms(completions, 50),
            fct_p95_ms=percentile_ms(completions, 95),
            transfers=len(completions),
            unfinished_transfers=sum(not own.finished for own in measured.completions),
            completion_times_ms=_in_ms(completions),
            session_resent_shares=[_lost_share([segments]) for segments in tcp],
            session_losses=[_lost_share([segments]) for segments in measured.segments],
            completions=list(flow_records(self._layout, measured)),
            fct_mean_ms=1000 * fmean(completions) if completions else None,
            session_rtts_p50_ms=[percentile_ms(own, 50) for own in measured.round_trips_seconds],
        )

    def _score(self, goodputs_bps: list[float]) -> float:
        """Leave short transfers out if there is other traffic: completion time is their measure."""
        optimum_bps = [
            0.0 if kind == "short" else bps for kind, bps in zip(self.traffic.values(), self.optimum_bps)
        ]
        return score(
            self.scenario.sessions, goodputs_bps, optimum_bps if any(optimum_bps) else self.optimum_bps
        )

    def _with_short_transfers(self, load: Load, min_transfers: int) -> Load:
        """Return the load with each short session's number of transfers, and a window that holds them."""
        names = [name for name, kind in self.traffic.items() if kind == "short"]
        if not names:
            return load
        fair_bps = best_plan(self.scenario.problem(), Settings(scheme="ecmp+meters", gap=1e-2)).rates_bps
        per_second = {name: SHORT_LOAD * fair_bps[name] / (8 * TRANSFER_BYTES) for name in names}
        needed_seconds = min(min_transfers / max(sum(per_second.values()), 1e-9), LONGEST_WINDOW_SECONDS)
        seconds = max(load.seconds, float(round(needed_seconds)))
        counts = {name: max(round(rate * seconds), 1) for name, rate in per_second.items()}
        return replace(load, seconds=seconds, short_transfers=counts)


def _selected_kind(session: Session, kind: str) -> str:
    """Return the workload's kind of traffic, or the nearest that the session's selectors take."""
    protocol = session.selectors.protocol
    if session.selectors.vlan or protocol not in (None, PROTOCOLS["tcp"], PROTOCOLS["udp"]):
        raise InputError(
            f"the lab sends only untagged TCP and UDP, which session {session.name!r} does not select"
        )
    if protocol == PROTOCOLS["udp"]:
        return "udp"
    return "tcp" if protocol and kind == "udp" else kind


def _optimum(problem: Problem, sessions: Sequence[Session]) -> list[float]:
    plan = best_plan(problem, Settings(gap=1e-4))
    if plan.gap > 1e-2:
        raise RunError(f"the solver reached a gap of only {plan.gap:.2g}, so there is no optimum to score by")
    return [plan.rates_bps.get(session.name, 0.0) for session in sessions]


def _lost_share(segments: Sequence[Segments]) -> float:
    return max(sum(lost for _, lost in segments), 0) / max(sum(sent for sent, _ in segments), 1)


def _in_ms(durations_seconds: Iterable[float]) -> list[float]:
    return [round(1000 * seconds, 2) for seconds in durations_seconds]
