"""The cases of `benchmarks bursts`: workloads drawn from a seed, and some that are known to be hard."""

from __future__ import annotations

import math
import random
from dataclasses import replace

from benchmarks import thresholds
from benchmarks.common import b4_case
from benchmarks.ordinary_cases import Case, dumbbell, line
from jcrs_ryu.lab.habits import Habit
from jcrs_ryu.lab.layout import with_own_hosts
from jcrs_ryu.lab.load import Load
from jcrs_ryu.lab.mixes import draw_habits
from jcrs_ryu.model.scenario import Scenario
from jcrs_ryu.model.selectors import PROTOCOLS, Selectors
from jcrs_ryu.model.session import Session
from jcrs_ryu.model.units import MBPS

# As a first user runs the controller: with no file.
_LOAD = Load(seconds=20, undeclared=True, capacities="shapers")
# The fastest link of each network that two cores can fill, and the same for a guest kernel on one.
_MOST_MBPS = {"link": 100, "lot": 30, "b4": 10}
_MOST_GUEST_MBPS = {"link": 20, "lot": 6}
_LEAST_MBPS, _GUEST_EVERY, _GUEST_DELAY_MS = 5, 5, 20


def drawn_case(seed: int) -> tuple[str, Case]:
    """Return a seed's name and case. Every fifth has 20 ms of delay, and so needs the kernel datapath."""
    rng, delay_ms = random.Random(f"network {seed}"), _GUEST_DELAY_MS * (seed % _GUEST_EVERY == 0)
    kind, most_mbps = rng.choice(list((_MOST_GUEST_MBPS if delay_ms else _MOST_MBPS).items()))
    mbps = round(math.exp(rng.uniform(math.log(_LEAST_MBPS), math.log(most_mbps))))
    count, control = rng.randint(2, 8), rng.choice(["cubic", "cubic", "bbr"])
    if kind == "link":
        scenario = dumbbell(mbps, [1] * count, delay_ms)
    elif kind == "lot":
        spans = [(1, 4), *(sorted(rng.sample(range(1, 5), 2)) for _ in range(count - 1))]
        scenario = line(mbps, [(first, last, 1) for first, last in spans], delay_ms)
    else:
        b4 = replace(b4_case().with_capacity(mbps * MBPS), sessions=())
        ends = (rng.sample([node.name for node in b4.nodes], 2) for _ in range(count))
        scenario = with_own_hosts(b4, [Session(f"pair{n}", *pair) for n, pair in enumerate(ends, 1)])
    load = replace(_LOAD, seed=seed, habits=draw_habits(scenario, seed, control))
    goodput = thresholds.total(0.95) if kind == "link" else thresholds.geometric_mean(0.95)
    name = f"{seed}-{kind}-{mbps}M-{count}-{control}" + f"-{delay_ms}ms" * bool(delay_ms)
    return name, Case(
        scenario,
        load,
        [goodput, thresholds.mean_completion, thresholds.stream_loss],
        needs_kernel_datapath=bool(delay_ms),
    )


def known_cases() -> dict[str, Case]:
    """Return the cases on one link of 20 Mbit/s, by name."""
    steady, total = Habit(), [thresholds.total(0.95)]
    chunks = Habit("chunks", rate_bps=8 * MBPS / 3, period_seconds=3)

    def pulses(flows: int, on_seconds: float, phase: float = 0) -> Habit:
        return Habit("pulses", flows, period_seconds=2 * on_seconds, on_share=0.5, phase=phase)

    def stream(mbps: float) -> Habit:
        return Habit("stream", rate_bps=mbps * MBPS)

    return {
        "chunks-beside-bulk": _on_one_link([steady, chunks, replace(chunks, phase=0.5)], total),
        "turns-of-8-flows": _on_one_link([pulses(8, 1), pulses(8, 1, 0.5)], total),
        "turns-of-1-flow": _on_one_link([pulses(1, 2.5), pulses(1, 2.5, 0.5)], total),
        "pulses-beside-bulk": _on_one_link([steady, pulses(1, 1)], total),
        "udp-pulses-beside-bulk": _on_one_link(
            [steady, replace(stream(8), period_seconds=2, on_share=0.5)], total
        ),
        "video-beside-tcp": _on_one_link([stream(6), *[steady] * 3], [*total, thresholds.stream_loss]),
        "stream-of-1.5-shares": _on_one_link([stream(15), steady], [*total, thresholds.stream_loss]),
        "flood-of-2-shares": _on_one_link([stream(20), steady], [thresholds.shares]),
        "video-within-tcp": _with_shared_hosts(
            _on_one_link([stream(2), Habit(flows=8), Habit(flows=8)], [*total, thresholds.stream_loss])
        ),
    }


def _on_one_link(habits: list[Habit], checks: list[thresholds.Threshold]) -> Case:
    scenario = dumbbell(20, [1] * len(habits))
    by_name = {session.name: habit for session, habit in zip(scenario.sessions, habits)}
    return Case(scenario, replace(_LOAD, habits=by_name), checks)


def _with_shared_hosts(case: Case) -> Case:
    """Move the first session, which is UDP, to the hosts of the second."""
    first, second, *others = case.scenario.sessions
    moved = replace(second, name=first.name, selectors=Selectors(protocol=PROTOCOLS["udp"]))
    scenario: Scenario = replace(case.scenario, sessions=(moved, second, *others))
    return replace(case, scenario=scenario)
