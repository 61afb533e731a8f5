"""Turn whole columns of text into arrays, without a step of Python for each cell where that can be."""

from __future__ import annotations

import contextlib
import math
import re
from collections.abc import Hashable, Iterable, Sequence
from itertools import chain
from typing import Any, NamedTuple, TypeVar

import numpy as np

from jcrs_ryu.formats.assumptions import is_bare
from jcrs_ryu.formats.fields import node_namer
from jcrs_ryu.model.addresses import parse_prefix
from jcrs_ryu.model.errors import InputError
from jcrs_ryu.model.scenario import Scenario

K = TypeVar("K", bound=Hashable)


def bare_numbers(texts: Sequence[str]) -> Any:
    """Return each text as a number, or as NaN if it is anything but a bare one."""
    if not re.search(r"[^0-9.eE+-]", "".join(texts)):
        with contextlib.suppress(ValueError):
            return np.fromiter(map(float, texts), float, len(texts))
    return np.array([float(text) if is_bare(text) else math.nan for text in texts])


def coded(values: Sequence[K]) -> tuple[list[K], Any]:
    """Return the distinct values in their order, and each value's place among them."""
    codes = {value: code for code, value in enumerate(dict.fromkeys(values))}
    return list(codes), np.fromiter(map(codes.__getitem__, values), np.int64, len(values))


class Ends(NamedTuple):
    """Each row's source and destination, as places in `names` and in `ends`, where a host is its address."""

    names: list[str]
    ends: list[str]
    source: Any
    destination: Any

    def default_names(self, rows: Any) -> list[str]:
        """Return the names that these rows' sessions have if they are given none."""
        starts, ends = np.array([f"{name}->" for name in self.names], object), np.array(self.names, object)
        return list(starts[self.source[rows]] + ends[self.destination[rows]])

    def doubtful(self, scenario: Scenario) -> Any:
        """Return whether each row's ends may be wrong: the same, unknown, or of two IP versions."""
        version = np.array([_ip_version(end, scenario) for end in self.ends], int)
        _, same = coded(self.ends)
        first, second = version[self.source], version[self.destination]
        return (
            (same[self.source] == same[self.destination])
            | (np.minimum(first, second) < 0)
            | (first + second == 10)
        )

    def in_use(self, rows: Any) -> tuple[list[str], Any, Any]:
        """Return the `ends`, `source` and `destination` of a SessionTable of these rows."""
        source, destination = self.source[rows], self.destination[rows]
        used = np.flatnonzero(np.bincount(np.concatenate((source, destination)), minlength=len(self.ends)))
        code = np.zeros(len(self.ends), np.int64)
        ends, code[used] = coded([self.ends[n] for n in used])
        return ends, code[source], code[destination]


def ends_in(sources: Iterable[str], destinations: Iterable[str], scenario: Scenario) -> Ends:
    """Return the ends that two columns name."""
    written, code = coded([*chain(sources, destinations)])
    names, addresses = [*map(node_namer(scenario), written)], dict(scenario.hosts)
    return Ends(names, [addresses.get(name, name) for name in names], *np.split(code, 2))


def _ip_version(end: str, scenario: Scenario) -> int:
    """It is 0 for a node, and -1 for what is neither a node nor a prefix."""
    try:
        prefix = parse_prefix(end) if end not in scenario.dpids else None
    except InputError:
        return -1
    return prefix.version if prefix else 0
