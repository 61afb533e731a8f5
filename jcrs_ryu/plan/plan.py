"""The result of planning: source rates, splits, link loads and schedules."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from jcrs_ryu.model.problem import Problem

if TYPE_CHECKING:
    from jcrs_ryu.plan.prices import Prices
    from jcrs_ryu.plan.splits import Splits


class Share(NamedTuple):
    """The part of a node's traffic for one destination that leaves by this link."""

    link: str
    share: float


Split = tuple[Share, ...]


class Tunnel(NamedTuple):
    """One of a session's own paths, as link ids, and the part of its traffic that takes it."""

    links: tuple[str, ...]
    share: float


# Each session's paths, by its name.
Tunnels = Mapping[str, tuple[Tunnel, ...]]


class Schedule(NamedTuple):
    """Links that can send together, and the share of the time that they do."""

    share: float
    links: tuple[str, ...]


@dataclass(frozen=True)
class Plan:
    """Source rates, and splits that carry them without a loop or an overloaded link.

    `rates_bps` is by session name and `loads_bps` by link id, both in input order.
    `splits[destination][node]` exists for every node that has a path to the destination.
    `gap` bounds the distance to the optimum, and `converged` says whether it is within the one asked for.
    Under interference, `schedules` share the time so that every link can carry its load.
    A session that is in `tunnels` takes those paths, and not the splits. `class_gaps` is by priority.
    """

    problem: Problem = field(repr=False)
    rates_bps: Mapping[str, float]
    loads_bps: Mapping[str, float] = field(repr=False)
    splits: Splits = field(repr=False)
    gap: float
    converged: bool
    slots: int
    schedules: tuple[Schedule, ...] = field(default=(), repr=False)
    prices: Prices | None = field(default=None, repr=False, compare=False)
    tunnels: Tunnels = field(default_factory=dict, repr=False)
    class_gaps: Mapping[int, float] = field(default_factory=dict, repr=False)

    @cached_property
    def max_utilization(self) -> float:
        """The largest load over capacity of any link."""
        return max((self.loads_bps[k.id] / k.capacity_bps for k in self.problem.network.links), default=0.0)

    @cached_property
    def is_finite(self) -> bool:
        """Whether the solver kept within floating point. A gap may be infinite in a sound plan."""
        total_bps = sum(self.rates_bps.values()) + sum(self.loads_bps.values())
        has_finite_prices = self.prices is None or self.prices.are_finite
        return math.isfinite(total_bps) and has_finite_prices and not math.isnan(self.gap)
