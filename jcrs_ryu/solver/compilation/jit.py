"""The decorator for kernels, which run as plain Python on small problems until numba has compiled them."""

from __future__ import annotations

import sys
import time
from _thread import RLock
from functools import partial, update_wrapper
from types import FunctionType
from typing import Any, Callable, ClassVar, TypeVar, cast

import numpy as np

from jcrs_ryu.solver.compilation import cache
from jcrs_ryu.solver.memory import address_space_bytes

F = TypeVar("F", bound=Callable[..., Any])

# Up to this many entries in a table, a solve in Python ends well before the compiler would.
SMALL_ENTRIES = 20_000
_CHECK_SECONDS = 0.5
# The address space that loading numba takes. With less, its libraries abort or spin.
_NUMBA_BYTES = 450e6


class _Process:
    always_compiles = False
    loading_seconds = 0.0
    kernels: ClassVar[list[_Kernel]] = []
    lock = RLock()  # Native threads take it, and under eventlet one of `threading` would be green.


class _Kernel:
    def __init__(self, function: Any) -> None:
        update_wrapper(self, function)
        self.name, self._function = f"{function.__module__}.{function.__name__}", function
        self._dispatcher: Any = None
        self._run: Any = self._first_call
        self._is_ready, self._checked_at = False, -_CHECK_SECONDS
        _Process.kernels.append(self)

    @property
    def has_code(self) -> bool:
        return bool(self._dispatcher and self._dispatcher.signatures)

    def runs_in_python(self, entries: int) -> bool:
        if self._is_ready or _Process.always_compiles:
            return False
        is_due = (started := time.monotonic()) - self._checked_at >= _CHECK_SECONDS
        if (is_due or entries > SMALL_ENTRIES) and not _has_room():
            if entries > SMALL_ENTRIES:
                raise MemoryError
        elif entries > SMALL_ENTRIES:
            cache.wait_for(self.name)
            self._is_ready = True
            _Process.loading_seconds += time.monotonic() - started
        elif is_due:
            self._is_ready = cache.holds(self.name)
            if not self._is_ready:
                cache.fill_in_background()
        self._checked_at = started if is_due else self._checked_at
        return not self._is_ready

    def __call__(self, *arguments: Any) -> Any:
        return self._run(*arguments)

    def _first_call(self, *arguments: Any) -> Any:
        if self.runs_in_python(_entries(arguments)):
            with np.errstate(all="ignore"):
                return _as_if_compiled(self.interpreted(*arguments))
        started = time.perf_counter()
        dispatcher = self.dispatcher()
        dispatcher.compile(tuple(map(dispatcher.typeof_pyval, arguments)))
        _Process.loading_seconds += time.perf_counter() - started
        self._run = dispatcher
        return dispatcher(*arguments)

    def interpreted(self, *arguments: Any) -> Any:
        return self._with_globals(lambda v: v.interpreted if isinstance(v, _Kernel) else v)(*arguments)

    def dispatcher(self) -> Any:
        with _Process.lock:
            if self._dispatcher is None:
                self._dispatcher = _njit(self._with_globals(_compiled_twin))
            return self._dispatcher

    def _with_globals(self, twin: Callable[[Any], Any]) -> Any:
        """Return a copy of the function that uses the twins of the kernels and operations that it calls."""
        function = self._function
        names = function.__globals__.keys() & {"__name__", "__builtins__", *function.__code__.co_names}
        return FunctionType(function.__code__, {name: twin(function.__globals__[name]) for name in names})


def compiled(function: F) -> F:
    """Make the function a kernel. Compiled, it releases the GIL, so OpenFlow is served while it runs."""
    return cast(F, _Kernel(function))


def runs_in_python(kernel: Callable[..., Any], entries: int) -> bool:
    """Say whether a kernel runs uncompiled on tables of this size. Larger ones wait for the compiler."""
    return cast(_Kernel, kernel).runs_in_python(entries)


def wait_for_compiler() -> None:
    """Have all later work run compiled. If the cache cannot be filled, each kernel compiles on first use."""
    cache.wait_for()
    compile_on_use()


def compile_on_use() -> None:
    """Have this process compile each kernel that it calls and that is not in the cache."""
    _Process.always_compiles = True


def compiled_kernels() -> list[str]:
    """Return the names of the kernels that this process has compiled or loaded."""
    return [kernel.name for kernel in _Process.kernels if kernel.has_code]


def loading_seconds() -> float:
    """Return the time that this process has spent in waiting for the compiler, and in loading kernels."""
    return _Process.loading_seconds


def _has_room() -> bool:
    return "numba" in sys.modules or address_space_bytes() >= _NUMBA_BYTES


def _entries(value: Any) -> int:
    return max(map(_entries, value), default=0) if isinstance(value, tuple) else getattr(value, "size", 0)


def _as_if_compiled(result: Any) -> Any:
    """Return a kernel's result with Python's numbers in place of NumPy's scalars, as numba gives it."""
    if isinstance(result, tuple):
        return getattr(result, "_make", tuple)(map(_as_if_compiled, result))
    return result.item() if isinstance(result, np.generic) else result


def _compiled_twin(value: Any) -> Any:
    from jcrs_ryu.solver.compilation import intrinsics

    if isinstance(value, _Kernel):
        return value.dispatcher()
    is_operation = isinstance(value, FunctionType) and value.__module__.startswith(__package__)
    return getattr(intrinsics, value.__name__) if is_operation else value


def _njit(function: Any) -> Any:
    import numba

    folder = cache.folder()
    users, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
    try:
        dispatcher = numba.njit(nogil=True, error_model="numpy", cache=bool(folder))(function)
    finally:
        numba.config.CACHE_DIR = users
    if folder:
        dispatcher._cache.load_overload = partial(_load, dispatcher._cache)
    return dispatcher


def _load(own: Any, signature: Any, context: Any) -> Any:
    """Load compiled code as numba does, but without first importing all that it needs only to compile.

    That halves the time to load the kernels, and numba has no public way to do it.
    """
    from numba.core.runtime import rtsys

    rtsys.initialize(context)
    try:
        return own._load_overload(signature, context)
    except OSError:
        return None
