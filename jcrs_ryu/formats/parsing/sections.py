"""Split a text file that holds several tables, one below the other, as a workbook holds sheets."""

from __future__ import annotations

from itertools import compress, count
from operator import itemgetter

from jcrs_ryu.formats.parsing import records
from jcrs_ryu.formats.parsing.labels import label
from jcrs_ryu.formats.parsing.table import Table, is_number, width
from jcrs_ryu.model.names import numbered

# Words that head a table of nodes, and that no node is likely to be named.
_NODE_HEADINGS = frozenset(("name", "id", "node", "node_id", "node_name", "label"))


def of(table: Table) -> dict[str, Table]:
    """Return the tables by their titles. Each starts at a header that differs from the one before it."""
    rows, headers = table.rows, list[int]()
    firsts = list(map(itemgetter(0), map(itemgetter(1), rows)))
    # Labels are slow to read, and most of a large table's names end in a number that no heading has.
    words = (cell for cell in set(firsts) if not cell[-2:].isdigit())
    likely = {cell for cell in words if label(cell).name in _NODE_HEADINGS or records.may_name_an_end(cell)}
    for index in compress(count(), map(likely.__contains__, firsts)):
        is_new = not headers or (rows[index][1] != rows[headers[-1]][1] and index > headers[-1] + 1)
        if is_new and _is_header(table, index):
            headers.append(index)
    if len(headers) < 2:
        return {"": table}
    starts = [index - (index > 0 and width(rows[index - 1][1]) == 1) for index in headers]
    titles = [
        rows[start][1][0] if start < index else f"table {n}"
        for n, (start, index) in enumerate(zip(starts, headers), 1)
    ]
    bounds = zip([0, *starts[1:]], [*starts[1:], len(rows)])
    return {
        title: table._replace(
            origin=f"{table.origin}: {title}", rows=rows[start:end], comments=table.comments * (not start)
        )
        for title, (start, end) in zip(numbered(titles), bounds)
    }


def _is_header(table: Table, index: int) -> bool:
    cells = table.rows[index][1]
    if width(cells) < 2 or any(map(is_number, cells)):
        return False
    follows_title = index == 0 or width(table.rows[index - 1][1]) == 1
    has_ends = records.has_both_ends(table._replace(rows=[table.rows[index]]))
    return has_ends or (follows_title and label(cells[0]).name in _NODE_HEADINGS)
