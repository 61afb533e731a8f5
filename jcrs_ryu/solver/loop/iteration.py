"""The loop that every method shares: run slots, certify now and then, keep the best feasible answer."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol

import numpy as np

from jcrs_ryu.solver.arrays import ArrayProblem, Floats
from jcrs_ryu.solver.graph.routing import Routing
from jcrs_ryu.solver.loop import certificate
from jcrs_ryu.solver.regions.mixes import ScheduleMix

# The slots that refine a certified answer's virtual queues: in one call, and in all.
_REFINING_SLOTS, _MOST_REFINING_SLOTS = 50, 1000


class ClassCertificate(NamedTuple):
    """One priority class's gap, given the higher classes' rates, and the link prices that prove it."""

    gap: float
    link_prices: Floats | None


@dataclass(frozen=True)
class Solution:
    """Source rates that overload no link when sent through `routing`, in the solver's units.

    `gap` is their certified distance from the optimum after `slots` slots. `mix` is set under interference,
    and the prices and queues by the methods that have them. With priorities or delay bounds, `classes` has
    each priority's certificate, and `flows` each session's paths as link indices, with the rate on each.
    """

    routing: Routing
    source_rates: Floats
    gap: float
    slots: int
    mix: ScheduleMix | None = None
    link_prices: Floats | None = None
    virtual_queues: Floats | None = None
    classes: Mapping[int, ClassCertificate] = field(default_factory=dict)
    flows: list[list[tuple[tuple[int, ...], float]]] | None = None


class Method(Protocol):
    """What a planner needs from a solver method. An instance works on one problem."""

    arrays: ArrayProblem

    def advance(self, count: int) -> Solution:
        """Run up to this many slots, and return the best answer so far."""


class Iteration(ABC):
    """Base class of the iterative methods. It schedules the checks and keeps the best certified solution.

    A subclass supplies the slot update, the link and path prices, and a feasible point near its iterate.
    """

    def __init__(self, arrays: ArrayProblem, target_gap: float) -> None:
        self.arrays = arrays
        self.target_gap = target_gap
        self.slots = self._refining_slots = 0
        self._next_check = 25
        self._bound, self._bounded_at = math.inf, -1
        self._best: Solution | None = None
        self._last_prices = np.zeros(len(arrays.graph.tail))

    def advance(self, count: int) -> Solution:
        """Run up to `count` slots, stopping early when the target gap is first certified.

        Checks fall on fixed slots, so the iterates do not depend on how the calls divide them up.
        Once certified, the answer stays as it is while a few further slots refine the virtual queues.
        """
        if self._best and self._best.gap <= self.target_gap:
            if count := min(count, _REFINING_SLOTS, _MOST_REFINING_SLOTS - self._refining_slots):
                self._refining_slots += count
                self._run(count)
            return self._best
        end = self.slots + count
        while self._next_check <= end:
            if self._run_to_check():
                self._best = self._certify()
                if self._best.gap <= self.target_gap:
                    return self._best
        self._run_to(end)
        if self._best is None or (self._certifies_after(count) and self._best.slots < end):
            self._best = self._certify()
        return self._best

    @property
    def best_gap(self) -> float:
        """The smallest gap certified so far."""
        return self._best.gap if self._best else math.inf

    def _interval(self) -> int:
        return max(25, min(self.slots // 8, 200))

    def _certifies_after(self, count: int) -> bool:
        """Say whether a call for this many slots ends with a certificate, between two checks."""
        return count > self._interval()

    def _run_to(self, slot: int) -> None:
        self._run(slot - self.slots)
        self.slots = slot

    def _run_to_check(self) -> bool:
        """Run to the next check and retune there. Return whether a certificate is worth its cost."""
        self._run_to(self._next_check)
        self._next_check += self._interval()
        return self._retune()

    def _certify(self) -> Solution:
        arrays = self.arrays
        link_prices = self._link_prices()
        if arrays.demand.min_rate.any():
            self._check_minimums(arrays, link_prices)
        if self._bounded_at != self.slots:
            self._tighten_bound(link_prices)
        candidates = [Solution(*self._feasible(), math.inf, 0, self._mix()), *filter(None, [self._best])]
        solutions = (
            replace(each, gap=certificate.gap(arrays, each.source_rates, self._bound), slots=self.slots)
            for each in candidates
        )
        best = min(solutions, key=lambda solution: solution.gap)
        best = replace(best, link_prices=link_prices, virtual_queues=self._virtual_queues())
        if best.gap <= self.target_gap:
            return replace(best, routing=self._polish(best.routing, best.source_rates))
        return best

    def _tighten_bound(self, link_prices: Floats) -> None:
        """Take the bound on the optimum that these prices give, if it is the best so far."""
        self._bound, self._bounded_at = min(self._bound, self._bound_at(link_prices)), self.slots

    def _bound_at(self, link_prices: Floats) -> float:
        value, paid = self._capacity_value(link_prices), self._path_prices(link_prices)
        return certificate.utility_bound(self.arrays, value, paid)

    def _capacity_value(self, link_prices: Floats) -> float:
        """Return the largest Σ price × rate of any feasible link rates."""
        return float(self.arrays.graph.capacity @ link_prices)

    def _virtual_queues(self) -> Floats | None:
        return None

    def _mix(self) -> ScheduleMix | None:
        """Return the time sharing that `_feasible` assumed."""
        return None

    def _check_minimums(self, arrays: ArrayProblem, link_prices: Floats) -> None:
        """Raise if the prices, or their rise since the last check, prove the minimums infeasible.

        When they are, prices rise without bound on the links that are short of capacity.
        """
        for prices in (np.maximum(link_prices - self._last_prices, 0), link_prices):
            certificate.check_minimums(arrays, prices, self._path_prices, self._capacity_value)
        certificate.check_room(arrays, link_prices, self._path_prices, self._capacity_value)
        self._last_prices = link_prices

    @abstractmethod
    def _run(self, count: int) -> None:
        """Run this many slots."""

    @abstractmethod
    def _feasible(self) -> tuple[Routing, Floats]:
        """Return splits and source rates near the iterate that overload no link."""

    @abstractmethod
    def _link_prices(self) -> Floats:
        """Return the iterate's price of each link, never negative."""

    @abstractmethod
    def _path_prices(self, link_prices: Floats) -> Floats:
        """Return the least that each session could pay for a unit of rate."""

    def _retune(self) -> bool:
        """Adjust step sizes at a check, and say whether a certificate is worth its cost."""
        return True

    def _polish(self, routing: Routing, rates: Floats) -> Routing:
        """Return the final routes, improved in ways that do not affect the gap."""
        return routing
