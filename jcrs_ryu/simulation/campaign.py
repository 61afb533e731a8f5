"""Run trials on many workers, and keep each result so that an interrupted campaign resumes."""

from __future__ import annotations

import contextlib
import hashlib
import json
import multiprocessing
import os
import signal
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, Callable

from jcrs_ryu import __version__
from jcrs_ryu.dask_client import dask_client
from jcrs_ryu.formats.text import write_text
from jcrs_ryu.simulation.experiments import Trial, described, run_trial

Numbered = tuple[int, Trial]
Result = dict[str, Any]


def run_all(
    trials: Sequence[Trial], folder: Path, workers: int, scheduler: str | None, tell: Callable[[str], None]
) -> list[Result]:
    """Return each trial's result, running only those that have no result file in `folder` yet.

    Trials run on the Dask `scheduler` if there is one, and otherwise in `workers` local processes. `tell`
    receives lines of progress.
    """
    files = [folder / _file_name(trial) for trial in trials]
    results: dict[int, Result] = {}
    for index, file in enumerate(files):
        with contextlib.suppress(OSError, ValueError):
            results[index] = json.loads(file.read_text())
    if results:
        tell(f"{len(results)} of {len(trials)} trials are in {folder} already")
    waiting = [(index, trial) for index, trial in enumerate(trials) if index not in results]
    for index, result in _on_dask(waiting, scheduler) if scheduler else _on_processes(waiting, workers):
        write_text(files[index], text := json.dumps(result))
        results[index], trial = json.loads(text), trials[index]
        tell(f"[{len(results)}/{len(trials)}] {trial.part} {trial.size or 'benchmark'}, seed {trial.seed}")
    return [results[index] for index in range(len(trials))]


def _file_name(trial: Trial) -> str:
    identity = json.dumps([__version__, described(trial)])
    return f"{trial.part}-{hashlib.sha256(identity.encode()).hexdigest()[:16]}.json"


def _run(numbered: Numbered) -> tuple[int, Result]:
    return numbered[0], run_trial(numbered[1])


def _on_processes(waiting: list[Numbered], workers: int) -> Iterator[tuple[int, Result]]:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # The workers fill the cores already.
    context = multiprocessing.get_context("spawn")
    if waiting:
        with context.Pool(min(workers, len(waiting)), signal.signal, (signal.SIGINT, signal.SIG_IGN)) as pool:
            yield from pool.imap_unordered(_run, waiting)


def _on_dask(waiting: list[Numbered], scheduler: str) -> Iterator[tuple[int, Result]]:
    with dask_client(scheduler) as client:
        import distributed

        for future in distributed.as_completed(client.map(_run, waiting)):
            yield future.result()
