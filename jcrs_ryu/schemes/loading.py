"""From a scheme's name, or its function, to something that can be called."""

from __future__ import annotations

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from pathlib import Path
from types import FunctionType
from typing import Any, Callable

from jcrs_ryu.model.errors import InputError, RunError, SchemeError
from jcrs_ryu.model.schemes import BASELINES, installed, kind_of, name_of
from jcrs_ryu.schemes.checking import call_foreign, checked
from jcrs_ryu.schemes.graphs import Demands, Topology
from jcrs_ryu.schemes.process import SchemeProcess, Source
from jcrs_ryu.schemes.routes import Routes

# One instance of a scheme, whose answers have been checked.
Router = Callable[[Topology, Demands], Routes]

# The time that a user's scheme has for one call, unless the setting `scheme_timeout` says otherwise.
TIMEOUT_SECONDS = 60.0


class Scheme:
    """A scheme that gives paths, by its name. One that is given as a Python object runs in this process.

    A file is read when the scheme is made, so that the scheme can be pickled for another machine.
    """

    def __init__(self, scheme: Any, timeout_seconds: float | None = None) -> None:
        self.name, self._timeout_seconds = name_of(scheme), timeout_seconds or TIMEOUT_SECONDS
        self._function = scheme if callable(scheme) else None
        with self._named_in_errors():
            self._source = None if self._function else _source_of(kind_of(self.name).function)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_process"}

    def keeps_history(self) -> bool:
        """Say whether an answer may depend on earlier calls, as that of a user's class may. This loads it."""
        with self._named_in_errors():
            if self._source:
                return self._process.keeps_state
        return self._function is not None and not isinstance(self._function, (FunctionType, partial))

    def start(self) -> Router:
        """Return a new instance."""
        with self._named_in_errors():
            route = self._process.instance() if self._source else self._in_this_process()

        def routes(topology: Topology, demands: Demands) -> Routes:
            with self._named_in_errors():
                return route(topology, demands)

        return routes

    @cached_property
    def _process(self) -> SchemeProcess:
        assert self._source
        return SchemeProcess(self._source, self._timeout_seconds)

    def _in_this_process(self) -> Router:
        if self._function:
            return partial(
                call_foreign, self._function() if isinstance(self._function, type) else self._function
            )
        stem, _, count = kind_of(self.name).function.partition(":")
        module = importlib.import_module(f"jcrs_ryu.schemes.baselines.{stem}")
        options = {"count": int(count or BASELINES[stem])} if BASELINES[stem] else {}
        route = module.Route(**options) if hasattr(module, "Route") else partial(module.route, **options)
        return lambda topology, demands: checked(route(topology.graph, demands), topology, demands)

    @contextmanager
    def _named_in_errors(self) -> Iterator[None]:
        try:
            yield
        except (InputError, RunError) as error:
            raise SchemeError(f"scheme {self.name}: {error}") from error.__cause__


def _source_of(function: str) -> Source | None:
    """Return where a user's code is, or None for a baseline."""
    file, _, name = function.rpartition(":")
    if file.endswith(".py"):
        try:
            return Source(file, name, Path(file).read_bytes())
        except OSError as error:
            raise InputError(f"cannot read {file}: {error.strerror}") from None
    if function.partition(":")[0] in BASELINES:
        return None
    module, _, name = installed()[function].partition(":")
    return Source(module.strip(), name.partition("[")[0].strip())
