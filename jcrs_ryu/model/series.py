"""A series of traffic matrices, which is read one matrix at a time."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Matrix(NamedTuple):
    """The demands at one time, all above zero.

    Among n nodes, a pair's key is n × its source's index + its destination's. The `keys` are in order.
    """

    label: str
    keys: NDArray[np.int64]
    demands_bps: NDArray[np.float64]

    @classmethod
    def of(cls, label: str, keys: NDArray[np.int64], demands_bps: NDArray[np.float64]) -> Matrix:
        """Return the matrix of any entries. Those of one pair add up, and a negative key is left out."""
        kept = (keys >= 0) & (demands_bps > 0)
        keys, demands_bps = keys[kept], demands_bps[kept]
        if (keys[1:] <= keys[:-1]).any():
            keys, places = np.unique(keys, return_inverse=True)
            demands_bps = np.asarray(np.bincount(places, demands_bps), float)
        return cls(label, keys, demands_bps)

    def pairs(self, nodes: Sequence[str]) -> list[tuple[str, str]]:
        """Return the source and destination of each demand."""
        return [(nodes[key // len(nodes)], nodes[key % len(nodes)]) for key in self.keys.tolist()]


class Series(NamedTuple):
    """Matrices in the order of time, which may be read only once. `length` is None if it is not known yet."""

    matrices: Iterable[Matrix]
    length: int | None = None
    is_made_up: bool = False
