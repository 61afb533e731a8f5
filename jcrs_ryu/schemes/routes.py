"""A scheme's answer as arrays, and what it does to a network's links."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from jcrs_ryu.model.network import Network
from jcrs_ryu.schemes.graphs import Pair, Path
from jcrs_ryu.solver.arrays import Floats
from jcrs_ryu.solver.graph.decomposition import PathArrays


class Routes(Mapping[Pair, Mapping[Path, float]]):
    """Each pair's paths and shares, which are known to be sound. `paths` number the links of `network`."""

    def __init__(self, network: Network, pairs: Sequence[Pair], paths: PathArrays) -> None:
        self.network, self.pairs, self.paths = network, pairs, paths

    def __getitem__(self, pair: Pair) -> Mapping[Path, float]:
        found: dict[Path, float] = {}
        owners, shares, starts, links = self.paths
        number = self._numbers[pair]
        for path in range(*np.searchsorted(owners, [number, number + 1])):
            nodes = (
                pair[0],
                *(self.network.links[link].target for link in links[starts[path] : starts[path + 1]]),
            )
            found[nodes] = found.get(nodes, 0.0) + float(shares[path])
        return found

    def __iter__(self) -> Iterator[Pair]:
        return iter(self.pairs)

    def __len__(self) -> int:
        return len(self.pairs)

    def loads_bps(self, demands_bps: Floats) -> Floats:
        """Return each link's load, given each pair's demand."""
        owners, shares, starts, links = self.paths
        rates_bps = np.repeat(demands_bps[owners] * shares, starts[1:] - starts[:-1])
        return np.asarray(np.bincount(links, rates_bps, len(self.network.links)), float)

    def delivered_bps(self, demands_bps: Floats, utilisations: Floats) -> float:
        """Return what arrives in all, if each path loses what its fullest link cannot carry of its load."""
        owners, shares, starts, links = self.paths
        fullest = np.maximum(np.maximum.reduceat(utilisations[links], starts[:-1]), 1)
        return float(demands_bps[owners] @ (shares / fullest))

    @cached_property
    def _numbers(self) -> dict[Pair, int]:
        return {pair: number for number, pair in enumerate(self.pairs)}
