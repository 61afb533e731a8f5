"""One scheme under load: start every session's flows, let them settle, and measure."""

from __future__ import annotations

import math
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Union

from jcrs_ryu.formats import scenario_yaml
from jcrs_ryu.lab import latency
from jcrs_ryu.lab.commands import wait_until
from jcrs_ryu.lab.cpu import CpuMeter
from jcrs_ryu.lab.datagrams import Datagrams
from jcrs_ryu.lab.isolation import run_isolated
from jcrs_ryu.lab.layout import lay_out
from jcrs_ryu.lab.testbed import Testbed, controlled_testbed
from jcrs_ryu.lab.timeline import late_starters
from jcrs_ryu.lab.traffic import Transfer
from jcrs_ryu.model.event import LINK_ACTIONS
from jcrs_ryu.model.scenario import Scenario

WARM_UP_SECONDS = 5.0
SAMPLE_SECONDS = 0.5
FIRST_PORT = 5201

Source = Union[Transfer, Datagrams]


@dataclass(frozen=True)
class Load:
    """`udp_bps` is what each session sends, or empty for TCP. `undeclared` hides them from the controller."""

    flows: int = 32
    seconds: float = 10.0
    udp_bps: list[float] = field(default_factory=list)
    undeclared: bool = False
    sampled: bool = False


@dataclass(frozen=True)
class Measurement:
    """`cpu_load` is 1 when there is none to spare.

    With events, or if the load is `sampled`, `series` holds the end of each short interval, and each
    session's goodput in it. `link_uses` is each link's load over its capacity.
    """

    goodputs_bps: list[float]
    round_trips_seconds: list[float]
    loss: float
    cpu_load: float
    cpu_limited: bool
    datapath: str
    series: list[tuple[float, list[float]]]
    link_uses: dict[str, float]


def run_trial(scenario: Scenario, load: Load) -> Measurement:
    """Measure in a lab of its own, so that nothing carries over from another scheme."""
    return Measurement(**run_isolated(_trial, scenario_yaml.write(scenario), asdict(load)))


def start_sources(testbed: Testbed, load: Load) -> dict[str, Source]:
    scenario = testbed.layout.scenario
    sources: dict[str, Source] = {}
    for index, session in enumerate(scenario.sessions):
        place = testbed, testbed.layout.routes[session.name], FIRST_PORT + index, load.flows
        sources[session.name] = (
            Datagrams(*place, load.udp_bps[index]) if load.udp_bps else Transfer(*place, session.max_rate_bps)
        )
    late = late_starters(scenario)
    early = [source for name, source in sources.items() if name not in late]
    for source in early:
        source.start()
    for source in early:
        wait_until(source.is_flowing, "every session's flows to connect", 90)
    return sources


def measure(
    testbed: Testbed, sources: dict[str, Source], seconds: float, sampled: bool = False
) -> Measurement:
    first_segments, first = [source.segments() for source in sources.values()], _received(sources)
    cpu, bits_before, started = CpuMeter(), testbed.sent_bits(), time.monotonic()
    with ThreadPoolExecutor(1) as pool:
        played = pool.submit(_play, testbed, sources, seconds, sampled)
        round_trips = latency.probe(testbed, list(testbed.layout.routes.values()), seconds)
        series = played.result()
    bits, elapsed = testbed.sent_bits(), time.monotonic() - started
    links = testbed.layout.scenario.network().links
    uses = {k.id: (bits[k.id] - bits_before[k.id]) / elapsed / k.capacity_bps for k in links}
    last, last_segments = _received(sources), [source.segments() for source in sources.values()]
    for source in sources.values():
        source.check()
    sent = sum(b.sent - a.sent for a, b in zip(first_segments, last_segments))
    lost = max(sum(b.lost - a.lost for a, b in zip(first_segments, last_segments)), 0)
    return Measurement(
        _rates(first, last),
        round_trips,
        lost / max(sent, 1),
        *cpu.verdict(sent),
        testbed.ovs.datapath,
        series,
        uses,
    )


def _play(
    testbed: Testbed, sources: dict[str, Source], seconds: float, sampled: bool
) -> list[tuple[float, list[float]]]:
    """Make the events happen, and sample in between."""
    events, started = testbed.layout.scenario.events, time.monotonic()
    if not (events or sampled):
        return []
    samples = [(n * SAMPLE_SECONDS, None) for n in range(1, math.floor(seconds / SAMPLE_SECONDS) + 1)]
    series, before = [], _received(sources)
    for at, event in sorted([*samples, *((e.at_seconds, e) for e in events)], key=lambda step: step[0]):
        time.sleep(max(started + at - time.monotonic(), 0))
        if event is None:
            after = _received(sources)
            series.append((at, _rates(before, after)))
            before = after
        elif event.action in LINK_ACTIONS:
            testbed.set_cable(event.target, up=event.action == "restore")
        elif event.action == "start":
            sources[event.target].start()
        else:
            sources[event.target].stop()
    return series


def _received(sources: dict[str, Source]) -> list[tuple[int, float]]:
    return [(source.received_bytes(), time.monotonic()) for source in sources.values()]


def _rates(first: list[tuple[int, float]], last: list[tuple[int, float]]) -> list[float]:
    return [8 * max(b - a, 0) / (b_at - a_at) for (a, a_at), (b, b_at) in zip(first, last)]


def _trial(scenario_text: str, load_fields: dict[str, Any]) -> dict[str, Any]:
    scenario, load = scenario_yaml.read(scenario_text, "scenario"), Load(**load_fields)
    told = replace(scenario, sessions=(), events=()) if load.undeclared else scenario
    testbed, controller = controlled_testbed(lay_out(scenario), told)
    sources = start_sources(testbed, load)
    time.sleep(WARM_UP_SECONDS)
    measurement = measure(testbed, sources, load.seconds, load.sampled)
    controller.status()  # Raises if it has died: the switches would have carried on regardless.
    return asdict(measurement)
