"""Play a series in the lab under each scheme, beside what the offline replay expects."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import reduce
from itertools import islice
from typing import Any, Callable

import numpy as np

from jcrs_ryu.lab import requirements
from jcrs_ryu.lab.fit import fitted
from jcrs_ryu.lab.series_trial import play_series
from jcrs_ryu.model.errors import InputError
from jcrs_ryu.model.scenario import Scenario
from jcrs_ryu.model.series import Series
from jcrs_ryu.model.session import Session
from jcrs_ryu.solver.compilation.jit import wait_for_compiler
from jcrs_ryu.workbench.choices import as_setting
from jcrs_ryu.workbench.prediction import on_keys
from jcrs_ryu.workbench.replaying import Replay
from jcrs_ryu.workbench.results import ReplayResult

_MOST_STEPS, _MOST_PAIRS = 5000, 1000


def replay_live(
    scenario: Scenario,
    series: Series,
    schemes: Mapping[str, Any],
    step_seconds: float,
    fits: bool,
    tell: Callable[[str], None],
) -> ReplayResult:
    """Return the measured figures, with each scheme's offline ones under `offline`."""
    matrices = list(islice(series.matrices, _MOST_STEPS + 1))
    keys = reduce(np.union1d, (matrix.keys for matrix in matrices), np.empty(0, int))
    if len(matrices) > _MOST_STEPS or len(keys) > _MOST_PAIRS:
        raise InputError(
            f"the lab plays up to {_MOST_STEPS:,} matrices of {_MOST_PAIRS:,} pairs; take a part"
        )
    result = Replay(scenario, schemes).run(series._replace(matrices=matrices))
    rates_bps = np.array([on_keys(matrix, keys) for matrix in matrices])
    pairs = matrices[0]._replace(keys=keys).pairs(list(scenario.dpids))
    sessions = [
        Session(f"{a}->{b}", a, b, max_rate_bps=bps) for (a, b), bps in zip(pairs, rates_bps.max(0).tolist())
    ]
    scenario = scenario.without_events().with_sessions(sessions)
    scenario, factor = fitted(scenario, tell) if fits else (scenario, 1.0)
    requirements.check()
    wait_for_compiler()  # It would take a core from the traffic.
    for number, (name, scheme) in enumerate(schemes.items(), 1):
        tell(
            f"[{number}/{len(schemes)}] {name}: building the lab, "
            f"then playing for {len(matrices) * step_seconds:g} s"
        )
        with as_setting(scheme) as setting:
            own = replace(scenario, settings=replace(scenario.settings, scheme=setting))
            utilisations, shares = zip(*play_series(own, (factor * rates_bps).tolist(), step_seconds))
        measured = {"max_utilization": list(utilisations), "satisfied_share": list(shares)}
        result["schemes"][name] = {**measured, "offline": result["schemes"][name]}
    result.update(live=True, step_seconds=step_seconds, rate_factor=factor)
    return result
