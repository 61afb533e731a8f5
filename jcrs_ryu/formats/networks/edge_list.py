"""A network as a list of links: `source,target`, and optionally `capacity,weight,delay,directed`."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from pathlib import Path

from jcrs_ryu.formats.assumptions import Hints, note
from jcrs_ryu.formats.fields import optional, required
from jcrs_ryu.formats.networks.draft import CAPACITIES, DELAYS, WEIGHTS, Draft
from jcrs_ryu.formats.parsing import records
from jcrs_ryu.formats.parsing.table import LINES_SEARCHED, Table, is_number, width
from jcrs_ryu.model.errors import InputError, listing, located
from jcrs_ryu.model.scenario import MAX_EDGES, Scenario
from jcrs_ryu.model.units import parse_boolean

COLUMNS = records.Columns(
    ("source", "target", "capacity", "weight", "delay", "directed"),
    {alias: names[0] for names in (CAPACITIES, WEIGHTS, DELAYS) for alias in names[1:]},
    rates=("capacity",),
    times=("delay",),
    numbers=("weight",),
)


def read(table: Table, hints: Hints) -> Scenario:
    """Return the network in a table whose first row is its header."""
    if not 1 < len(table.rows) <= MAX_EDGES + 1:
        raise InputError(
            f"{table.origin}: the file lists {len(table.rows) - 1:,} links; it needs from 1 to {MAX_EDGES:,}"
        )
    return from_records(records.read(table, COLUMNS), table.origin, hints)


def from_records(rows: list[records.Record], origin: str, hints: Hints) -> Scenario:
    """Return the network whose links have these fields."""
    draft = Draft(origin, hints)
    one_way = _are_one_way(rows, origin) if hints.one_way is None else hints.one_way
    for place, row in rows:
        with located(place):
            ends = required(row, "source"), required(row, "target")
            for end in ends:
                if not draft.has(end):
                    draft.add_node(end, {})
            draft.add_edge(*ends, optional(row, "directed", parse_boolean, one_way), row)
    return draft.scenario()


def read_counted(table: Table, hints: Hints) -> Scenario | None:
    """Return the network in the format of ns-3's RDMA simulators, or None if the table is not in it.

    It has the numbers of nodes, switches and links, then the switches' ids, and then a line for each cable
    with its rate, its delay and its error rate.
    """
    rows = [cells[: width(cells)] for _, cells in table.rows[:3]]
    if len(rows) < 3 or len(rows[0]) != 3 or not all(cell.isdecimal() for cell in (*rows[0], *rows[1])):
        return None
    _, switches, links = map(int, rows[0])
    if len(rows[1]) != switches or len(rows[2]) < 4 or len(table.rows) < links + 2:
        return None
    if rest := table.rows[links + 2 :]:
        note(rest[0][0], f"ignored all from here on, since the first line counts {links} links")
    note(
        table.origin,
        "after the counts and the switches' ids, the columns are read as source, target, capacity, delay",
    )
    header = table.rows[0][0], ["source", "target", "capacity", "delay", records.REMARKS[0]]
    scenario = read(table._replace(rows=[header, *table.rows[2 : links + 2]]), hints)
    hosts = sorted(
        {node.name for node in scenario.nodes}.difference(rows[1]), key=lambda name: (len(name), name)
    )
    return replace(scenario, terminals=tuple(hosts))


def with_guessed_header(table: Table) -> Table | None:
    """Return a list of two ends and at most one number a row under a header, or None if it is no such list.

    The number is a capacity, unless the names of the file or its nodes are Rocketfuel's.
    """
    (_, first), *rest = table.rows
    if first[: width(first)] == [str(len({end for _, cells in rest for end in cells[:2]})), str(len(rest))]:
        note(table.origin, "the first row is read as the numbers of nodes and links")
        table = table._replace(rows=rest or table.rows)
    body = [cells for _, cells in table.rows[table.body_index() :][:LINES_SEARCHED]]
    widths = {width(cells) for cells in body}
    if not widths <= {2, 3} or not all(is_number(cells[2]) for cells in body if width(cells) == 3):
        return None
    if len(body) == 1 and widths == {2}:  # Any two words would do.
        return None
    name = Path(table.origin).name.lower()
    is_rocketfuel = name.endswith(".intra") or any(",+" in cells[0] for cells in body)
    third = "delay" if "latenc" in name else "weight" if is_rocketfuel or "weight" in name else "capacity"
    header = ["source", "target", third][: max(widths)]
    note(table.origin, f"there is no header, so the columns are read as {', '.join(header)}")
    return table.under(header)


def _are_one_way(rows: list[records.Record], origin: str) -> bool:
    """Return whether most pairs of nodes have a row for each direction, and say what follows."""
    ends = ((row.get("source", ""), row.get("target", "")) for _, row in rows if "directed" not in row)
    pairs = Counter((a, b) for a, b in ends if a != b)
    if not pairs:
        return False
    lone = [f"{a} to {b}" for (a, b), count in pairs.items() if count > pairs[b, a]]
    twice = [f"{a} and {b}" for a, b in pairs if a < b and pairs[b, a]]
    one_way = len(twice) > len(lone)
    if not lone:
        said = "every row has one back, so each is taken as one direction"
    elif one_way:
        said = "most rows have one back, so each is taken as one direction, "
        said += f"and these links have no way back: {listing(lone, 3)}"
    else:
        said = "each row is taken as a cable, with its capacity in both directions"
        said += f", so two join {listing(twice, 3)}" if twice else ""
    note(origin, f"{said}; --rows or a column `directed` overrides that")
    return one_way
