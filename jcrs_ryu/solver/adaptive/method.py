"""Run the adaptive method: a cold or warm start, restarts with new step sizes, and certificates."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import DTypeLike

from jcrs_ryu.solver.adaptive import guess, kernel, scaling
from jcrs_ryu.solver.adaptive.state import State, empty_state, empty_steps
from jcrs_ryu.solver.arrays import ArrayProblem, Floats
from jcrs_ryu.solver.compilation.simd import table
from jcrs_ryu.solver.loop import certificate
from jcrs_ryu.solver.loop.iteration import Method, Solution
from jcrs_ryu.solver.loop.joint import JointIteration
from jcrs_ryu.solver.loop.warm_start import WarmStart

# Single precision is used down to this gap, up to this alpha, and for at most this many slots.
_SINGLE_GAP, _SINGLE_ALPHA, _SINGLE_SLOTS = 1e-4, 2, 3000
# Making an iterate feasible loses at least about this multiple of its residual.
_FIRST_LOSS = 0.15
_RELAXATION = 1.9


class AdaptiveIteration(JointIteration):
    """The default method on wired links. It starts from the iterate of `warm` if that is of this class.

    A restart recomputes the step sizes. The runs between restarts grow ever longer, and at fixed steps the
    method is proved to converge.
    """

    def __init__(self, arrays: ArrayProblem, target_gap: float, warm: Method | None = None) -> None:
        super().__init__(arrays, target_gap)
        single = (
            target_gap >= _SINGLE_GAP and not arrays.custom and arrays.demand.alpha.max() <= _SINGLE_ALPHA
        )
        self._checked_at = 0
        self._mean_prices = self._slow_prices = np.zeros(len(arrays.graph.tail))
        self._is_warm = warm is not None
        self._allocate(np.float32 if single else np.float64)
        self.steps.balance[:] = scaling.MOST_BALANCE / max(arrays.demand.alpha.mean(), 1)
        if isinstance(warm, AdaptiveIteration):
            self._start_from(warm)
        else:
            guess.fill(arrays, self.state)
        self._restart()
        self._residual, self._loss_per_residual, self._certified_at = math.inf, _FIRST_LOSS, 0
        self._next_check = self._interval()

    def _allocate(self, dtype: DTypeLike) -> None:
        _, nodes, columns, sessions = self.arrays.shape
        self.state: State = empty_state(self.arrays, dtype)
        self.steps = empty_steps(self.arrays, dtype)
        self._anchor = empty_state(self.arrays, dtype)
        self._scratch, self._marginals = table(nodes + scaling.EXTRA_ROWS, columns, dtype), np.ones(sessions)

    def _start_from(self, warm: AdaptiveIteration) -> None:
        warm_start, old, new = WarmStart(warm.arrays, self.arrays), warm.state, self.state
        if not warm_start.is_complete:
            guess.fill(self.arrays, new)
        warm_start.copy_rates(old.link_rates, new.link_rates, old.source_rates, new.source_rates)
        warm_start.copy_queues(old.virtual_queues, new.virtual_queues)
        before, after = warm_start.links
        # A link that a stopped session has left gets cheaper at once, so others take large steps onto it.
        loads = np.maximum(old.link_rates, 0).sum(axis=1)[before] * warm_start.rate_scale
        kept = np.minimum((new.link_rates.sum(axis=1)[after] + 1e-9) / (loads + 1e-9), 1)
        new.link_prices[after] = old.link_prices[before] * warm_start.price_scale * kept**2

    def _interval(self) -> int:
        return (3 if self._is_warm else 5) if self.slots < 50 else max(10, self.slots // 20)

    def _run(self, count: int) -> None:
        # The slot before a restart is not relaxed, so that it leaves rates within their bounds.
        plain = int(self.slots + count == self._next_check and count > 0)
        kernel.run_slots(self.arrays, self.steps, self.state, count - plain, _RELAXATION)
        if plain:
            kernel.run_slots(self.arrays, self.steps, self.state, 1, 1.0)

    def step(self) -> float:
        """Run one slot, with no certificate. Return the relaxation factor that it used."""
        if self.slots + 1 < self._next_check:
            self._run_to(self.slots + 1)
            return _RELAXATION
        self._run_to_check()
        return 1.0

    def _restart(self) -> float:
        arrays = self.arrays
        for f, utility in arrays.custom.items():
            self._marginals[f] = max(utility.marginal(max(self.state.source_rates[f], 1e-9)), 1e-3)
        # After a change, and in a run that takes long, some rate has to grow from nearly nothing.
        exploration = (4 if self._is_warm else 1) + 0.3 * (self.slots / 1000) ** 2
        return scaling.rescale(
            arrays.graph,
            arrays.demand,
            self.steps,
            self.state,
            self._anchor,
            self._marginals,
            self._scratch,
            exploration,
        )

    def _retune(self) -> bool:
        self._residual = self._restart()
        self._mean_prices = self.state.price_sums / (self.slots - self._checked_at)
        self._slow_prices = (
            0.7 * self._slow_prices + 0.3 * self._mean_prices if self._checked_at else self._mean_prices
        )
        self.state.price_sums.fill(0)
        self._checked_at = self.slots
        if self.slots > _SINGLE_SLOTS and self.state.link_rates.dtype == np.float32:
            single = self.state
            self._allocate(np.float64)
            for old, new in zip(single, self.state):
                new[:] = old
            self._restart()
        return self.slots >= 200 + 1.5 * self._certified_at or self._is_promising()

    def _is_promising(self) -> bool:
        """Say whether the gap is likely to be met. A feasible point costs dozens of slots, a bound few."""
        room = self.target_gap - self._residual * self._loss_per_residual
        if not room > 0.2 * self.target_gap:
            return False
        before = self._bound
        self._tighten_bound(self._mean_prices)
        # The prices may swing slowly, and then their mean over several checks does better.
        if self._bound == before:
            self._tighten_bound(self._slow_prices)
        return self._iterate_gap() <= room

    def _iterate_gap(self) -> float:
        """Return the gap that the iterate's own rates would have, if they were feasible."""
        rates = np.maximum(self.state.source_rates, self.arrays.demand.min_rate)
        return certificate.gap(self.arrays, rates, self._bound)

    def _certify(self) -> Solution:
        solution = super()._certify()
        if 0 < self._residual < math.inf and solution.gap < math.inf:
            self._loss_per_residual = 0.7 * max(solution.gap - self._iterate_gap(), 0) / self._residual
        self._certified_at = self.slots
        return solution

    def _link_prices(self) -> Floats:
        """Return the mean prices since the last check.

        Prices oscillate around the optimum, so their mean gives a tighter bound than their latest value.
        """
        return self._mean_prices
