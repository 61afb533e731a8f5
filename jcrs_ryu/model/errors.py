"""The errors that users see as one message, without a traceback."""

from __future__ import annotations

import difflib
import importlib.util
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager


class InputError(ValueError):
    """A file, flag or argument is invalid."""

    exit_status = 2


class RunError(RuntimeError):
    """The input was valid, but the work failed."""

    exit_status = 1


class UnavailableError(RunError):
    """Something that the work needs does not answer, so it may succeed later."""


class SchemeError(InputError):
    """A scheme could not be loaded, failed, or gave an answer that is not sound."""


class InfeasibleError(InputError):
    """Some sessions have no path, or minimum rates that cannot be met. `sessions` names them."""

    def __init__(self, message: str, sessions: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.sessions = tuple(sessions)


@contextmanager
def located(place: str) -> Iterator[None]:
    """Prefix `place`, such as a file and line, to the message of any InputError raised in the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def listing(names: Iterable[str], limit: int = 10) -> str:
    """Join names with commas for a message. Those beyond `limit` are only counted."""
    names = list(names)
    rest = f" and {len(names) - limit} more" if len(names) > limit else ""
    return ", ".join(names[:limit]) + rest


def unknown(kind: str, name: str, known: Iterable[str]) -> InputError:
    """Return the error for an unknown name. It suggests the closest known name, or else lists them."""
    known = list(known)
    by_lower_case = {candidate.lower(): candidate for candidate in known}
    nearest = difflib.get_close_matches(name.lower(), by_lower_case, n=1)
    stem = re.fullmatch(r"(.+)_([kmgt]?bps|ms|us|seconds)", name.lower())
    if stem and stem[1] in by_lower_case:  # Renaming alone would change the unit of a bare number.
        unit = "s" if stem[2] == "seconds" else name[-len(stem[2]) :]
        return InputError(
            f"unknown {kind} {name!r}; use {stem[1]!r}, and write the unit after the number, as in 20{unit}"
        )
    if nearest and stem:
        return InputError(
            f"unknown {kind} {name!r}; did you mean {by_lower_case[nearest[0]]!r}, with a unit in its value?"
        )
    if nearest:
        return InputError(f"unknown {kind} {name!r}; did you mean {by_lower_case[nearest[0]]!r}?")
    return InputError(
        f"unknown {kind} {name!r}; " + (f"use one of {listing(known)}" if known else "none exist")
    )


def require_distinct(kind: str, names: Iterable[object]) -> None:
    """Raise InputError at the first repeated name. `kind` says what the names are, for the message."""
    seen = set()
    for name in names:
        if name in seen:
            raise InputError(f"{kind} {name!r} is given twice; each must be distinct")
        seen.add(name)


def require_extra(module: str, extra: str) -> None:
    """Raise RunError if an optional module is missing, and name the pip extra that installs it."""
    if not importlib.util.find_spec(module):
        raise RunError(f"this needs {module}; in the checkout of jcrs-ryu, run: pip install '.[{extra}]'")
