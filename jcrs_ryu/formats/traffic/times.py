"""The columns that make a list of demands a series: those that give each row's time."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from datetime import datetime

from jcrs_ryu.formats.assumptions import note
from jcrs_ryu.formats.parsing.labels import label
from jcrs_ryu.formats.parsing.records import REMARKS
from jcrs_ryu.formats.parsing.table import Table
from jcrs_ryu.model.errors import InputError, located

_NAMES = frozenset(
    [
        "time",
        "timestamp",
        "time_stamp",
        "ts",
        "t",
        "date",
        "datetime",
        "date_time",
        "day",
        "hour",
        "minute",
        "epoch",
        "step",
        "timestep",
        "time_step",
        "slot",
        "timeslot",
        "time_slot",
        "interval",
        "period",
        "snapshot",
        "matrix",
        "tm",
        "time_index",
        "time_utc",
    ]
)


def columns_in(header: Sequence[str]) -> list[int]:
    """Return the columns of a header that give the time. There may be several, such as a date and an hour."""
    return [number for number, cell in enumerate(header) if label(cell).name in _NAMES]


def label_in(cells: Sequence[str], columns: Sequence[int]) -> str:
    """Return a row's time."""
    if not all(number < len(cells) and cells[number] for number in columns):
        raise InputError("the time is missing")
    return " ".join(cells[number] for number in columns)


def without_times(headed: Table) -> Table:
    """Return the table with its columns of time headed as remarks, which nothing reads."""
    (place, header), *rows = headed.rows
    columns = columns_in(header)
    renamed = [REMARKS[0] if number in columns else cell for number, cell in enumerate(header)]
    return headed._replace(rows=[(place, renamed), *rows])


def in_order(labels: list[str]) -> list[str]:
    """Sort times that are numbers or ISO dates. Any others stay in the order in which they first came."""
    for parse in (float, lambda text: datetime.fromisoformat(text.replace("Z", "+00:00"))):
        with contextlib.suppress(ValueError, TypeError):
            return sorted(labels, key=parse)
    return labels


def first_matrix(headed: Table) -> Table:
    """Return the rows of a list's first time, and say so if it has others."""
    (_, header), *rows = headed.rows
    if not (columns := columns_in(header)):
        return headed
    by_time: dict[str, list[tuple[str, list[str]]]] = {}
    for place, cells in rows:
        with located(place):
            if cells != header:
                by_time.setdefault(label_in(cells, columns), []).append((place, cells))
    first = next(iter(in_order(list(by_time))), "")
    if len(by_time) > 1:
        note(
            headed.origin,
            f"this is the first of the file's {len(by_time)} matrices, at {first}; `jcrs replay` takes all",
        )
    return without_times(headed._replace(rows=[headed.rows[0], *by_time.get(first, ())]))
