"""The cases of `benchmarks ordinary`: their networks, traffic and thresholds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from benchmarks import thresholds
from benchmarks.common import B4_CASE, LAB_SCENARIOS
from jcrs_ryu.formats.loader import load_scenario
from jcrs_ryu.lab.layout import with_own_hosts
from jcrs_ryu.lab.load import Load
from jcrs_ryu.model.scenario import Edge, Node, Scenario
from jcrs_ryu.model.session import Session
from jcrs_ryu.model.units import MBPS
from jcrs_ryu.model.utility import AlphaFair

WINDOW_SECONDS = 8.0
# As a first user runs the controller: with no file, so that it finds the sessions and reads the shapers.
_NO_FILE = Load(seconds=WINDOW_SECONDS, undeclared=True, capacities="shapers")

# Mbit/s, sessions, flows a session, and congestion control. Each count of flows meets both controls.
_DUMBBELLS = (
    (2, 2, 1, "cubic"),
    (2, 4, 4, "bbr"),
    (5, 8, 1, "cubic"),
    (10, 2, 4, "bbr"),
    (10, 2, 32, "cubic"),
    (20, 4, 1, "cubic"),
    (20, 4, 1, "bbr"),
    (20, 8, 4, "cubic"),
    (50, 4, 32, "bbr"),
    (100, 2, 1, "cubic"),
    (100, 8, 32, "cubic"),
)
_KERNEL_DUMBBELLS = ((2, 2, 1, "cubic"), (10, 2, 4, "bbr"), (10, 2, 32, "cubic"), (20, 4, 1, "cubic"))


@dataclass(frozen=True)
class Case:
    """One row of the benchmark. `traffic` names the sessions that do not send long TCP flows."""

    scenario: Scenario
    load: Load
    thresholds: Sequence[thresholds.Threshold]
    traffic: Mapping[str, str] = field(default_factory=dict)
    needs_kernel_datapath: bool = False


def cases() -> dict[str, Case]:
    """Return every case by name, in the order in which they run."""
    found = {"lone-flow": _dumbbell_case(10, 1, 1, "cubic")}
    for shape in _DUMBBELLS:
        found["dumbbell-{}M-{}x{}-{}".format(*shape)] = _dumbbell_case(*shape)
    found["parking-lot"] = Case(
        line(10, [(1, 4, 1), (1, 2, 1), (2, 3, 1), (3, 4, 1)]),
        replace(_NO_FILE, flows=1),
        [thresholds.geometric_mean(), thresholds.resent],
    )
    for name in LAB_SCENARIOS:
        headline = [thresholds.score(0.93), thresholds.tail_delay] if name == B4_CASE else []
        found[f"shipped-{name}"] = Case(
            load_scenario(name), Load(seconds=WINDOW_SECONDS), [thresholds.geometric_mean(), *headline]
        )
    for delay_ms in (0, 20):
        for shape in _KERNEL_DUMBBELLS:
            case = replace(_dumbbell_case(*shape, delay_ms), needs_kernel_datapath=True)
            found["kernel-{}ms-{}M-{}x{}-{}".format(delay_ms, *shape)] = case
        name = f"kernel-{delay_ms}ms-20M-4x1-cubic"
        found[f"{name}-offloads"] = replace(found[name], load=replace(found[name].load, offloads=True))
    found["weights-1-2-4"] = Case(
        dumbbell(20, [1, 2, 4]), replace(_NO_FILE, flows=1, undeclared=False), [thresholds.shares]
    )
    found["declared-udp-beside-tcp"] = Case(
        dumbbell(20, [1, 1]),
        replace(_NO_FILE, flows=1, undeclared=False),
        [thresholds.shares],
        {"pair1": "udp"},
    )
    found["short-idle"] = Case(dumbbell(20, [1]), _NO_FILE, [thresholds.completion(1.1)], {"pair1": "short"})
    three, short = dumbbell(20, [1, 1, 1]), {"pair1": "short"}
    found["short-beside-long"] = Case(three, replace(_NO_FILE, flows=4), [thresholds.completion(1.1)], short)
    found["short-with-priority"] = Case(
        replace(three, sessions=(replace(three.sessions[0], priority=1), *three.sessions[1:])),
        replace(_NO_FILE, flows=4, undeclared=False),
        [thresholds.completion(0.6)],
        short,
    )
    found["b4-hidden-capacities"] = Case(
        load_scenario(B4_CASE),
        Load(seconds=WINDOW_SECONDS, capacities="hidden", window_at_seconds=30 - WINDOW_SECONDS),
        [thresholds.score(0.85)],
    )
    return found


def dumbbell(mbps: float, weights: Sequence[float], delay_ms: float = 0) -> Scenario:
    """Return two switches on one link, with a session of each weight across it. The delay is one way."""
    return line(mbps, [(1, 2, weight) for weight in weights], delay_ms)


def _dumbbell_case(mbps: int, sessions: int, flows: int, congestion_control: str, delay_ms: int = 0) -> Case:
    return Case(
        dumbbell(mbps, [1] * sessions, delay_ms),
        replace(_NO_FILE, flows=flows, congestion_control=congestion_control),
        [thresholds.geometric_mean(), thresholds.total(), *([thresholds.resent] if flows <= 4 else [])],
    )


def line(mbps: float, sessions: Sequence[tuple[int, int, float]], delay_ms: float = 0) -> Scenario:
    """Return switches in a line. A session is its first switch, its last and its weight, on its own hosts."""
    names = [f"s{number}" for number in range(1, max(last for _, last, _ in sessions) + 1)]
    edges = (Edge(a, b, mbps * MBPS, delay_seconds=delay_ms / 1000) for a, b in zip(names, names[1:]))
    pairs = [
        Session(f"pair{number}", f"s{first}", f"s{last}", AlphaFair(weight=weight))
        for number, (first, last, weight) in enumerate(sessions, 1)
    ]
    return with_own_hosts(Scenario(tuple(map(Node, names)), tuple(edges)), pairs)
