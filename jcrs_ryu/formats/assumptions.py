"""What is assumed where a file is silent, how the user overrides it, and the warnings that say so."""

from __future__ import annotations

import logging
import re
from collections.abc import Sequence
from statistics import median
from typing import Any, NamedTuple

from jcrs_ryu.model.scenario import Scenario
from jcrs_ryu.model.units import format_rate, parse_rate

logger = logging.getLogger(__name__)

USUAL_UNIT = "Mbit/s"
# Terabit links exist, but none of 100 Tbit/s.
DOUBTFUL_CAPACITY_BPS, ABSURD_CAPACITY_BPS = 1e12, 1e14
# Demands over the widest link. Public matrices exceed their capacities up to a hundredfold.
_ABSURDLY_LOW, _DOUBTFULLY_HIGH, _ABSURDLY_HIGH = 1e-6, 10, 1000

is_bare = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?").fullmatch


class Hints(NamedTuple):
    """What the user says about the files.

    The units are for numbers that have none. `one_way` is for the rows of an edge list. `is_rescaled` means
    that demands or capacities are about to be changed, so that their proportion tells nothing. The files of
    one series share `guessed_units`, which maps a format's usual unit to the one that was taken for it.
    """

    capacity_unit: str = ""
    demand_unit: str = ""
    one_way: bool | None = None
    is_rescaled: bool = False
    may_run_script: bool = False
    guessed_units: dict[str, str] | None = None


NO_HINTS = Hints()


def note(origin: str, text: str) -> None:
    """Warn about something in a file that was assumed or dropped."""
    logger.warning("%s: %s", origin, text)


def with_unit(value: str, unit: str) -> str:
    """Return the value with the unit after it, if it is a bare number."""
    return f"{value} {unit}" if unit and is_bare(value) else value


def capacity_unit(numbers: Sequence[float], origin: str, hints: Hints, usual: str = USUAL_UNIT) -> str:
    """Return the unit of capacities that have none, and say so unless the user gave it."""
    if hints.capacity_unit or not numbers:
        return hints.capacity_unit
    size_bps, unit, reason = parse_rate(f"1 {usual}"), usual, ""
    widest = format_rate(widest_bps := max(numbers) * size_bps)
    # The median counts too, since one huge number may stand for a link with no limit.
    if widest_bps >= ABSURD_CAPACITY_BPS and median(numbers) * size_bps >= DOUBTFUL_CAPACITY_BPS:
        unit, reason = "bit/s", f", since {usual} would give links of {widest}"
    elif widest_bps >= DOUBTFUL_CAPACITY_BPS:
        reason = f", which gives links of {widest}, so they may be kbit/s or bit/s"
    note(origin, f"capacities have no unit, and are read as {unit}{reason}; --capacity-unit sets another")
    return unit


def demand_unit(bare: Any, scenario: Scenario, origin: str, hints: Hints, usual: str = USUAL_UNIT) -> str:
    """Return the unit of an array of `bare` numbers, and say so unless the user gave it. NaN is left out.

    It is `usual`, unless that puts them out of all proportion to the scenario's widest link.
    """
    import numpy as np

    numbers = bare[bare > 0]
    if hints.demand_unit or not len(numbers):
        return hints.demand_unit
    guessed = {} if hints.guessed_units is None else hints.guessed_units
    if usual in guessed:
        return guessed[usual]
    default_bps = scenario.settings.default_capacity_bps or 0
    widest_bps = max((edge.capacity_bps or default_bps for edge in scenario.edges), default=0)
    unit, reason = usual, ""
    if widest_bps:
        share = parse_rate(f"1 {usual}") / widest_bps
        typical, largest = float(np.median(numbers)) * share, float(numbers.max()) * share
        if not hints.is_rescaled and typical > _ABSURDLY_HIGH:
            unit = "bit/s"
        elif not hints.is_rescaled and largest < _ABSURDLY_LOW and usual == "bit/s":
            unit = USUAL_UNIT
        if unit != usual:
            reason = f", since in {usual} a typical one would be {typical:.2g} times the widest link"
        elif typical > _DOUBTFULLY_HIGH or largest < _ABSURDLY_LOW:
            reason = f", which makes a typical one {typical:.2g} times the widest link"
    note(origin, f"demands have no unit, and are read as {unit}{reason}; --demand-unit sets another")
    guessed[usual] = unit
    return unit
