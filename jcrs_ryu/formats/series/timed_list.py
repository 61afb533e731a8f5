"""A series in a list with the columns time, source, destination and demand.

Its rows may come in any order. They are checked first, and wait in a temporary file.
"""

from __future__ import annotations

import tempfile
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import IO

import numpy as np

from jcrs_ryu.formats.assumptions import USUAL_UNIT, Hints, is_bare
from jcrs_ryu.formats.parsing import records
from jcrs_ryu.formats.parsing.table import Row, Table
from jcrs_ryu.formats.series.keys import Keys, unit_bps
from jcrs_ryu.formats.traffic import times
from jcrs_ryu.formats.traffic.tables import COLUMNS
from jcrs_ryu.model.errors import InputError, located
from jcrs_ryu.model.scenario import Scenario
from jcrs_ryu.model.series import Matrix, Series
from jcrs_ryu.model.units import parse_rate

_ENTRY = np.dtype([("time", np.int64), ("key", np.int64), ("bps", np.float64)])
_ROWS_AT_ONCE = 10_000


def read(headed: Table, body: Iterable[Row], scenario: Scenario, hints: Hints) -> Series:
    """Return the series in the rows below a table's header."""
    (place, header), spool = headed.rows[0], tempfile.TemporaryFile()  # noqa: SIM115
    columns, keys, size_bps = times.columns_in(header), Keys(scenario), 0.0
    rows, fields_of = iter(body), records.Reader(times.without_times(headed), COLUMNS)
    numbers: dict[str, int] = {}
    counts: list[int] = []
    is_grouped, last = True, 0
    while chunk := list(islice(rows, _ROWS_AT_ONCE)):
        labels, found, rates = [], [], []
        for place, cells in chunk:
            if cells != header:  # As where files were joined.
                with located(place):
                    fields = fields_of(cells)
                    if missing := [key for key in ("source", "destination", "max_rate") if key not in fields]:
                        raise InputError(f"the {missing[0].replace('max_rate', 'demand')} is missing")
                    labels.append(times.label_in(cells, columns))
                    found.append(keys.of(fields["source"], fields["destination"]))
                    rate = fields["max_rate"]
                    # Until the unit is known, a bare number is held as its negative.
                    rates.append(-float(rate) if is_bare(rate) and rate[0] != "-" else parse_rate(rate))
        entries = np.empty(len(labels), _ENTRY)
        entries["time"] = [numbers.setdefault(label, len(numbers)) for label in labels]
        entries["key"], bps = found, np.array(rates)
        if not size_bps and (bps < 0).any():
            size_bps = unit_bps(-bps[bps < 0], scenario, headed.origin, hints, USUAL_UNIT)
        entries["bps"] = np.where(bps < 0, -bps * size_bps, bps)
        spool.write(entries.tobytes())
        counts += [0] * (len(numbers) - len(counts))
        for number in entries["time"].tolist():
            counts[number] += 1
            is_grouped, last = is_grouped and number >= last, number
    return Series(_matrices(spool, numbers, counts, is_grouped), len(numbers))


def _matrices(
    spool: IO[bytes], numbers: dict[str, int], counts: list[int], is_grouped: bool
) -> Iterator[Matrix]:
    with spool:
        if not is_grouped:
            spool.seek(0)
            entries = np.frombuffer(spool.read(), _ENTRY)
            spool.seek(0)
            spool.write(entries[np.argsort(entries["time"], kind="stable")].tobytes())
            del entries
        starts = np.cumsum([0, *counts])
        for label in times.in_order(list(numbers)):
            spool.seek(int(starts[numbers[label]]) * _ENTRY.itemsize)
            own = np.frombuffer(spool.read(counts[numbers[label]] * _ENTRY.itemsize), _ENTRY)
            yield Matrix.of(label, own["key"], own["bps"])
