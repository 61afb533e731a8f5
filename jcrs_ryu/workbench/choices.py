"""The schemes that a user chooses: by name, or in Python also as functions and classes."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

from jcrs_ryu.model.errors import InfeasibleError, InputError, require_distinct
from jcrs_ryu.model.scenario import Scenario
from jcrs_ryu.model.schemes import built_in, kind_of, name_of


def chosen(schemes: Any) -> dict[str, Any]:
    """Return each scheme by the name that results give it. "all" stands for ECMP, jcrs and the baselines."""
    if isinstance(schemes, str):
        schemes = [name.strip() for name in schemes.split(",")]
    if isinstance(schemes, Mapping):
        named = list(schemes.items())
    else:
        every = [name for name in built_in() if name not in ("ecmp+meters", "first-fit")]
        listed = [schemes] if callable(schemes) else schemes
        named = [(name_of(one), one) for own in listed for one in (every if own == "all" else [own])]
    if not named:
        raise InputError("no scheme is given")
    for _, scheme in named:
        if not callable(scheme):
            kind_of(str(scheme))
    require_distinct("scheme", (name for name, _ in named))
    return dict(named)


@contextmanager
def as_setting(scheme: Any) -> Iterator[str]:
    """Yield the scheme as the controller's process takes it. A function gets a temporary file."""
    if not callable(scheme):
        yield str(scheme)
        return
    import cloudpickle

    with tempfile.NamedTemporaryFile("w", prefix="jcrs-scheme-", suffix=".py", dir="/tmp") as file:
        print(f"import pickle\nroute = pickle.loads({cloudpickle.dumps(scheme)!r})", file=file, flush=True)
        yield f"{file.name}:route"


def try_offline(scenario: Scenario) -> None:
    """Call a scheme that gives paths once, so that its faults show before a lab is built."""
    from jcrs_ryu.plan.planners import planner_for

    if scenario.settings.scheme_kind.routes == "paths":
        with suppress(
            InfeasibleError
        ):  # The controller drops the minimums that a scheme's paths cannot meet.
            planner_for(scenario.settings).advance(scenario.only_placed_sessions().problem(), 1)
