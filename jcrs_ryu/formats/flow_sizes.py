"""Distributions of flow sizes: two published ones, or a file of bytes and cumulative shares."""

from __future__ import annotations

import os
import re
from pathlib import Path

from jcrs_ryu.formats.assumptions import note
from jcrs_ryu.formats.parsing import table
from jcrs_ryu.formats.text import read_text
from jcrs_ryu.model.errors import InputError, located
from jcrs_ryu.model.units import parse_number

# Points of a size in bytes, and the share of flows that are no larger. Between them it is linear.
FlowSizes = tuple[tuple[float, float], ...]

_SEGMENT_BYTES, _MOST_BYTES = 1460, 1e13
_SHARE_HEADING = re.compile("cdf|share|cum|prob|percent|frac", re.IGNORECASE)
# In segments, as pFabric (Alizadeh et al., SIGCOMM 2013) tabulated the figures of DCTCP (Alizadeh et al.,
# SIGCOMM 2010) and of VL2 (Greenberg et al., SIGCOMM 2009).
_PUBLISHED = {
    "websearch": (
        (6, 13, 19, 33, 53, 133, 667, 1333, 3333, 6667, 20_000),
        (0.15, 0.2, 0.3, 0.4, 0.53, 0.6, 0.7, 0.8, 0.9, 0.97, 1.0),
    ),
    "datamining": ((1, 2, 3, 7, 267, 2107, 66_667, 666_667), (0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99, 1.0)),
}


def load_flow_sizes(source: str) -> FlowSizes:
    """Read a file, or else return the published distribution of that name. Shares may be percentages."""
    if not os.path.exists(source):
        if source not in _PUBLISHED:
            raise InputError(f"{source}: no such file, and not {' or '.join(_PUBLISHED)}")
        return tuple((float(count * _SEGMENT_BYTES), share) for count, share in zip(*_PUBLISHED[source]))
    found = table.parse(read_text(Path(source)), source)
    rows = [(place, cells[: table.width(cells)]) for place, cells in found.rows]
    order = 1
    while rows and (len(rows[0][1]) == 1 or not table.is_number(rows[0][1][0])):
        place, cells = rows.pop(0)
        order = -1 if len(cells) == 2 and _SHARE_HEADING.match(cells[0]) else order
        columns = " and ".join(("bytes", "share")[::order])
        note(place, f"took {' '.join(cells)!r} for a heading; the columns are read as {columns}")
    points = [(0.0, 0.0)]
    for place, cells in rows:
        with located(place):
            points.append(_point([found.number(cell) for cell in cells[::order]], points[-1]))
    if not rows or not points[-1][0]:
        raise InputError(
            f"{source}: the file holds no sizes; write bytes and a cumulative share on each line"
        )
    whole = next((whole for whole in (1, 100) if abs(points[-1][1] / whole - 1) < 1e-3), None)
    if whole is None:
        raise InputError(
            f"{rows[-1][0]}: the last share is {points[-1][1]:g}; it must be 1, or 100 in percent"
        )
    return tuple((size, share / points[-1][1]) for size, share in points[1:])


def _point(cells: list[str], before: tuple[float, float]) -> tuple[float, float]:
    if len(cells) != 2:
        advice = "; ns-2's files count packets, so multiply by 1460 and drop the middle" * (len(cells) == 3)
        raise InputError(f"the line has {len(cells)} cells, and needs bytes and a cumulative share{advice}")
    size, share = parse_number(cells[0]), parse_number(cells[1].removesuffix("%"))
    if not before[0] <= size <= _MOST_BYTES:
        raise InputError(
            f"the size is {size:g}; sizes must rise from line to line, from 0 to {_MOST_BYTES:g}"
        )
    if share < before[1]:
        raise InputError(f"the share is {share:g}, after {before[1]:g}; cumulative shares never fall")
    return size, share
