"""Run a user's scheme in a process of its own, so that a hang or a crash of it ends nothing else."""

from __future__ import annotations

import importlib
import itertools
import os
import signal
import subprocess
import sys
import types
import weakref
from _thread import allocate_lock
from collections import deque
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, Callable, NamedTuple

from jcrs_ryu.model.errors import InputError, unknown
from jcrs_ryu.schemes.checking import call_foreign, described
from jcrs_ryu.schemes.graphs import Demands, Function, Topology, topology_of
from jcrs_ryu.schemes.routes import Routes

# Importing a large library can take longer than any one call should.
_LEAST_LOAD_SECONDS = 60.0
# The time that a process has to say where it hangs. Compiled code cannot be interrupted to do so.
_GRACE_SECONDS = 2.0


class Source(NamedTuple):
    """A function or class `name`, in a file with this `text`, or else in a module that is installed."""

    origin: str
    name: str
    text: bytes | None = None


class SchemeProcess:
    """A process that has loaded a scheme, and ends with this object. Any thread may call it."""

    def __init__(self, source: Source, timeout_seconds: float) -> None:
        self._timeout_seconds, self._numbers, self._ended = timeout_seconds, itertools.count(), deque[int]()
        self._lock = (
            allocate_lock()
        )  # Native threads take it, and under eventlet one of `threading` is green.
        (their_in, our_out), (our_in, their_out) = os.pipe(), os.pipe()
        self._out, self._in = Connection(our_out, readable=False), Connection(our_in, writable=False)
        call = f"from {__name__} import serve; serve({their_in}, {their_out})"
        code = f"import sys; sys.path[:] = {sys.path!r}; {call}"
        # What it prints goes to standard error, which keeps standard output for results.
        self._process = subprocess.Popen(
            [sys.executable, "-uc", code],
            stdin=subprocess.DEVNULL,
            stdout=2,
            pass_fds=(their_in, their_out),
            start_new_session=True,
        )
        weakref.finalize(self, _end, self._process)
        os.close(their_in)
        os.close(their_out)
        self.keeps_state: bool = self._ask(source, max(timeout_seconds, _LEAST_LOAD_SECONDS))

    def instance(self) -> Callable[[Topology, Demands], Routes]:
        """Return a function that calls a new instance of the scheme."""
        number = next(self._numbers)

        def routes(topology: Topology, demands: Demands) -> Routes:
            with self._lock:
                ended = [self._ended.popleft() for _ in range(len(self._ended))]
                paths = self._ask((number, ended, topology.network, demands), self._timeout_seconds)
            return Routes(topology.merged, list(demands), paths)

        weakref.finalize(routes, self._ended.append, number)
        return routes

    def _ask(self, request: object, seconds: float) -> Any:
        try:
            self._out.send((request, seconds))
            if not self._in.poll(seconds + _GRACE_SECONDS):
                _end(self._process)
                raise InputError(_too_slow(seconds))
            problem, answer = self._in.recv()
        except (EOFError, OSError):
            _end(self._process)
            raise InputError(f"its process ended with status {self._process.returncode}") from None
        if problem:
            raise InputError(problem)
        return answer


def _end(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    process.wait()


def _too_slow(seconds: float) -> str:
    return f"it gave no answer in {seconds:g} s; if it needs longer, raise --scheme-timeout"


class _Overdue(BaseException):
    """Not an Exception, so that a scheme does not catch it."""


def serve(incoming: int, outgoing: int) -> None:
    """Load the scheme that the first request names, and answer the others until the caller has gone."""

    def interrupt(*_: object) -> None:
        raise _Overdue

    signal.signal(signal.SIGALRM, interrupt)
    requests, answers = Connection(incoming, writable=False), Connection(outgoing, readable=False)
    scheme: Any = None
    instances: dict[int, Function] = {}
    while True:
        try:
            request, seconds = requests.recv()
        except EOFError:
            return
        demands: Demands = {}
        signal.setitimer(signal.ITIMER_REAL, seconds)
        try:
            if scheme is None:
                scheme = _load(request)
                answer: object = isinstance(scheme, type)
            else:
                number, ended, network, demands = request
                instances = {key: own for key, own in instances.items() if key not in ended}
                if number not in instances:
                    instances[number] = scheme() if isinstance(scheme, type) else scheme
                answer = call_foreign(instances[number], topology_of(network), demands).paths
            reply = "", answer
        except InputError as error:
            reply = str(error), None
        except _Overdue as error:
            reply = described(error, _too_slow(seconds), demands), None
        except (Exception, SystemExit) as error:
            reply = described(error, f"{type(error).__name__}: {error}", demands), None
        signal.setitimer(signal.ITIMER_REAL, 0)
        answers.send(reply)


def _load(source: Source) -> Any:
    if source.text is None:
        found: Any = importlib.import_module(source.origin)
    else:
        found = sys.modules["jcrs_scheme"] = types.ModuleType("jcrs_scheme")
        found.__file__ = source.origin
        sys.path.insert(0, str(Path(source.origin).resolve().parent))
        exec(compile(source.text, source.origin, "exec", dont_inherit=True), vars(found))
    for name in source.name.split("."):
        if not hasattr(found, name):
            raise unknown(
                "function or class", name, [key for key, own in vars(found).items() if callable(own)]
            )
        found = getattr(found, name)
    if not callable(found):
        raise InputError(f"{source.name} is a {type(found).__name__}; it must be a function or a class")
    return found
