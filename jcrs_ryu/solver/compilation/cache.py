"""The kernels' cache on disk, and the one background process that fills it for every command."""

from __future__ import annotations

import contextlib
import fcntl
import hashlib
import logging
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterable, Iterator
from functools import cache
from importlib import metadata
from pathlib import Path

logger = logging.getLogger(__name__)

ALL = "*"
_POLL_SECONDS = 0.1
_PACKAGE = Path(__file__).parents[2]
_COMPILER = "jcrs_ryu.precompile"


@cache
def folder() -> Path | None:
    """Return the folder for this version of the kernels, in the first place that can be written, if any.

    numba looks only at a function's own file, and would keep stale copies of what it calls. So the folder is
    named for all that the compiled code depends on. Its parent is named for the install and the Python.
    """
    install = f"jcrs-{_digest([os.fsencode(_PACKAGE)])}-{sys.implementation.cache_tag}"
    sources = sorted(path for part in ("solver", "simulation") for path in (_PACKAGE / part).rglob("*.py"))
    version = _digest([metadata.version("numba").encode(), *map(Path.read_bytes, sources)])
    for place in _candidates():
        with contextlib.suppress(OSError):
            path = place / install / version
            path.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=path).close()
            return path
    return None


def holds(kernel: str = ALL) -> bool:
    """Return whether a kernel, by its full name, can be loaded without compiling it."""
    try:
        return not {kernel, ALL}.isdisjoint(_file("kernels").read_text().split() if folder() else ())
    except (OSError, ValueError):
        return False


def record(kernels: Iterable[str]) -> None:
    """Record which kernels are in the cache."""
    draft = _file("draft")
    draft.write_text("\n".join(kernels))
    draft.replace(_file("kernels"))


def remove_other_versions() -> None:
    """Delete what was compiled for this install before its last upgrade."""
    if own := folder():
        for other in set(own.parent.iterdir()) - {own}:
            shutil.rmtree(other, ignore_errors=True)


@cache
def fill_in_background() -> None:
    """Start the compiler, once, unless it is running. It outlives a short command, to serve the next."""
    if folder():
        with contextlib.suppress(OSError), _file("lock").open("a") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            # The shell leaves it to init, so that it never is our zombie.
            _compile(lock.fileno(), "/bin/sh", "-c", 'nice "$@" &', "sh")


def wait_for(kernel: str = ALL) -> None:
    """Return once the cache holds a kernel, or cannot be made to."""
    if not folder() or holds(kernel):
        return
    if threading.current_thread() is threading.main_thread():  # A controller said so as it started.
        logger.warning("compiling the solver; that takes up to a minute, and happens once")
    fill_in_background()
    with contextlib.suppress(OSError), _file("lock").open("a") as lock:
        while not holds(kernel):
            with contextlib.suppress(BlockingIOError):
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                _compile(lock.fileno())  # The compiler has ended early.
                return
            time.sleep(_POLL_SECONDS)


def _compile(lock: int, *launcher: str) -> None:
    """The compiler inherits the lock, and holds it for as long as it lives."""
    if not holds():
        start = f"import sys; sys.path.insert(0, {str(_PACKAGE.parent)!r}); import {_COMPILER} as c; c.main()"
        quiet, place = subprocess.DEVNULL, Path(str(folder())).parents[1]
        subprocess.run(
            [*launcher, sys.executable, "-c", start],
            stdin=quiet,
            stdout=quiet,
            stderr=quiet,
            cwd="/",
            env={**os.environ, "NUMBA_CACHE_DIR": str(place)},
            pass_fds=[lock],
            start_new_session=bool(launcher),
        )


def _file(name: str) -> Path:
    return Path(str(folder()), name)


def _digest(parts: Iterable[bytes]) -> str:
    return hashlib.sha256(b"".join(parts)).hexdigest()[:16]


def _candidates() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen).absolute()
    yield _PACKAGE / "__pycache__" / "kernels"
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    if home.is_absolute():
        yield home / "jcrs"
    with contextlib.suppress(OSError):
        private = Path(tempfile.gettempdir(), f"jcrs-kernels-{os.geteuid()}")
        private.mkdir(0o700, exist_ok=True)
        # The cache holds code, so nobody else may have made the folder, or be able to write to it.
        if (found := private.lstat()).st_uid == os.geteuid() and not found.st_mode & 0o077:
            yield private
