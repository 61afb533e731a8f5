"""A series in text: a flattened matrix on each line, as YATES has it, or square ones under each other.

A line may start with its time. A header may name each column's pair, as in a->b.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice

import numpy as np

from jcrs_ryu.formats.assumptions import USUAL_UNIT, Hints, is_bare
from jcrs_ryu.formats.parsing import table
from jcrs_ryu.formats.parsing.labels import rate_unit_in
from jcrs_ryu.formats.parsing.matrix import has_empty_diagonal
from jcrs_ryu.formats.parsing.table import SPACES, Table, width
from jcrs_ryu.formats.series.keys import Keys, Row, matrices, unnamed_keys
from jcrs_ryu.model.errors import InputError, located
from jcrs_ryu.model.scenario import Scenario
from jcrs_ryu.model.series import Series

_BETWEEN_ENDS = re.compile(r"\s*(?:->|→|=>|[-_:>/|])\s*")


def read(head: Table, body: Iterable[table.Row], scenario: Scenario, hints: Hints) -> Series | None:
    """Return the series in a file's rows, of which `head` has the first. None means another kind of file."""
    file, sizes = head.origin, [len(order) for order in scenario.matrix_orders()]
    start = next(
        (n for n, (_, cells) in enumerate(head.rows) if _are_numbers(cells[: width(cells)][-2:])), None
    )
    if start is None:
        return None
    first, above = head.rows[start][1], head.rows[start - 1][1] if start else []
    columns, rows = width(first), islice(body, start, None)
    hints = hints._replace(demand_unit=rate_unit_in(head.title(start)) or hints.demand_unit)
    if width(above) == columns and (keys := _named_keys(above[:columns], scenario)) is not None:
        found = _flat(rows, columns, columns - len(keys), head)
        return Series(matrices(found, keys, scenario, file, hints, USUAL_UNIT))
    size, lines = math.isqrt(columns), len(head.rows) - start
    is_stack = columns in sizes and size not in sizes and lines > columns + 1 and width(above) < columns
    if is_stack and _are_numbers(first[:1]) and has_empty_diagonal(head.rows[start : start + columns]):
        found = _stacked(_flat(rows, columns, 0, head), columns)
        return Series(
            matrices(found, unnamed_keys(columns, scenario, file), scenario, file, hints, USUAL_UNIT)
        )
    if columns in sizes and lines <= columns + 1 and (size not in sizes or head.delimiter != SPACES):
        return None  # It is one square matrix.
    if size in sizes and columns - size**2 <= 2 and _are_numbers(first[columns - size**2 : columns]):
        found = _flat(rows, columns, columns - size**2, head)
        return Series(matrices(found, unnamed_keys(size, scenario, file), scenario, file, hints, "bit/s"))
    return None


def _are_numbers(cells: list[str]) -> bool:
    return bool(cells) and all(is_bare(cell.replace(",", ".")) for cell in cells)


def _named_keys(header: list[str], scenario: Scenario) -> np.ndarray | None:
    """Return the keys of the pairs that a header names, after any columns for the time."""
    keys, found = Keys(scenario), list[int]()
    for cell in header:
        own = []
        for gap in _BETWEEN_ENDS.finditer(cell):
            with suppress(InputError):
                own.append(keys.of(cell[: gap.start()], cell[gap.end() :]))
        if found and len(own) != 1:
            raise InputError(f"the column {cell!r} names no one pair of nodes; write it like a->b")
        found += own[:1]
    return np.array(found) if found else None


def _flat(rows: Iterable[table.Row], columns: int, labels: int, head: Table) -> Iterator[Row]:
    for number, (place, cells) in enumerate(rows):
        with located(place):
            if width(cells) != columns:
                raise InputError(f"the line has {width(cells)} cells, and the first had {columns}")
            values = cells[labels:columns]
            if head.delimiter in (";", "\t", SPACES) and any("," in cell for cell in values):
                values = [head.number(cell) for cell in values]
            try:
                numbers = np.array(values, float)
            except ValueError:
                wrong = next(cell for cell in values if not is_bare(cell))
                raise InputError(f"{wrong!r} is not a number") from None
        yield " ".join(cells[:labels]) or str(number), place, numbers


def _stacked(lines: Iterator[Row], size: int) -> Iterator[Row]:
    for number, first in enumerate(lines):
        own = [first, *islice(lines, size - 1)]
        if len(own) < size:
            raise InputError(f"{first[1]}: the last matrix has {len(own)} rows, and needs {size}")
        yield str(number), first[1], np.concatenate([numbers for _, _, numbers in own])
