"""Warm starts: begin a changed problem from the iterate of the previous one."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from jcrs_ryu.solver.arrays import ArrayProblem, Floats, Ints
from jcrs_ryu.solver.compilation.simd import Table


class WarmStart:
    """Copies an iterate between two problems, matching their parts by name and converting units.

    Each of `nodes`, `links`, `sessions` and `columns` is a pair: the old indices and the new indices of what
    both problems have. `is_complete` is true if the new problem adds nothing but links, which start idle.
    """

    def __init__(self, old: ArrayProblem, new: ArrayProblem) -> None:
        names = _names(new)
        shared = self.nodes, self.links, self.sessions, self.columns = [*map(_shared, _names(old), names)]
        self.is_complete = all(len(shared[n][1]) == len(names[n]) for n in (0, 2, 3))
        self.rate_scale, self.price_scale = old.unit_bps / new.unit_bps, old.unit_price / new.unit_price

    def copy_rates(
        self, old_links: Table, new_links: Table, old_sources: Floats, new_sources: Floats
    ) -> None:
        """Copy the link rates and source rates that both problems have into the new arrays."""
        rates = np.zeros((len(new_links), len(self.columns[1])), new_links.dtype)
        rates[self.links[1]] = old_links[self.links[0]].take(self.columns[0], axis=1)
        new_links[:, self.columns[1]] = np.maximum(rates, 0) * self.rate_scale
        new_sources[self.sessions[1]] = np.abs(old_sources[self.sessions[0]]) * self.rate_scale

    def copy_queues(self, old: Table, new: Table) -> None:
        """Copy the virtual queues that both problems have into `new`."""
        before, after = map(np.ix_, self.nodes, self.columns)
        new[after] = old[before] * self.price_scale


def _shared(old_names: Sequence[str], new_names: Sequence[str]) -> tuple[Ints, Ints]:
    if old_names == new_names:
        return np.arange(len(new_names)), np.arange(len(new_names))
    position = {name: index for index, name in enumerate(old_names)}
    kept = [index for index, name in enumerate(new_names) if name in position]
    return np.array([position[new_names[index]] for index in kept], np.int64), np.array(kept, np.int64)


def _names(arrays: ArrayProblem) -> list[Sequence[str]]:
    network = arrays.problem.network
    return [
        network.nodes,
        [link.id for link in network.links],
        list(arrays.problem.table.names),
        [network.nodes[node] for node in arrays.demand.destinations],
    ]
