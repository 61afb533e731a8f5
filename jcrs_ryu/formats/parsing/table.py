"""Split text into rows and cells as people and spreadsheets save it, with any delimiter or with spaces."""

from __future__ import annotations

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from jcrs_ryu.formats.assumptions import is_bare
from jcrs_ryu.formats.parsing.labels import rate_unit, time_unit
from jcrs_ryu.formats.text import lines_of
from jcrs_ryu.model.errors import InputError
from jcrs_ryu.model.scenario import MAX_SESSIONS

Row = tuple[str, list[str]]

# Enough for every pair of the Topology Zoo's largest network, which has 754 nodes.
MAX_ROWS = 600_000
LINES_SEARCHED = 20
SPACES = " "

_DELIMITERS = ",;\t|"
_COMMENT = re.compile(r"\s*(?:#+|%+|//)")
_WORD = re.compile(r'"([^"]*)"|(\{.*\}|\S+(?:\s+[(\[][^()\[\]]*[)\]])?)')
# A word whose commas part no cells: a decimal number, or a place of Rocketfuel's such as Paris,+France.
_WITHIN_WORD = re.compile(r"[^,]*(,\+[^,]*)*|[-+]?[0-9]+,[0-9]+\w*")
_THOUSANDS = {mark: re.compile(rf"[+-]?[1-9][0-9]{{0,2}}([{mark}][0-9]{{3}})+(?![0-9])") for mark in ".,"}


class Table(NamedTuple):
    """The non-empty rows of a file or a sheet, each with its place, and the comments above the first."""

    origin: str
    rows: list[Row]
    delimiter: str = ","
    comments: tuple[Row, ...] = ()

    def number(self, cell: str) -> str:
        """Return the cell with a decimal comma turned into a point, and a typeset minus into a plain one.

        A number whose comma or point could equally mark thousands is refused.
        """
        cell = cell if cell.isascii() else unicodedata.normalize("NFKC", cell)  # For full-width digits.
        thousands = "." if self.delimiter == ";" else ","
        if thousands in cell and _THOUSANDS[thousands].match(cell):
            raise InputError(
                f"in {cell!r}, {thousands!r} could mark thousands or decimals; leave it out, or add a 0 after"
            )
        return cell.replace(",", ".").replace("\N{MINUS SIGN}", "-")

    def title(self, index: int) -> str:
        """Return the text of the comments, and of the rows before the one at `index`."""
        return " ".join(cell for _, cells in (*self.comments, *self.rows[:index]) for cell in cells)

    def under(self, header: list[str]) -> Table:
        """Return a table that has no header with this one, and with any title among its comments."""
        index = self.body_index()
        rows = [(self.rows[index][0], header), *self.rows[index:]]
        return self._replace(rows=rows, comments=(*self.comments, *self.rows[:index]))

    def body_index(self) -> int:
        """Return the index of the first row below any title, in a table that has no header."""
        widths = [width(cells) for _, cells in self.rows[:LINES_SEARCHED]]
        usual = Counter(reversed(widths)).most_common(1)[0][0]
        for index, (_, cells) in enumerate(self.rows[: len(widths)]):
            if self.delimiter != SPACES and widths[index] > 1 and not any(map(is_number, cells[:1])):
                return index
            if widths[index] == usual or any(map(is_number, cells[2:3])):
                return index
        return 0


def is_number(cell: str) -> bool:
    """Return whether the cell is a number, with or without a unit."""
    match = re.fullmatch(r"([-+−]?[0-9.,]+(?:[eE][-+]?[0-9]+)?)\s*(.*)", unicodedata.normalize("NFKC", cell))
    if not match or not is_bare(re.sub(r"[,−]|\.(?=.*[.,])", "", match[1])):
        return False
    return not match[2] or bool(rate_unit(match[2]) or time_unit(match[2]))


def width(cells: list[str]) -> int:
    """Return the number of cells, not counting empty ones at the end."""
    return next((count for count in range(len(cells), 0, -1) if cells[count - 1]), 0)


def parse(text: str, file: str) -> Table:
    """Return the text as a table."""
    text = re.sub(r"\Asep=.\n", "\n", text)
    if text.count("\n") > MAX_ROWS:
        require_few_rows(sum(1 for _ in islice(re.finditer(r"[^\n ,;\t|].*", text), MAX_ROWS + 1)), file)
    delimiter = _delimiter(text)
    comments: list[Row] = []
    rows = list(_rows(io.StringIO(text), delimiter, file, comments))
    return Table(file, rows, delimiter, tuple(comments))


def stream(head: Table) -> Iterator[Row]:
    """Yield every row of the file whose first lines made this table, without holding them."""
    lines = enumerate(lines_of(Path(head.origin)))
    plain = ("\n" if not number and re.fullmatch(r"sep=.\n", line) else line for number, line in lines)
    return _rows(plain, head.delimiter, head.origin, [])


def _rows(lines: Iterable[str], delimiter: str, file: str, comments: list[Row]) -> Iterator[Row]:
    """Yield the rows, and add the comments above the first to the list."""
    has_begun = False
    for number, cells in _by_spaces(lines) if delimiter == SPACES else _by_delimiter(lines, delimiter, file):
        if not any(cells):
            continue
        mark = cells[0][:1] in "#%/ \t" and _COMMENT.match(cells[0])
        # Among delimiters, "#" can be a column's header and "#1" a name.
        if not mark or not (delimiter == SPACES or width(cells) == 1 or cells[0][mark.end() :][:1] == " "):
            has_begun = True
            yield f"{file}:{number}", cells
        elif not has_begun:
            first = cells[0][mark.end() :].strip()
            comments.append((f"{file}:{number}", [first, *cells[1:]] if first else cells[1:]))


def require_few_rows(count: int, origin: str) -> None:
    """Raise InputError if a table has too many rows to read in reasonable time."""
    if count > MAX_ROWS:
        raise InputError(
            f"{origin}: the table has over {MAX_ROWS:,} rows, which is the limit; "
            "add it up to one row for each pair of nodes, or give a time series to `jcrs replay`"
        )


def require_few_demands(count: int, origin: str) -> None:
    """Raise InputError if a matrix has more entries that are not zero than there may be sessions."""
    if count > MAX_SESSIONS:
        raise InputError(f"{origin}: the matrix has over {MAX_SESSIONS:,} entries, which is the limit")


def _delimiter(text: str) -> str:
    """Return the delimiter that occurs on most of the first lines, or SPACES."""
    every = list(islice(filter(str.strip, io.StringIO(text[: 2**22])), 10 * LINES_SEARCHED))
    head = "".join(([line for line in every if not _COMMENT.match(line)] or every)[:LINES_SEARCHED])
    lines = re.sub(r'"[^"]*"|\{.*\}', "x", head).strip("\n").split("\n")
    # A comma between digits may be a decimal one, so any other delimiter on as many lines wins.
    counts = {mark: sum(mark in line for line in lines) for mark in _DELIMITERS}
    delimiter = max(reversed(_DELIMITERS), key=counts.__getitem__)
    below_title = lines[len(lines) > 2 :]
    words = [line.split() for line in below_title]
    is_rare = counts[delimiter] * 2 < len(lines)
    is_grid = len({len(each) for each in words}) == 1 and len(words[0]) > 1
    if (
        delimiter == ","
        and (is_grid or is_rare)
        and all(_WITHIN_WORD.fullmatch(w) for each in words for w in each)
        and len(words[-1]) > 1
    ):
        return SPACES
    is_ragged = len({line.count("\t") for line in below_title}) > 1
    if delimiter == "\t" and is_grid and is_ragged and re.search(r"\S(\t\t|  )\s*\S", head):
        return SPACES
    return SPACES if is_rare and delimiter not in lines[-1] else delimiter


def _by_delimiter(lines: Iterable[str], delimiter: str, file: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=False)
    try:
        for row in reader:
            yield reader.line_num, [*map(str.strip, row)]
    except csv.Error as error:
        raise InputError(f"{file}:{reader.line_num}: this is not CSV: {error}") from None


def _by_spaces(lines: Iterable[str]) -> Iterator[tuple[int, list[str]]]:
    """Yield each line's words. Quotes, braces, "10 Gbps" and "capacity (Gbps)" each make one cell."""
    for number, line in enumerate(lines, 1):
        line = re.sub(r"(?<=\S)\s+# .*", "", line) if "#" in line else line
        if not re.search(r'["{(\[]|\d\s+[^\W\d]', line):
            yield number, line.split()
            continue
        cells: list[str] = []
        for quoted, word in _WORD.findall(line):
            is_unit = len(word) > 1 and (rate_unit(word) or time_unit(word))
            if is_unit and cells and is_number(cells[-1]):
                cells[-1] += f" {word}"
            else:
                cells.append(quoted or word)
        yield number, cells
