"""Read a NumPy file as a table. Nothing is ever unpickled."""

from __future__ import annotations

import io
import math

from jcrs_ryu.formats.assumptions import note
from jcrs_ryu.formats.parsing.table import Table, require_few_demands
from jcrs_ryu.model.errors import InputError, listing

MAGIC = b"\x93NUMPY"


def parse(data: bytes, file: str) -> Table:
    """Return the matrix in a .npy or .npz file, or the first of a series. It may be flattened."""
    import numpy

    try:
        array = numpy.load(io.BytesIO(data), allow_pickle=False)
        if not data.startswith(MAGIC):
            if len(names := array.files) > 1:
                raise InputError(f"{file}: it holds the arrays {listing(names)}; save one with numpy.save")
            array = array[names[0]]
    except InputError:
        raise
    except Exception as error:  # A damaged header or archive can raise almost anything.
        if "allow_pickle" not in str(error):
            raise InputError(f"{file}: this is not a valid NumPy file: {error}") from None
        raise InputError(
            f"{file}: the array holds pickled objects, which can run code and are never opened. If you trust "
            "it, load it yourself and use numpy.save(path, numpy.array(matrix, dtype=float))"
        ) from None
    shape = array.shape
    is_square = array.ndim > 1 and shape[-1] == shape[-2]
    size = shape[-1] if is_square else math.isqrt(shape[-1]) if shape else 0
    if (
        array.dtype.kind not in "biuf"
        or not array.size
        or size < 2
        or not (is_square or size**2 == shape[-1])
    ):
        raise InputError(
            f"{file}: the array is {array.dtype} of shape {shape}; "
            "it must be numbers, n by n or n * n in a row, or a series of those"
        )
    series = array.reshape(-1, size, size)
    if len(series) > 1:
        note(file, f"this is the first of the file's {len(series)} matrices; `jcrs replay` takes all")
    first = series[0].astype(int) if array.dtype.kind == "b" else series[0]
    require_few_demands(int(numpy.count_nonzero(first)) - size, file)
    return Table(file, [(f"{file}: row {n}", list(map(str, row))) for n, row in enumerate(first)])
