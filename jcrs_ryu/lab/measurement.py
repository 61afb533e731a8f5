"""Measure running traffic over one window, and play the scenario's events in it."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

from jcrs_ryu.lab import latency
from jcrs_ryu.lab.cpu import CpuMeter
from jcrs_ryu.lab.messages import Completion, Messages
from jcrs_ryu.lab.sources import Source
from jcrs_ryu.lab.testbed import Testbed
from jcrs_ryu.lab.traffic import Segments
from jcrs_ryu.model.event import LINK_ACTIONS

SAMPLE_SECONDS = 0.5
# How long after the window its short transfers may take to finish.
DRAIN_SECONDS = 10.0


@dataclass(frozen=True)
class Measurement:
    """The raw figures of one window. The first three hold an entry for each session, in order.

    `completions` are those of all transfers and chunks. `cpu_load` is 1 when there is none to spare.
    With events, or if the load is sampled, `series` holds the end of each short interval, and each
    session's goodput in it. `link_uses` is each link's load over its capacity.
    """

    goodputs_bps: list[float]
    round_trips_seconds: list[list[float]]
    segments: list[Segments]
    completions: list[Completion]
    cpu_load: float
    cpu_limited: bool
    datapath: str
    series: list[tuple[float, list[float]]]
    link_uses: dict[str, float]
    controller_log: str = ""
    idle_round_trips_seconds: Sequence[float] = ()

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> Measurement:
        """Rebuild a measurement whose `vars` have been through JSON."""
        segments = [Segments(*pair) for pair in fields["segments"]]
        completions = [Completion(*pair) for pair in fields["completions"]]
        return cls(**{**fields, "segments": segments, "completions": completions})


def measure(
    testbed: Testbed, sources: dict[str, Source], seconds: float, sampled: bool = False
) -> Measurement:
    """Measure every session for `seconds` from now, and then wait for short transfers to finish."""
    first_segments, first = [source.segments() for source in sources.values()], _received(sources)
    cpu, bits_before, started = CpuMeter(), testbed.sent_bits(), time.monotonic()
    for source in sources.values():
        source.open_window()
    with ThreadPoolExecutor(1) as pool:
        played = pool.submit(_play, testbed, sources, seconds, sampled)
        round_trips = latency.probe(testbed, list(testbed.layout.routes.values()), seconds)
        series = played.result()
    bits, elapsed = testbed.sent_bits(), time.monotonic() - started
    links = testbed.layout.scenario.network().links
    uses = {k.id: (bits[k.id] - bits_before[k.id]) / elapsed / k.capacity_bps for k in links}
    goodputs_bps = _rates(first, _received(sources))
    segments = [source.segments().since(before) for source, before in zip(sources.values(), first_segments)]
    cpu_load, cpu_limited = cpu.verdict(sum(sent for sent, _ in segments))
    completions = _drain([source for source in sources.values() if isinstance(source, Messages)])
    for index, source in enumerate(sources.values()):
        source.check()
        # Count whole transfers: with only a few, one that straddles the window's edge would skew the rate.
        if isinstance(source, Messages) and source.has_one_size:
            goodputs_bps[index], segments[index] = 8 * source.window_bytes() / seconds, source.segments()
    datapath = testbed.ovs.datapath
    return Measurement(
        goodputs_bps, round_trips, segments, completions, cpu_load, cpu_limited, datapath, series, uses
    )


def _drain(sources: list[Messages]) -> list[Completion]:
    """Return every transfer's outcome, when all have finished or time is up. Long flows run meanwhile."""
    deadline = time.monotonic() + DRAIN_SECONDS
    while sources:
        time.sleep(0.05)
        completions = [completion for source in sources for completion in source.completions()]
        if all(own.finished for own in completions) or time.monotonic() > deadline:
            return completions
    return []


def _play(
    testbed: Testbed, sources: dict[str, Source], seconds: float, sampled: bool
) -> list[tuple[float, list[float]]]:
    """Make the events happen, and return the goodputs sampled in between."""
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
