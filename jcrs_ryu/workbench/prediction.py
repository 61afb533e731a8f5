"""What a scheme is told of the traffic: the true matrix, or only what came before it."""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from jcrs_ryu.model.errors import InputError
from jcrs_ryu.model.series import Matrix
from jcrs_ryu.plan.scheme_paths import LEAST_DEMAND_BPS
from jcrs_ryu.solver.arrays import Floats

_LONGEST = 10_000


def memory_of(predict: str) -> int:
    """Return the number of earlier matrices whose peak is planned on, or 0 for the true one."""
    found = re.fullmatch(r"peak:([0-9]{1,9})", predict)
    if predict not in ("exact", "last") and not (found and 1 <= int(found[1]) <= _LONGEST):
        raise InputError(
            f"the prediction is {predict!r}; use exact, last, or peak:K with K from 1 to {_LONGEST:,}"
        )
    return int(found[1]) if found else int(predict == "last")


def with_predictions(matrices: Iterable[Matrix], memory: int) -> Iterator[tuple[Matrix, Matrix]]:
    """Yield each matrix with the one that is planned on. The first has no past, and is planned on itself."""
    past: deque[Matrix] = deque(maxlen=memory)
    for matrix in matrices:
        yield matrix, _peak(past, matrix) if past else matrix
        past.append(matrix)


def on_keys(matrix: Matrix, keys: np.ndarray) -> Floats:
    """Return a matrix's demand for each of some keys, which include all of its own."""
    if len(keys) == len(matrix.keys):
        return matrix.demands_bps
    demands_bps = np.zeros(len(keys))
    demands_bps[np.searchsorted(keys, matrix.keys)] = matrix.demands_bps
    return demands_bps


def _peak(past: Sequence[Matrix], true: Matrix) -> Matrix:
    """A pair that sends for the first time needs a route too, and is given the least demand that there is."""
    keys = true.keys
    for matrix in past:
        keys = keys if np.array_equal(keys, matrix.keys) else np.union1d(keys, matrix.keys)
    peak_bps = np.max([on_keys(matrix, keys) for matrix in past], axis=0)
    return Matrix(true.label, keys, np.maximum(peak_bps, LEAST_DEMAND_BPS))
