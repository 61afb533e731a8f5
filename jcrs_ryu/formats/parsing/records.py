"""Read a table that has a header, such as a list of links or sessions, as named fields."""

from __future__ import annotations

import difflib
from collections.abc import Collection, Mapping
from itertools import zip_longest
from typing import NamedTuple

from jcrs_ryu.formats.assumptions import note, with_unit
from jcrs_ryu.formats.parsing.labels import Label, label, rate_unit, rate_unit_in, time_unit
from jcrs_ryu.formats.parsing.table import LINES_SEARCHED, SPACES, Row, Table, is_number, width
from jcrs_ryu.model.errors import InputError, listing, located, require_distinct, unknown

Record = tuple[str, dict[str, str]]

REMARKS = ("comment", "comments", "description", "note", "notes", "remark", "remarks")


def _spellings(*words: str) -> frozenset[str]:
    forms = ("{}", "{}_node", "{}node", "node_{}", "{}_id", "{}_node_id", "{}_switch", "{}_router", "{}_name")
    return frozenset(form.format(word) for word in words for form in forms)


_SOURCES = _spellings("source", "src", "from", "origin")
_DESTINATIONS = _spellings("destination", "target", "dst", "dest", "to", "sink")
# These name the ends only where the header has none of the above.
_OTHER_ENDS = (
    *((f"{word}{a}", f"{word}{b}") for word in ("node", "switch", "end") for a, b in ("12", ("_1", "_2"))),
    *((f"{word}_a", f"{word}_{b}") for word in ("node", "switch", "site", "router", "device") for b in "bz"),
    *(("a_end", f"{b}_end") for b in "bz"),
    *(("start", "end"), ("ingress", "egress"), ("sender", "receiver"), ("u", "v")),
    ("node_object_name", "remote_node_object_name"),
)


class Columns(NamedTuple):
    """The columns that a list may have. The first two of `names` are its ends.

    `aliases` maps other headers to those names. `rates` and `times` take units, and `numbers` do not.
    """

    names: tuple[str, ...]
    aliases: Mapping[str, str]
    rates: Collection[str]
    times: Collection[str]
    numbers: Collection[str]


def with_header(table: Table) -> Table | None:
    """Return the table from its header on, with any title among its comments, or None if it has no header.

    The header is the first row to name a source or a destination. It may be written as a comment.
    """
    head = table.rows[:LINES_SEARCHED]
    found = [index for index, (_, cells) in enumerate(head) if _names_ends(cells, table.delimiter)]
    if found:
        # A title such as "Links, from the spring survey" may name an end too.
        index = max(found, key=lambda index: sum(bool(end) for end in _ends(head[index][1])))
        return table._replace(rows=_with_units(table.rows[index:]), comments=(*table.comments, *head[:index]))
    for row in reversed(table.comments):
        if head and all(_ends(row[1])) and width(head[0][1]) <= len(row[1]) <= len(head[0][1]):
            others = tuple(other for other in table.comments if other is not row)
            return table._replace(rows=[row, *table.rows], comments=others)
    return None


def _with_units(rows: list[Row]) -> list[Row]:
    """Return the rows with a row of units, if one lies under the header, moved into the header."""
    (place, header), units = rows[0], [cell.strip("[]()-–— ") for _, cells in rows[1:2] for cell in cells]
    named = [unit for unit, cell in zip(units, header) if label(cell).name in _ends(header)]
    if any(named) or any(map(is_number, units)) or not any(rate_unit(u) or time_unit(u) for u in units):
        return rows
    cells = zip_longest(header, units[: len(header)], fillvalue="")
    return [(place, [f"{cell} ({unit})" if unit else cell for cell, unit in cells]), *rows[2:]]


def may_name_an_end(cell: str) -> bool:
    """Return whether a header's cell could be that of a source or a destination."""
    name = label(cell).name
    return name in _SOURCES or name in _DESTINATIONS or any(name in pair for pair in _OTHER_ENDS)


def has_both_ends(table: Table) -> bool:
    """Return whether the table's first row names a source and a destination."""
    return all(_ends(table.rows[0][1]))


def read(table: Table, columns: Columns) -> list[Record]:
    """Return each row's place and fields. The table's first row is its header."""
    fields_of, found = Reader(table, columns), []
    for place, cells in table.rows[1:]:
        if cells != table.rows[0][1]:  # As where files were joined.
            with located(place):
                found.append((place, fields_of(cells)))
    return found


class Reader:
    """A function that gives the fields of a row under a table's header. `names` are the columns' own.

    A bare number takes the unit from its row's `unit` column, its header or the title, in that order.
    """

    def __init__(self, table: Table, columns: Columns) -> None:
        place, header = table.rows[0]
        with located(place):
            self.names, units = _columns(header, columns, table)
        self._table, self._rates = table, columns.rates
        numeric = {*columns.rates, *columns.times, *columns.numbers}
        self._used = [
            (n, name, name in numeric, units[n]) for n, name in enumerate(self.names) if name in columns.names
        ]
        self._unnamed = [n for n, name in enumerate(self.names) if not name]
        self._unit_column = self.names.index("unit") if "unit" in self.names else None

    def __call__(self, cells: list[str]) -> dict[str, str]:
        """Return one row's fields."""
        names, table = self.names, self._table
        if table.delimiter == SPACES and len(cells) > len(names) and names[-1] in REMARKS:
            cells = cells[: len(names)]
        cells = cells + [""] * (len(names) - len(cells))
        for n in (n for n in (*self._unnamed, *range(len(names), len(cells))) if cells[n]):
            raise InputError(f"the value {cells[n]!r} in column {n + 1} has no header")
        own = (
            ""
            if self._unit_column is None or not cells[self._unit_column]
            else _unit(cells[self._unit_column])
        )
        record = {}
        for n, name, is_numeric, unit in self._used:
            if cell := cells[n]:
                unit = own if own and name in self._rates else unit
                record[name] = with_unit(table.number(cell), unit) if is_numeric else cell
        return record


def _ends(header: list[str]) -> tuple[str, str]:
    """Return the names of the header's source and destination columns, or "" for one that it lacks."""
    names = [label(cell).name for cell in header[:100]]
    source, destination = (
        min((name for name in names if name in known), key=lambda name: "_" in name, default="")
        for known in (_SOURCES, _DESTINATIONS)
    )
    if source or destination:
        return source, destination
    return next(((a, b) for a, b in _OTHER_ENDS if a in names and b in names), ("", ""))


def _names_ends(cells: list[str], delimiter: str) -> bool:
    ends = _ends(cells)
    if any(map(is_number, cells)) and not all(ends):
        return False
    return all(ends) if delimiter == SPACES else any(ends) and sum(map(bool, cells)) > 1


def _columns(header: list[str], columns: Columns, table: Table) -> tuple[list[str], list[str]]:
    """Return each column's name and unit, and warn of the columns that are ignored."""
    labels = [label(cell) for cell in header]
    present = {each.name for each in labels}
    aliases = {alias: name for alias, name in columns.aliases.items() if name not in present}
    aliases |= {end: name for end, name in zip(_ends(header), columns.names) if end}
    aliases |= dict.fromkeys(("units", *(f"{name}_unit" for name in (*columns.rates, "demand"))), "unit")
    names = [aliases.get(each.name, each.name) or cell for each, cell in zip(labels, header)]
    if not header[0] and all(cells[0].isdigit() for _, cells in table.rows[1:]):
        names[0] = REMARKS[0]  # The row numbers that pandas writes.
    for n, each in enumerate(labels):
        # Of two columns that could be the same one, such as demand and volume, the likelier is read.
        rivals = [alias for alias in aliases if aliases[alias] == names[n] and alias in present]
        if each.name in rivals[1:]:
            names[n] = each.name
    require_distinct("column", (name for name in names if name in columns.names))
    absent = [name for name in columns.names if name not in names]
    ignored = [
        (n, cell) for n, cell in zip(names, header) if n and n not in (*columns.names, *REMARKS, "unit")
    ]
    for name, cell in ignored:
        if close := difflib.get_close_matches(name, absent, n=1, cutoff=0.82):
            unit = label(cell).unit
            raise unknown("column", cell, [f"{close[0]} ({unit})" if unit else close[0]])
    for name in (name for name in columns.names[:2] if name in absent):
        raise InputError(f"the header has no {name!r} column; it needs {' and '.join(columns.names[:2])}")
    if ignored:
        note(
            table.origin,
            f"ignored the columns {listing(repr(cell) for _, cell in ignored)}; "
            f"those that are read are {listing(columns.names, 20)}",
        )
    return names, [_column_unit(name, each, columns, table) for name, each in zip(names, labels)]


def _column_unit(name: str, header: Label, columns: Columns, table: Table) -> str:
    if name not in columns.rates and name not in columns.times:
        return ""
    parse, example = (rate_unit, "Mbit/s or MB/s") if name in columns.rates else (time_unit, "ms or us")
    if header.remark or (header.unit and not parse(header.unit)):
        raise InputError(f"{header.remark or header.unit!r} is no unit for {name}; use one like {example}")
    if header.is_doubtful:
        note(table.origin, f"{name} is read as {header.unit}; for bytes, write the unit like MB/s")
    if header.unit or name in columns.times:
        return header.unit
    return title_unit(table, table.title(0))


def title_unit(table: Table, title: str) -> str:
    """Return the unit of rate that the text above a table states, if any, and say that it is used."""
    if unit := rate_unit_in(title):
        note(table.origin, f"numbers with no unit are read as {unit}, which the heading names")
    return unit


def _unit(cell: str) -> str:
    if not (unit := rate_unit(cell)):
        raise InputError(f"the unit {cell!r} is not one of rate; write it like Mbit/s or MB/s")
    return unit
