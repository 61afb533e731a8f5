"""Run schemes over a series of traffic matrices, beside the optimum. It keeps nothing but the figures."""

from __future__ import annotations

import time
from array import array
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from jcrs_ryu.dask_client import dask_client
from jcrs_ryu.model.errors import InputError, located
from jcrs_ryu.model.network import Network
from jcrs_ryu.model.problem import unreachable
from jcrs_ryu.model.scenario import Scenario
from jcrs_ryu.model.series import Matrix, Series
from jcrs_ryu.model.session import Session
from jcrs_ryu.schemes.loading import Scheme
from jcrs_ryu.workbench.prediction import memory_of, with_predictions
from jcrs_ryu.workbench.results import ReplayResult
from jcrs_ryu.workbench.scoring import Block, Contender, score

# A block has up to this many matrices, and about this many demands. Each block starts its schemes afresh, so
# the figures are the same wherever the blocks run.
_BLOCK_MATRICES, _BLOCK_DEMANDS = 256, 1_000_000
# The blocks that may wait for each of a cluster's threads.
_BLOCKS_A_THREAD = 2


class Replay:
    """`schemes` are by their names in the results."""

    def __init__(self, scenario: Scenario, schemes: Mapping[str, Any], predict: str = "exact") -> None:
        if scenario.interference:
            raise InputError("replay is for wired links only; remove the interference")
        self._done, self._network, self._predict = 0, scenario.network(), predict
        self._doing = ""
        self._memory, settings = memory_of(predict), scenario.settings
        optimum = Contender("the optimum", settings, Scheme("mlu"), knows=True)
        self._contenders: dict[str | None, Contender] = {None: optimum}
        for name, given in schemes.items():
            own = settings if callable(given) else replace(settings, scheme=given)
            has_paths = callable(given) or own.scheme_kind.routes == "paths"
            scheme = Scheme(given, settings.scheme_timeout_seconds) if has_paths else None
            is_optimum = given == "mlu" and not self._memory
            self._contenders[name] = optimum if is_optimum else Contender(name, own, scheme, knows=False)
        # A scheme that remembers must see the whole series in order, so it never leaves this machine.
        self._routers = {
            c: c.start() for c in self._contenders.values() if c.scheme and c.scheme.keeps_history()
        }

    def progress(self, length: int | None) -> str:
        """Say how far `run` has come in a series of this length. Another thread may ask."""
        return f"{self._done:,}{f' of {length:,}' if length else ''} matrices are done{self._doing}"

    def run(self, series: Series, scheduler: str | None = None) -> ReplayResult:
        """Return the figures. Blocks run on the Dask `scheduler` if there is one."""
        started, labels, totals_bps = time.perf_counter(), [], array("d")
        figures = {contender: array("d") for contender in self._contenders.values()}
        for block, scores in self._scored(self._blocks(series.matrices), scheduler):
            labels += [true.label for true, _ in block]
            totals_bps.extend(true.demands_bps.sum() for true, _ in block)
            for contender, rows in scores.items():
                figures[contender].extend(rows.ravel())
            self._done += len(block)
        if not any(totals_bps):
            raise InputError("the series holds no demands")
        entries = {
            name: {"max_utilization": list(figures[own][::2]), "satisfied_share": list(figures[own][1::2])}
            for name, own in self._contenders.items()
        }
        return ReplayResult(
            version=1,
            predict=self._predict,
            made_up=series.is_made_up,
            steps=labels,
            total_demand_bps=list(totals_bps),
            optimum=entries.pop(None),
            schemes=entries,
            seconds=time.perf_counter() - started,
        )

    def _blocks(self, matrices: Iterable[Matrix]) -> Iterator[Block]:
        block, size = [], 0
        for both in with_predictions(routable(matrices, self._network), self._memory):
            block.append(both)
            size += len(both[1].keys)
            if len(block) == _BLOCK_MATRICES or size > _BLOCK_DEMANDS:
                yield block
                block, size = [], 0
        yield from [block] if block else ()

    def _scored(
        self, blocks: Iterable[Block], scheduler: str | None
    ) -> Iterator[tuple[Block, dict[Contender, Any]]]:
        waiting: deque[tuple[Block, dict[Contender, Any]]] = deque()

        def oldest() -> tuple[Block, dict[Contender, Any]]:
            block, futures = waiting.popleft()
            scores = {}
            for own in every:
                self._doing = f", and {own.name} is on the next {len(block)}"
                is_spread = own in futures
                scores[own] = (
                    futures[own].result()
                    if is_spread
                    else score(self._network, own, block, self._routers.get(own))
                )
            return block, scores

        every = list(dict.fromkeys(self._contenders.values()))
        with ExitStack() as stack:
            client = stack.enter_context(dask_client(scheduler)) if scheduler else None
            spread = [contender for contender in every if client and contender not in self._routers]
            most = _BLOCKS_A_THREAD * max(sum(client.nthreads().values()), 1) if client else 0
            for block in blocks:
                # A partial hides its arguments from Dask, which would take tuples for tasks.
                tasks = {
                    c: client.submit(partial(score, self._network, c, block), pure=False)
                    for c in spread
                    if client
                }
                waiting.append((block, tasks))
                if len(waiting) > most:
                    yield oldest()
            while waiting:
                yield oldest()


def routable(matrices: Iterable[Matrix], network: Network) -> Iterator[Matrix]:
    """Yield the matrices, and raise InputError at one that has a pair with no path."""
    sound: np.ndarray = np.empty(0, int)
    for matrix in matrices:
        if not np.array_equal(sound, matrix.keys) and len(new := np.setdiff1d(matrix.keys, sound, True)):
            pairs = matrix._replace(keys=new).pairs(network.nodes)
            for session in unreachable(network, (Session("", *pair) for pair in pairs)):
                with located(f"matrix {matrix.label}"):
                    raise InputError(
                        f"there is demand from {session.source} to {session.destination}, but no path"
                    )
            sound = np.union1d(sound, new)
        yield matrix
