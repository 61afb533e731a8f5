"""A connection to a Dask cluster, whose usual faults become plain messages."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from jcrs_ryu import __version__
from jcrs_ryu.model.errors import RunError, require_extra


@contextmanager
def dask_client(scheduler: str) -> Iterator[Any]:
    """Yield a client of the scheduler at this address."""
    require_extra("distributed", "dask")
    import distributed

    try:
        client = distributed.Client(scheduler, timeout=10)
    except (OSError, ValueError) as error:
        raise RunError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from None
    with client:
        try:
            yield client
        except ImportError as error:
            raise RunError(f"a Dask worker needs jcrs-ryu {__version__} installed: {error}") from None
