"""Decide what a table holds, whether it came as text, as a workbook's sheet, as an array or as JSON."""

from __future__ import annotations

import re
from typing import Any

from jcrs_ryu.formats.assumptions import Hints, note
from jcrs_ryu.formats.networks import adjacency, edge_list
from jcrs_ryu.formats.parsing import matrix, records
from jcrs_ryu.formats.parsing.labels import label
from jcrs_ryu.formats.parsing.table import Table, is_number, width
from jcrs_ryu.formats.traffic import tables as traffic
from jcrs_ryu.model.errors import InputError, listing
from jcrs_ryu.model.scenario import Scenario

_TRAFFIC_SHEET = re.compile(r"session|demand|traffic|flow|\btms?\b", re.I)
_LINKS_SHEET = re.compile(r"link|interface|edge|topo|network|capacit|adjacen|cable", re.I)
_TRAFFIC_COLUMNS = ("demand", "traffic", "max_rate", "min_rate", "alpha", "priority")


def network(table: Table, hints: Hints) -> Scenario:
    """Return the network in a list of links or a matrix."""
    headed = records.with_header(table) if table.rows else None
    if headed and records.has_both_ends(headed):
        if _lists_sessions(headed):
            note(table.origin, "this looks like a list of sessions, which goes after --sessions")
        return edge_list.read(headed, hints)
    if counted := edge_list.read_counted(table, hints):
        return counted
    if table.rows and (found := adjacency.find(table)):
        return adjacency.read(found, hints)
    if table.rows and (headed := headed or edge_list.with_guessed_header(table)):
        return edge_list.read(headed, hints)
    raise InputError(f"{table.origin}: {_advice(table)}")


def workbook_network(sheets: dict[str, Table], file: str, hints: Hints) -> Scenario:
    """Return the network on a workbook's sheet of links, with the sessions on its sheet of those."""
    demands = _traffic_sheets(sheets)
    others = [name for name in sheets if name not in demands] or list(sheets)
    links = max(others, key=lambda n: (_has_links(sheets[n]), bool(_LINKS_SHEET.search(n))))
    used = [links, *[name for name in demands if name != links][:1]]
    _report_unused(sheets, used, file)
    scenario = network(sheets[links], hints)
    return traffic.read(sheets[used[1]], scenario, hints) if used[1:] else scenario


def workbook_sessions(sheets: dict[str, Table], file: str, scenario: Scenario, hints: Hints) -> Scenario:
    """Return the scenario with the sessions on a workbook's likeliest sheet."""
    if (name := _likeliest_traffic(sheets)) is None:
        raise InputError(f"{file}: the workbook holds no demands; name their sheet `sessions`")
    _report_unused(sheets, [name], file)
    return traffic.read(sheets[name], scenario, hints)


def traffic_table(found: tuple[str, Any]) -> Table | None:
    """Return the table that would have the demands of a file of this format and content, if there is one."""
    kind, content = found
    if kind == "workbook" and (name := _likeliest_traffic(content)):
        kind, content = "table", content[name]
    return content if kind == "table" else None


def _likeliest_traffic(sheets: dict[str, Table]) -> str | None:
    likely = _traffic_sheets(sheets) or [n for n in sheets if len(sheets) == 1 or not _LINKS_SHEET.search(n)]
    return max(likely, key=lambda name: _has_links(sheets[name]), default=None)


def from_json(items: list[Any], file: str) -> Table:
    """Return a JSON list of lists, or of objects, as a table."""
    if all(isinstance(item, dict) for item in items):
        header = list(dict.fromkeys(key for item in items for key in item))
        items = [header, *([item.get(key) for key in header] for item in items)]
    if not all(isinstance(item, list) for item in items):
        raise InputError(f"{file}: a JSON list must hold only lists, or only objects")
    rows = [["" if cell is None else str(cell).strip() for cell in item] for item in items]
    return Table(file, [(f"{file}: row {n}", cells) for n, cells in enumerate(rows) if any(cells)])


def _traffic_sheets(sheets: dict[str, Table]) -> list[str]:
    return [
        name
        for name, table in sheets.items()
        if _TRAFFIC_SHEET.search(name) or ((headed := records.with_header(table)) and _lists_sessions(headed))
    ]


def _has_links(table: Table) -> bool:
    """Return whether a sheet relates pairs of nodes, as one of notes or of nodes does not."""
    return bool(records.with_header(table) or matrix.numbers_in(table) or not table.rows[0][1][0])


def _lists_sessions(headed: Table) -> bool:
    names = {label(cell).name for cell in headed.rows[0][1]}
    return "capacity" not in names and bool(names.intersection(_TRAFFIC_COLUMNS))


def _report_unused(sheets: dict[str, Table], used: list[str], file: str) -> None:
    if unused := [repr(name) for name in sheets if name not in used]:
        note(file, f"read {listing(map(repr, used))}, and ignored the tables {listing(unused)}")


def _advice(table: Table) -> str:
    """Return what would make a table a network."""
    body = [cells for _, cells in table.rows[table.body_index() :]] if table.rows else [[]]
    columns = width(body[-1])
    if columns > 8 and all(map(is_number, body[-1][:columns])):
        return (
            f"the file holds {len(body)} by {columns} numbers, and a network's matrix is square; "
            "if these are traffic matrices, pass the file as --sessions"
        )
    if columns > 1 and len(body) > 1 and width(body[-2]) == columns:
        return (
            f"it is not clear what the columns of {listing(map(repr, body[0][:columns]), 6)} are; put a "
            f"header above them, with source, target and any of {listing(edge_list.COLUMNS.names[2:])}"
        )
    return (
        "this is in no known format. The simplest is CSV with the header source,target,capacity; "
        "`jcrs check --help` names the others"
    )
