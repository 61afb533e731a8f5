"""Read a list of sessions by its columns.

Rows that differ only in their names, ends and bare maximum rates are of one kind. A kind's first row is
read in full, and so is any row that may be wrong, which then raises its error.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain, zip_longest
from typing import Any

import numpy as np

from jcrs_ryu.formats.assumptions import Hints, demand_unit, note, with_unit
from jcrs_ryu.formats.fields import session_in
from jcrs_ryu.formats.parsing import records
from jcrs_ryu.formats.parsing.table import Row, Table
from jcrs_ryu.formats.traffic.columns import Ends, bare_numbers, coded, ends_in
from jcrs_ryu.model.errors import InputError, located
from jcrs_ryu.model.names import numbered
from jcrs_ryu.model.scenario import Scenario
from jcrs_ryu.model.session import Session
from jcrs_ryu.model.session_table import SessionTable
from jcrs_ryu.model.units import parse_rate

_OWN_COLUMNS = "name", "source", "destination", "max_rate"


def sessions_in(
    headed: Table, columns: records.Columns, scenario: Scenario, hints: Hints
) -> Sequence[Session]:
    """Return the sessions of a table whose first row is its header. A demand of zero makes none."""
    listed = _List(headed, columns)
    if idle := int(listed.is_idle.sum()):
        note(headed.origin, f"{idle} rows have a demand of zero, and make no session")
    unit = demand_unit(listed.bare_rates(), scenario, headed.origin, hints)
    ends, kept = (
        ends_in(listed.own["source"], listed.own["destination"], scenario),
        np.flatnonzero(~listed.is_idle),
    )
    if not len(kept):
        return ()
    names, repeat = _names(listed.own["name"], ends, kept)

    def session_at(n: int) -> Session:
        row = int(kept[n])
        fields = {
            key: with_unit(text, unit * (key in columns.rates)) for key, text in listed.fields(row).items()
        }
        fields.update(source=ends.ends[ends.source[row]], destination=ends.ends[ends.destination[row]])
        with located(listed.rows[row][0]):
            session = session_in(names[n], fields)
            if n == repeat:
                raise InputError(f"session name {session.name!r} is given twice; each must be distinct")
            scenario.check_ends(session)
            return session

    _, firsts, kind = np.unique(listed.kind[kept], return_index=True, return_inverse=True)
    with np.errstate(over="ignore"):
        rates_bps = (listed.numbers * listed.unit_sizes_bps(unit))[kept]
    is_doubtful = ends.doubtful(scenario)[kept] | (rates_bps < 0) | np.isinf(rates_bps)
    is_doubtful[firsts] = True
    is_doubtful[repeat : repeat + 1] = True
    read = {n: session_at(n) for n in np.flatnonzero(is_doubtful).tolist()}
    kinds = [read[n] for n in firsts.tolist()]
    least_bps, most_bps = np.array([(each.min_rate_bps, each.max_rate_bps) for each in kinds])[kind].T
    for n in np.flatnonzero(rates_bps < least_bps).tolist():
        session_at(n)
    return SessionTable(
        names, *ends.in_use(kept), np.where(np.isnan(rates_bps), most_bps, rates_bps), kinds, kind
    )


class _List:
    """`numbers` has each row's maximum rate if that is a bare number, and else NaN."""

    def __init__(self, headed: Table, columns: records.Columns) -> None:
        self._reader, header = records.Reader(headed, columns), headed.rows[0][1]
        self.rows: list[Row] = [
            row for row in headed.rows[1:] if row[1] != header
        ]  # As where files were joined.
        if not self.rows:
            raise InputError(f"{headed.origin}: the file holds no demands, only a header")
        names, count = self._reader.names, len(self.rows)
        cells = _transposed([cells for _, cells in self.rows], len(names))
        self.own = {key: cells[names.index(key)] if key in names else [""] * count for key in _OWN_COLUMNS}
        rates = self.own["max_rate"]
        # Among semicolons a point may mark thousands, which only the full reading refuses.
        self.numbers = bare_numbers(
            ["" if "." in r else r for r in rates] if headed.delimiter == ";" else rates
        )
        read = {*columns.names, "unit", "", None}.difference(_OWN_COLUMNS)
        shared = [column for name, column in zip_longest(names, cells) if name in read]
        shared.append(np.where(np.isnan(self.numbers), np.array(rates, object), np.array(None)).tolist())
        _, self.kind = coded(list(zip(*shared)))
        self._firsts = np.unique(self.kind, return_index=True)[1].tolist()
        self._kinds = [self.fields(row) for row in self._firsts]
        starts = [fields.get("max_rate", "").partition(" ")[0] for fields in self._kinds]
        self.is_idle = np.where(np.isnan(self.numbers), bare_numbers(starts)[self.kind], self.numbers) == 0

    def fields(self, row: int) -> dict[str, str]:
        """Read one row in full."""
        place, cells = self.rows[row]
        with located(place):
            return self._reader(cells)

    def bare_rates(self) -> Any:
        """Return all the minimum and maximum rates that have no unit, among NaNs."""
        least, most = (
            bare_numbers([own.get(key, "") for own in self._kinds])[self.kind]
            for key in ("min_rate", "max_rate")
        )
        return np.concatenate((least, np.where(np.isnan(self.numbers) | np.isnan(most), most, self.numbers)))

    def unit_sizes_bps(self, unit: str) -> Any:
        """Return what 1 stands for in each row's bare maximum rate. The file's own unit wins."""
        units = (fields.get("max_rate", "").partition(" ")[2] or unit for fields in self._kinds)
        are_bare = ~np.isnan(self.numbers[self._firsts])
        return np.array([parse_rate(f"1 {own}") if bare else 1.0 for own, bare in zip(units, are_bare)])[
            self.kind
        ]


def _transposed(rows: list[list[str]], least: int) -> list[list[str]]:
    """Return the columns. Short rows are filled with empty cells."""
    lengths = set(map(len, rows))
    width = max(least, *lengths)
    cells = [
        *chain.from_iterable(
            rows if lengths == {width} else (row + [""] * (width - len(row)) for row in rows)
        )
    ]
    return [cells[n::width] for n in range(width)]


def _names(given: list[str], ends: Ends, kept: Any) -> tuple[list[str], int]:
    """Return the kept rows' names, and the place of the first that repeats, or else their number."""
    names = np.array(given, object)[kept]
    lacking = names == ""
    names[lacking] = numbered(ends.default_names(kept[lacking]), taken=names[~lacking].tolist())
    seen: set[str] = set()
    for n in np.flatnonzero(~lacking).tolist():
        if names[n] in seen:
            return names.tolist(), n
        seen.add(names[n])
    return names.tolist(), len(names)
