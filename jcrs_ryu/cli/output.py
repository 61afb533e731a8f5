"""Tables for people and JSON for programs."""

from __future__ import annotations

import json
import sys
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Callable

from jcrs_ryu.model.session import Session

_FIRST_TICK_SECONDS = 2.0


def print_json(document: dict[str, Any]) -> None:
    """Print a document as strict JSON on standard output. A value that is an iterator yields its own text."""
    texts = {
        key: own
        if isinstance(own, Iterator)
        else [json.dumps(own, indent=2, allow_nan=False).replace("\n", "\n  ")]
        for key, own in document.items()
    }
    for number, (key, pieces) in enumerate(texts.items()):
        sys.stdout.write(f"{',' if number else '{'}\n  {json.dumps(key)}: ")
        sys.stdout.writelines(pieces)
    print("\n}" if texts else "{}")


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> None:
    """Print a table, with the first `text_columns` aligned left and the numbers after them right."""
    lines = [header, *rows]
    widths = [max(map(len, column)) for column in zip(*lines)]
    for line in lines:
        cells = (
            cell.ljust(width) if index < text_columns else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(line, widths))
        )
        print("  ".join(cells).rstrip())


def progress(text: str) -> None:
    """Print a line on standard error, which keeps standard output for results."""
    print(text, file=sys.stderr, flush=True)


@contextmanager
def ticking(state: Callable[[], str]) -> Iterator[None]:
    """Print `state()` as progress if the block takes long, and then at ever longer intervals."""
    started, done = time.monotonic(), threading.Event()

    def tick() -> None:
        while not done.wait(min(max((time.monotonic() - started) / 2, _FIRST_TICK_SECONDS), 10)):
            progress(f"{time.monotonic() - started:.0f} s: {state()}")

    ticker = threading.Thread(target=tick, daemon=True)
    ticker.start()
    try:
        yield
    finally:
        done.set()
        ticker.join()


def warn(text: str) -> None:
    """Print a warning on standard error."""
    print(f"warning: {text}", file=sys.stderr)


def session_keys(session: Session) -> dict[str, str]:
    """Return the keys that identify a session in every JSON document."""
    return {"name": session.name, "source": session.source, "destination": session.destination}
