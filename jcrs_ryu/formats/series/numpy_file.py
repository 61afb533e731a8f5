"""A series in a .npy or .npz file: times × n × n, times × n², or n × n × times. Nothing is unpickled."""

from __future__ import annotations

import contextlib
import math
import zipfile
from collections.abc import Iterator
from typing import IO

import numpy as np

from jcrs_ryu.formats.assumptions import USUAL_UNIT, Hints
from jcrs_ryu.formats.parsing.arrays import MAGIC
from jcrs_ryu.formats.series.keys import Row, matrices, unnamed_keys
from jcrs_ryu.model.errors import InputError
from jcrs_ryu.model.scenario import Scenario
from jcrs_ryu.model.series import Series

_Header = tuple[tuple[int, ...], bool, np.dtype]


def read(file: str, scenario: Scenario, hints: Hints) -> Series | None:
    """Return the series, or None if the file is not one array of numbers that has several matrices."""
    try:
        with _opened(file) as (_, (shape, _, dtype)):
            pass
    except Exception:  # A damaged header can raise almost anything. The reader of single matrices names it.
        return None
    sizes = [len(order) for order in scenario.matrix_orders()]
    if dtype.kind not in "biuf" or len(shape) < 2 or (len(shape) == 2 and shape[0] == shape[1] in sizes):
        return None
    is_time_last = len(shape) == 3 and shape[0] == shape[1] != shape[2]
    is_square = len(shape) > 2 and shape[-1] == shape[-2]
    size = shape[1] if is_time_last else shape[-1] if is_square else math.isqrt(shape[-1])
    if size < 2 or not (is_time_last or is_square or size**2 == shape[-1]):
        return None
    rows = _rows(file, size**2, is_time_last)
    found = matrices(rows, unnamed_keys(size, scenario, file), scenario, file, hints, USUAL_UNIT)
    return Series(found, math.prod(shape) // size**2)


@contextlib.contextmanager
def _opened(file: str) -> Iterator[tuple[IO[bytes], _Header]]:
    with contextlib.ExitStack() as stack:
        stream: IO[bytes] = stack.enter_context(open(file, "rb"))
        if stream.read(len(MAGIC)) != MAGIC:
            archive = stack.enter_context(zipfile.ZipFile(stream))
            (name,) = archive.namelist()
            stream = stack.enter_context(archive.open(name))
        stream.seek(0)
        major, _ = np.lib.format.read_magic(stream)
        read_header = (
            np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
        )
        yield stream, read_header(stream)


def _rows(file: str, width: int, is_time_last: bool) -> Iterator[Row]:
    with _opened(file) as (stream, (shape, is_by_columns, dtype)):

        def take(count: int) -> np.ndarray:
            try:
                return np.frombuffer(stream.read(count * dtype.itemsize), dtype, count)
            except (ValueError, EOFError, OSError, zipfile.BadZipFile) as error:
                raise InputError(f"{file}: the array is cut short or damaged: {error}") from None

        count = math.prod(shape) // width
        rows: Iterator[np.ndarray] = (take(width) for _ in range(count))
        if is_by_columns or is_time_last:  # A matrix's numbers may then lie all over the file.
            whole = take(count * width).reshape(shape, order="F" if is_by_columns else "C")
            rows = iter((np.moveaxis(whole, -1, 0) if is_time_last else whole).reshape(count, width))
        for number, row in enumerate(rows):
            yield str(number), f"{file}: matrix {number}", row
