"""Sessions as CSV: `source,destination`, and optionally `name,weight,alpha,min_rate,max_rate`."""

from __future__ import annotations

import csv
import io
import re

from jcrs_ryu.formats.fields import SESSION_FIELDS, with_sessions
from jcrs_ryu.model.errors import InputError, located, require_distinct, unknown
from jcrs_ryu.model.scenario import Scenario


def read(text: str, file: str, scenario: Scenario) -> Scenario:
    """Return the scenario with the file's sessions in place of its own."""
    rows = rows_of(text, file)
    if not rows:
        raise InputError(f"{file}: the file has no header; start it with source,destination")
    with located(rows[0][0]):
        columns = _columns(rows[0][1])
    records = []
    for place, cells in rows[1:]:
        for index, cell in enumerate(cells):
            if cell and (index >= len(columns) or not columns[index]):
                raise InputError(f"{place}: the value {cell!r} in column {index + 1} has no header")
        records.append((place, dict(zip(columns, cells))))
    return with_sessions(scenario, records)


def rows_of(text: str, file: str) -> list[tuple[str, list[str]]]:
    """Return the rows that hold anything, each with its place."""
    delimiter = max(",;\t", key=text.strip().partition("\n")[0].count)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(f"{file}:{reader.line_num}", [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(f"{file}:{reader.line_num}: this is not CSV: {error}") from None
    return [(place, cells) for place, cells in rows if any(cells)]


def _columns(header: list[str]) -> list[str]:
    columns = [re.sub(r"[\s-]+", "_", cell.lower()) for cell in header]
    for column in filter(None, columns):
        if column not in SESSION_FIELDS:
            raise unknown("column", column, SESSION_FIELDS)
    require_distinct("column", filter(None, columns))
    for column in ("source", "destination"):
        if column not in columns:
            raise InputError(f"the header has no {column!r} column; it needs source and destination")
    return columns
