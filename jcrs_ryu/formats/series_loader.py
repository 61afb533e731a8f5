"""Pass the --sessions of `jcrs replay` to the right reader. Whatever holds one matrix is a series of one."""

from __future__ import annotations

import logging
import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sized
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from jcrs_ryu.formats import assumptions, loader, tabular
from jcrs_ryu.formats.assumptions import NO_HINTS, Hints, note
from jcrs_ryu.formats.parsing import records, table
from jcrs_ryu.formats.recognition import format_of
from jcrs_ryu.formats.series import lines, made_up, numpy_file, timed_list
from jcrs_ryu.formats.series.keys import Keys, matrices, unnamed_keys
from jcrs_ryu.formats.text import head_of
from jcrs_ryu.formats.traffic import times
from jcrs_ryu.model.errors import InputError, listing, located
from jcrs_ryu.model.scenario import Scenario
from jcrs_ryu.model.series import Matrix, Series

_NO_MATRIX = re.compile(r"\..*|(readme|licen[cs]e|copying|notice)\b.*|thumbs\.db", re.I)


def load_series(source: str, scenario: Scenario, seed: int = 0, hints: Hints = NO_HINTS) -> Series:
    """Read a file or a folder, or else make up a series."""
    scenario = scenario.without_events()
    if made_up.NAMES.fullmatch(source) and not os.path.exists(source):
        return made_up.generate(source, scenario, seed)
    if os.path.isdir(source):
        return _in_folder(Path(source), scenario, hints)
    if os.path.isfile(source) and (series := _in_file(source, scenario, hints)):
        return series
    return Series([_matrix("0", loader.load_sessions(source, scenario, seed, hints), source)], 1)


def series_of(items: Iterable[Any], scenario: Scenario) -> Series:
    """Return the series of Python objects in bit/s. Each maps pairs to demands, or is a square array."""

    def read() -> Iterator[Matrix]:
        of, square, hints = Keys(scenario).of, np.empty(0), Hints(demand_unit="bit/s")
        for number, item in enumerate(items):
            place = f"matrix {number}"
            with located(place):
                try:
                    values = np.array(list(item.values()) if isinstance(item, Mapping) else item, float)
                    named = [of(str(a), str(b)) for a, b in item] if isinstance(item, Mapping) else None
                except (TypeError, ValueError) as error:
                    raise InputError(f"{error}; give {{(source, destination): bit/s}} or an array") from None
                if named is None and (values.ndim != 2 or values.shape[0] != values.shape[1]):
                    raise InputError(f"its shape is {values.shape}; it must be square")
            if named is None and square.size != values.size:
                square = unnamed_keys(len(values), scenario, "the series")
            keys = square if named is None else np.array(named, int)
            yield from matrices([(str(number), place, values.ravel())], keys, scenario, place, hints, "bit/s")

    return Series(read(), len(items) if isinstance(items, Sized) else None)


def _in_file(file: str, scenario: Scenario, hints: Hints) -> Series | None:
    if series := numpy_file.read(file, scenario, hints):
        return series
    text = head_of(Path(file))
    is_text = text is not None and format_of(text) == "table"
    head = table.parse(text or "", file) if is_text else tabular.traffic_table(loader.content_of(file))
    if not (head and head.rows):
        return None
    headed = records.with_header(head)
    if headed and records.has_both_ends(headed):
        if not times.columns_in(headed.rows[0][1]):
            return None
        above = len(head.rows) - len(headed.rows) + 1
        rows = table.stream(head) if is_text else head.rows
        return timed_list.read(headed, islice(rows, above, None), scenario, hints)
    return lines.read(head, table.stream(head) if is_text else head.rows, scenario, hints)


def _in_folder(folder: Path, scenario: Scenario, hints: Hints) -> Series:
    """A file for each matrix, in the order of their names, with the numbers in those taken by value."""
    try:
        found = [path for path in folder.iterdir() if not _NO_MATRIX.fullmatch(path.name)]
    except OSError as error:
        raise InputError(f"{folder}: cannot read it: {error.strerror}") from None
    if inner := [path.name for path in found if path.is_dir()]:
        note(str(folder), f"ignored the folders in it: {listing(sorted(inner), 3)}")
    files = sorted((path for path in found if path.name not in inner), key=_by_name)
    if not files:
        raise InputError(f"{folder}: the folder holds no files")
    return Series(_of_files(files, scenario, hints._replace(guessed_units={})), len(files))


def _by_name(path: Path) -> list[tuple[int, str]]:
    return [(int(digits or -1), rest) for digits, rest in re.findall(r"([0-9]*)([^0-9]*)", path.name)]


def _of_files(files: list[Path], scenario: Scenario, hints: Hints) -> Iterator[Matrix]:
    said: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        """Let each kind of note through once, and not for every file."""
        opening = record.getMessage().rpartition(str(file))[2][:30]
        return opening not in said and not said.add(opening)  # type: ignore[func-returns-value]

    for file in files:
        assumptions.logger.addFilter(is_new)
        try:
            own = loader.read_sessions(str(file), scenario, hints)
        finally:
            assumptions.logger.removeFilter(is_new)
        yield _matrix(file.stem, own, str(file))


def _matrix(label: str, scenario: Scenario, origin: str) -> Matrix:
    if lacking := [repr(s.name) for s in scenario.sessions if s.max_rate_bps == math.inf]:
        raise InputError(f"{origin}: session {listing(lacking, 3)} has no demand; try a matrix, or made-up")
    of = Keys(scenario).of
    with located(origin):
        keys = np.array([of(s.source, s.destination) for s in scenario.sessions], int)
    return Matrix.of(label, keys, np.array([s.max_rate_bps for s in scenario.sessions]))
