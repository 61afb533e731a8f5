"""Sessions in a table: a list with `source,destination` and optional columns, or a traffic matrix."""

from __future__ import annotations

from itertools import islice

from jcrs_ryu.formats.assumptions import USUAL_UNIT, Hints, note
from jcrs_ryu.formats.fields import SESSION_FIELDS, node_namer
from jcrs_ryu.formats.parsing import matrix, records
from jcrs_ryu.formats.parsing.table import SPACES, Table, is_number, require_few_demands, width
from jcrs_ryu.formats.traffic.demands import with_demands
from jcrs_ryu.formats.traffic.times import first_matrix
from jcrs_ryu.model.errors import InputError, listing
from jcrs_ryu.model.scenario import MAX_SESSIONS, Scenario

_DEMANDS = ("demand", "max", "rate", "traffic", "bandwidth", "bw", "volume", "value")
COLUMNS = records.Columns(
    ("source", "destination", "name", *SESSION_FIELDS[3:]),
    {
        **dict.fromkeys(_DEMANDS, "max_rate"),
        "min": "min_rate",
        "session": "name",
        "proto": "protocol",
        "vlan_id": "vlan",
    },
    rates=("min_rate", "max_rate"),
    times=("max_delay",),
    numbers=("weight", "alpha", "priority", "dscp", "protocol", "port", "vlan"),
)


def read(table: Table, scenario: Scenario, hints: Hints) -> Scenario:
    """Return the scenario with the table's sessions in place of its own."""
    if not table.rows:
        raise InputError(f"{table.origin}: the file has no header; start it with source,destination")
    name_of, known = node_namer(scenario), {*scenario.dpids, *dict(scenario.hosts)}
    headed = records.with_header(table)
    found = None
    if not headed or not records.has_both_ends(headed) or name_of(headed.rows[0][1][1]) in known:
        found = matrix.named(table, lambda cell: name_of(cell) if name_of(cell) in known else None)
    if found:
        return _with_matrix(found, scenario, hints)
    if headed:
        return _with_list(first_matrix(headed), scenario, hints)
    if found_in := _unnamed(table, scenario):
        return _with_matrix(found_in[0], scenario, hints, found_in[1])
    body = table.rows[table.body_index() :]
    place, first = body[0]
    is_matrix = is_number(first[0]) and len(body) == width(first) and matrix.has_empty_diagonal(body)
    if width(first) in (2, 3) and all(name_of(cell) in known for cell in first[:2]) and not is_matrix:
        header = ["source", "destination", "demand"][: width(first)]
        note(table.origin, f"there is no header, so the columns are read as {', '.join(header)}")
        return _with_list(table.under(header), scenario, hints)
    size = len(scenario.terminals or scenario.nodes)
    shape = (
        f"{len(rows)} by {width(rows[0][1])} numbers" if (rows := matrix.numbers_in(table)) else "no demands"
    )
    raise InputError(
        f"{place}: the file holds {shape}. A matrix needs the nodes' names, or {size} rows and columns, or "
        f"{size**2} numbers on a line; a list of sessions needs the header source,destination"
    )


def _with_list(headed: Table, scenario: Scenario, hints: Hints) -> Scenario:
    from jcrs_ryu.formats.traffic.session_list import sessions_in  # It loads NumPy.

    return scenario.with_sessions(sessions_in(headed, COLUMNS, scenario, hints))


def _with_matrix(found: matrix.Matrix, scenario: Scenario, hints: Hints, unit: str = USUAL_UNIT) -> Scenario:
    filled = (cell for _, cells in found.rows for cell in cells[1:] if cell.strip("0.,eE+-–—"))
    if len(found.rows) * len(found.columns) > MAX_SESSIONS:
        require_few_demands(
            sum(1 for _ in islice(filled, 2 * MAX_SESSIONS)) - len(found.rows), found.table.origin
        )
    return with_demands(scenario, list(found.entries()), found.table.origin, hints, unit)


def _unnamed(table: Table, scenario: Scenario) -> tuple[matrix.Matrix, str] | None:
    """Return the matrix with no names that fits the network, and the usual unit of its layout.

    It is square, or else flattened on one line as YATES writes it, in bit/s.
    """
    rows = matrix.numbers_in(table)
    if not rows:
        return None
    (place, first), orders = rows[0], scenario.matrix_orders()
    square = next((o for o in orders if width(first) <= len(o) == len(rows) <= len(first)), None)
    flat = next((order for order in orders if len(order) ** 2 == width(first)), None)
    if flat and not (square and table.delimiter != SPACES):
        if len(rows) > 1:
            note(
                table.origin, f"this is the first of the file's {len(rows)} matrices; `jcrs replay` takes all"
            )
        title = table.rows[: -len(rows)]
        rows = [(place, first[at : at + len(flat)]) for at in range(0, len(flat) ** 2, len(flat))]
        table, order, unit = table._replace(rows=title + rows), list(flat), "bit/s"
    elif square:
        order, unit = list(square), USUAL_UNIT
    else:
        return None
    note(table.origin, f"the matrix has no names; its rows are sources, in the order {listing(order, 30)}")
    return matrix.unnamed(table, rows, order), unit
