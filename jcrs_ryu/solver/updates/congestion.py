"""Congestion control: each session's best rate at a price, and the utility of given rates."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from jcrs_ryu.solver.arrays import CUSTOM, ArrayProblem, Floats, ScaledUtility, SessionArrays
from jcrs_ryu.solver.compilation.jit import compiled

_NEARLY_ZERO = 1e-18


def update_rates(arrays: ArrayProblem, prices: Floats, stiffness: Floats, rates: Floats) -> None:
    """Move each x to the maximum of U(x) − price x − stiffness/2 (x − x_old)² on [min, max]."""
    update_alpha_fair_rates(arrays.demand, prices, stiffness, rates)
    update_custom_rates(arrays, prices, stiffness, rates)


def update_custom_rates(arrays: ArrayProblem, prices: Floats, stiffness: Floats, rates: Floats) -> None:
    """Do `update_rates` for the sessions with Python utilities, by bisection."""
    demand = arrays.demand
    for f, utility in arrays.custom.items():
        low, high = float(demand.min_rate[f]), float(demand.max_rate[f])
        rates[f] = _bisect(
            utility, float(prices[f] - stiffness[f] * rates[f]), float(stiffness[f]), low, high
        )


def total_utility(arrays: ArrayProblem, rates: Floats) -> tuple[float, float]:
    """Return Σ U(x), and the spend Σ x U'(x): what the rates cost when priced at their marginal utilities."""
    value, spend = _alpha_fair_totals(arrays.demand, rates)
    for f, utility in arrays.custom.items():
        rate = max(float(rates[f]), _NEARLY_ZERO)
        value += utility.value(rate)
        spend += rate * utility.marginal(rate)
    return value, spend


def best_surplus(arrays: ArrayProblem, prices: Floats) -> float:
    """Return Σ max_x U(x) − price x."""
    rates = np.zeros_like(prices)
    update_rates(arrays, prices, np.zeros_like(prices), rates)
    return total_utility(arrays, rates)[0] - float(prices @ rates)


def _bisect(utility: ScaledUtility, price: float, stiffness: float, low: float, high: float) -> float:
    """Solve U'(x) = price + stiffness x."""
    for _ in range(48):
        rate = (low + high) / 2
        if utility.marginal(rate) > price + stiffness * rate:
            low = rate
        else:
            high = rate
    return (low + high) / 2


@compiled
def update_alpha_fair_rates(demand: SessionArrays, prices: Floats, stiffness: Floats, rates: Floats) -> None:
    """Do `update_rates` for the sessions with alpha-fair utilities."""
    for f in range(len(rates)):
        if demand.alpha[f] != CUSTOM:
            price = prices[f] - stiffness[f] * rates[f]
            rate = alpha_fair_rate(demand.weight[f], demand.alpha[f], price, stiffness[f], rates[f])
            rates[f] = min(max(rate, demand.min_rate[f]), demand.max_rate[f])


@compiled
def alpha_fair_rate(weight: float, alpha: float, price: float, stiffness: float, guess: float) -> Any:
    """Solve weight x^−alpha = price + stiffness x. At alpha 0 the answer may be negative.

    It uses NumPy's functions, which overflow uncompiled as they do compiled: without raising.
    """
    if stiffness == 0:
        if alpha == 0:
            return math.inf if price < weight else 0.0
        return np.power(weight / price, 1 / alpha) if price > 0 else math.inf
    if alpha == 0:
        return (weight - price) / stiffness
    if alpha == 1:
        root = np.sqrt(price * price + 4 * stiffness * weight)
        # Two forms of one root, each free of cancellation on its side.
        return 2 * weight / (price + root) if price > 0 else (root - price) / (2 * stiffness)
    # Newton's method on log x, kept inside a bracket.
    free = np.power(weight / stiffness, 1 / (alpha + 1))
    if price > 0:
        high = min(free, np.power(weight / price, 1 / alpha))
        low = np.power(weight / (price + stiffness * high), 1 / alpha)
    else:
        low, high = max(free, -price / stiffness), free - price / stiffness
    if high < _NEARLY_ZERO:
        return high
    low = max(low, _NEARLY_ZERO * high)
    rate = min(max(guess, low), high)
    for _ in range(80):
        marginal = weight * np.power(rate, -alpha)
        excess = marginal - price - stiffness * rate
        step = excess / (alpha * marginal + stiffness * rate)
        if abs(step) < 1e-8:
            return rate * (1 + step)
        if excess > 0:
            low = rate
        else:
            high = rate
        rate *= np.exp(min(step, 50.0))
        if not low <= rate <= high:
            rate = np.sqrt(low * high)
    return rate


@compiled
def _alpha_fair_totals(demand: SessionArrays, rates: Floats) -> tuple[float, float]:
    value = spend = 0.0
    for f in range(len(rates)):
        weight, alpha = demand.weight[f], demand.alpha[f]
        if alpha == 1:
            value += weight * np.log(rates[f])
            spend += weight
        elif alpha != CUSTOM:
            term = weight * (rates[f] ** (1 - alpha) if alpha else rates[f])
            value += term / (1 - alpha)
            spend += term
    return value, spend
