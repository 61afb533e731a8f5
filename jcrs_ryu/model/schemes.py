"""The names of routing schemes, and what the controller does under each. It only describes them."""

from __future__ import annotations

import re
from functools import lru_cache
from importlib import metadata
from typing import Any, Literal, NamedTuple

from jcrs_ryu.model.errors import InputError, listing, unknown

ENTRY_POINTS = "jcrs_ryu.schemes"
# Each baseline, with its usual number of paths if it takes one, as in ksp:4.
BASELINES = {
    "spf": 0,
    "wcmp": 0,
    "ksp": 4,
    "vlb": 0,
    "cspf": 0,
    "raecke": 0,
    "smore": 4,
    "waterfill": 0,
    "mlu": 0,
}
_METERS, _MOST_PATHS = "+meters", 64


class SchemeKind(NamedTuple):
    """What a scheme's name stands for.

    Attributes:
        routes: They are solved "joint"ly with the rates, are "ecmp"'s, or are "paths" from a function.
        has_sessions: The controller plans for sessions. Otherwise it only measures them.
        limits_rates: Sessions are held to their planned rates.
        placement: How heavy flows get paths of their own, if they do.
        function: For "paths", a baseline, an entry point or FILE.py:NAME. It is the name without +meters.
    """

    routes: Literal["joint", "ecmp", "paths"]
    has_sessions: bool = True
    limits_rates: bool = False
    placement: Literal["joint", "first-fit", None] = None
    function: str = ""

    @property
    def is_file(self) -> bool:
        """Whether its code is in a file that the user names."""
        return ".py:" in self.function


_OWN = {
    "ecmp": SchemeKind("ecmp", has_sessions=False),
    "ecmp+meters": SchemeKind("ecmp", limits_rates=True),
    "first-fit": SchemeKind("ecmp", placement="first-fit"),
    "jcrs": SchemeKind("joint", limits_rates=True, placement="joint"),
}


@lru_cache(maxsize=256)
def kind_of(name: str) -> SchemeKind:
    """Return what a name stands for, or raise InputError. No file is opened, and no code is run."""
    if name in _OWN:
        return _OWN[name]
    function = name.removesuffix(_METERS)
    stem, colon, count = function.partition(":")
    if re.fullmatch(r".+\.py:?", function):
        raise InputError(f"scheme {name!r}: name a function or class in the file, as in {stem}:route")
    if stem in BASELINES and colon:
        if not BASELINES[stem]:
            raise InputError(f"scheme {name!r}: {stem} takes no number of paths; write just {stem}")
        if not (re.fullmatch(r"[0-9]{1,3}", count) and 1 <= int(count) <= _MOST_PATHS):
            raise InputError(f"scheme {name!r}: the number of paths must be from 1 to {_MOST_PATHS}")
    elif not (function in BASELINES or re.fullmatch(r".+\.py:\w+", function) or function in installed()):
        known = [*built_in(), *installed()]
        error = str(unknown("scheme", name, known)).replace(listing(known), listing(known, 30))
        raise InputError(f"{error}{'' if error.endswith('?') else ', or FILE.py:NAME'}")
    return SchemeKind("paths", limits_rates=function != name, function=function)


def name_of(scheme: Any) -> str:
    """Return the name of a scheme, a function, a class or an instance."""
    return str(getattr(scheme, "__name__", type(scheme).__name__) if callable(scheme) else scheme)


def built_in() -> list[str]:
    """Return the name of every scheme that comes with the package."""
    return [*_OWN, *(f"{name}:{count}" if count else name for name, count in BASELINES.items())]


def installed() -> dict[str, str]:
    """Return the schemes of other packages, each as module:name."""
    points = (point for package in metadata.distributions() for point in package.entry_points)
    return {point.name: point.value for point in points if point.group == ENTRY_POINTS}
