"""How a session's application sends, and the script that follows from that. It only describes them.

Times are in seconds from the opening of the window that is measured, so those of the warm-up are negative.
"""

from __future__ import annotations

import math
import random
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jcrs_ryu.formats.flow_sizes import FlowSizes
from jcrs_ryu.model.errors import InputError
from jcrs_ryu.model.units import MBPS

# Heavy-tailed sizes follow a Pareto distribution of this shape between these bounds. Half of the bytes are
# then in a tenth of the transfers.
_SHAPE, _SMALLEST_BYTES, _LARGEST_BYTES = 1.1, 20_000, 5_000_000
_MOST_TRANSFERS = 100_000


class Message(NamedTuple):
    """Bytes to send on one of a session's open flows, or else on a new connection.

    A message of infinite size is sent as fast as TCP can, until `end_seconds`.
    """

    start_seconds: float
    size_bytes: float
    flow: int | None = None
    end_seconds: float = math.inf


@dataclass(frozen=True)
class Habit:
    """One of five kinds of sender.

    - "steady": `flows` TCP flows that send all they can.
    - "pulses": the same, but only for `on_share` of each period.
    - "chunks": one message each period on an open flow, which makes `rate_bps` of payload.
    - "transfers": new connections at random times, which make `rate_bps` of payload. Their sizes are
      `size_bytes`, or follow the distribution `sizes`, or else are heavy-tailed.
    - "stream": UDP at `rate_bps` on the wire, for `on_share` of each period.

    Periods begin `phase` of a period after the window opens.
    """

    kind: str = "steady"
    flows: int = 1
    congestion_control: str = "cubic"
    rate_bps: float = 0.0
    period_seconds: float = 1.0
    on_share: float = 1.0
    phase: float = 0.0
    size_bytes: int = 0
    sizes: FlowSizes = ()

    def __str__(self) -> str:
        flows, rate = f"{self.flows} flow" + "s" * (self.flows > 1), f"{self.rate_bps / MBPS:.3g} Mbit/s"
        period = f"{self.period_seconds:.2g} s"
        pulses = f", on for {self.on_share * self.period_seconds:.2g} s in {period}" * (self.on_share < 1)
        return {
            "chunks": f"{rate} in a chunk each {period}",
            "transfers": f"{rate} of transfers",
            "stream": f"{rate} of UDP{pulses}",
        }.get(self.kind, flows + pulses)

    @property
    def open_flows(self) -> int:
        """The connections that are opened at the start, and stay open."""
        return 0 if self.kind == "transfers" else self.flows

    def is_on(self, seconds: float) -> bool:
        """Say whether a time lies in the part of a period in which it sends."""
        return (seconds / self.period_seconds - self.phase) % 1 < self.on_share

    def on_times(self, first: float, last: float) -> list[tuple[float, float]]:
        """Return the start and end of each interval between two times in which it sends."""
        on_seconds = self.on_share * self.period_seconds
        starts = self._period_starts(first - on_seconds, last)
        clipped = ((max(start, first), min(start + on_seconds, last)) for start in starts)
        return [(start, end) for start, end in clipped if end > start]

    def messages(self, first: float, last: float, rng: random.Random) -> list[Message]:
        """Return the TCP messages that start between two times, in order."""
        flows = range(self.flows)
        if self.kind == "steady":
            return [Message(first, math.inf, flow) for flow in flows]
        if self.kind == "pulses":
            times = self.on_times(first, last)
            return [Message(start, math.inf, flow, end) for start, end in times for flow in flows]
        if self.kind == "chunks":
            size_bytes = math.ceil(self.rate_bps * self.period_seconds / 8)
            starts = self._period_starts(first, last)
            return [Message(start, size_bytes, n % self.flows) for n, start in enumerate(starts)]
        sizes = self._sizes(self.rate_bps * (last - first) / 8, rng)
        return sorted(Message(rng.uniform(first, last), size_bytes) for size_bytes in sizes)

    def _period_starts(self, first: float, last: float) -> list[float]:
        numbers = range(*(math.ceil(seconds / self.period_seconds - self.phase) for seconds in (first, last)))
        return [(number + self.phase) * self.period_seconds for number in numbers]

    def _sizes(self, total_bytes: float, rng: random.Random) -> list[int]:
        """Draw until the total is reached, so that a short window has the load that was asked for."""
        if self.size_bytes:
            return [self.size_bytes] * round(total_bytes / self.size_bytes)
        if self.sizes:
            return _spread_over(self.sizes, total_bytes, rng)
        sizes, tail = [], (_SMALLEST_BYTES / _LARGEST_BYTES) ** _SHAPE
        while total_bytes > 0:
            drawn = _SMALLEST_BYTES / rng.uniform(tail, 1) ** (1 / _SHAPE)
            sizes.append(math.ceil(min(drawn, total_bytes)))
            total_bytes -= sizes[-1]
        return sizes


def _spread_over(distribution: FlowSizes, total_bytes: float, rng: random.Random) -> list[int]:
    """Draw one size from each of as many equal slices of the distribution as make up the total on average."""
    sizes, shares = np.array(distribution).T
    mean_bytes = sizes[0] * shares[0] + np.diff(shares) @ (sizes[1:] + sizes[:-1]) / 2
    if (count := max(round(total_bytes / mean_bytes), 1)) > _MOST_TRANSFERS:
        raise InputError(
            f"a session would start {count:,} transfers, and the lab can time {_MOST_TRANSFERS:,}; "
            "give larger sizes, or a lower load, capacity or duration"
        )
    drawn = np.interp([(n + rng.random()) / count for n in range(count)], shares, sizes)
    return [max(round(size), 1) for size in drawn.tolist()]
