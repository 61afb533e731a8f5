"""A made-up series: gravity demands that follow the time of day, with noise and a few surges."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from jcrs_ryu.formats.series.keys import Keys
from jcrs_ryu.formats.traffic import generated_sessions
from jcrs_ryu.model.errors import InputError
from jcrs_ryu.model.scenario import Scenario
from jcrs_ryu.model.series import Matrix, Series

NAMES = re.compile(r"made-up(:.*)?")
_STEPS_A_DAY, _MOST_STEPS = 96, 10**7
# The mean over the gravity model's demands, and the day's swing about that.
_MEAN, _SWING = 0.5, 0.4
# A pair's log demand wanders with this deviation, and keeps this much of it from one step to the next.
_NOISE, _MEMORY = 0.25, 0.8
# In each step, one pair starts a surge with this chance. It multiplies the demand by this, and then fades.
_SURGE_CHANCE, _SURGE = 0.25, 5.0


def generate(name: str, scenario: Scenario, seed: int) -> Series:
    """Return made-up:N, which has a matrix for every quarter of an hour. Without N it is one day."""
    digits = name.partition(":")[2] if ":" in name else str(_STEPS_A_DAY)
    if not re.fullmatch(r"[0-9]{1,9}", digits) or not 1 <= int(digits) <= _MOST_STEPS:
        raise InputError(f"{name}: the number of matrices must be from 1 to {_MOST_STEPS:,}")
    return Series(_matrices(scenario, int(digits), seed), int(digits), is_made_up=True)


def _matrices(scenario: Scenario, steps: int, seed: int) -> Iterator[Matrix]:
    sessions, of = generated_sessions.generate("gravity", scenario, seed).sessions, Keys(scenario).of
    keys = np.array([of(s.source, s.destination) for s in sessions])
    _, keys, mean_bps = Matrix.of("", keys, _MEAN * np.array([s.max_rate_bps for s in sessions]))
    rng = np.random.default_rng(seed)
    # Sources lie in time zones up to six hours apart.
    phases = rng.uniform(0, 0.25, len(scenario.nodes))[keys // len(scenario.nodes)]
    noise = rng.normal(0, _NOISE, len(keys))
    for step in range(steps):
        noise = _MEMORY * noise + rng.normal(0, _NOISE * np.sqrt(1 - _MEMORY**2), len(keys))
        noise[rng.integers(len(keys))] += np.log(_SURGE) * (rng.random() < _SURGE_CHANCE)
        daily = 1 - _SWING * np.cos(2 * np.pi * (step / _STEPS_A_DAY - phases))
        day, quarter = divmod(step, _STEPS_A_DAY)
        label = f"day {day + 1} {quarter // 4:02}:{quarter % 4 * 15:02}"
        yield Matrix(label, keys, mean_bps * daily * np.exp(noise))
