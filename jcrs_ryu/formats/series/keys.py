"""What the readers of series share: the keys of pairs, the order of unnamed rows, and the unit."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from jcrs_ryu.formats.assumptions import Hints, demand_unit, note
from jcrs_ryu.formats.fields import node_namer
from jcrs_ryu.model.errors import InputError, listing, located
from jcrs_ryu.model.scenario import Scenario
from jcrs_ryu.model.series import Matrix
from jcrs_ryu.model.units import parse_rate

Floats = np.ndarray
# A matrix's label, its place in the file, and its numbers.
Row = tuple[str, str, Floats]


class Keys:
    """Gives the key of the pair of nodes that two names stand for. A name may be a host's."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._name_of, self._addresses = scenario, node_namer(scenario), dict(scenario.hosts)
        self._numbers = {node.name: number for number, node in enumerate(scenario.nodes)}
        self._known: dict[str, int] = {}

    def of(self, source: str, destination: str) -> int:
        """Return the key, or −1 for traffic that stays on one switch."""
        first, second = self._number(source), self._number(destination)
        return -1 if first == second else first * len(self._numbers) + second

    def of_square(self, names: Sequence[str]) -> np.ndarray:
        """Return the keys of a flattened matrix, whose rows and columns have these names."""
        numbers = np.array([self._number(name) for name in names])
        keys = np.add.outer(numbers * len(self._numbers), numbers)
        return np.where(np.equal.outer(numbers, numbers), -1, keys).ravel()

    def _number(self, name: str) -> int:
        if name not in self._known:
            end = self._name_of(name)
            if (home := self._scenario.home(self._addresses.get(end, end))) is None:
                raise InputError(f"no node has {name}; list it under a node's `addresses`")
            self._known[name] = self._numbers[home]
        return self._known[name]


def unnamed_keys(size: int, scenario: Scenario, origin: str) -> np.ndarray:
    """Return the keys of a matrix that has this many rows and no names."""
    order = next((order for order in scenario.matrix_orders() if len(order) == size), None)
    if order is None:
        sizes = " or ".join(dict.fromkeys(str(len(order)) for order in scenario.matrix_orders()))
        raise InputError(
            f"{origin}: its matrices are {size} by {size}, and the network's would be {sizes} wide"
        )
    note(origin, f"the matrices have no names; their rows are sources, in the order {listing(order, 30)}")
    return Keys(scenario).of_square(order)


def unit_bps(numbers: Floats, scenario: Scenario, origin: str, hints: Hints, usual: str) -> float:
    """Return the size of the unit that these numbers are taken to have."""
    return parse_rate(f"1 {demand_unit(numbers, scenario, origin, hints, usual) or usual}")


def matrices(
    rows: Iterable[Row], keys: np.ndarray, scenario: Scenario, origin: str, hints: Hints, usual: str
) -> Iterator[Matrix]:
    """Yield a matrix for each row of numbers. The first that has any traffic decides the unit."""
    size_bps, order = 0.0, np.argsort(keys, kind="stable")
    order = order[keys[order] >= 0]
    keys = keys[order]
    for label, place, row in rows:
        numbers = row[order].astype(float)
        if not (numbers.min(initial=0) >= 0 and numbers.max(initial=0) < np.inf):
            wrong = np.flatnonzero(~((numbers >= 0) & (numbers < np.inf)))[0]
            source, destination = (scenario.nodes[n].name for n in divmod(keys[wrong], len(scenario.nodes)))
            with located(f"{place}: from {source} to {destination}"):
                raise InputError(f"the demand is {numbers[wrong]:g}; it must be a number, zero or more")
        if not size_bps and numbers.any():
            size_bps = unit_bps(numbers, scenario, origin, hints, usual)
        yield Matrix.of(label, keys, numbers * size_bps)
