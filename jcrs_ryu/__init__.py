"""Joint congestion control and multipath routing for OpenFlow networks.

The names in ``__all__`` are the Python interface. Subpackages are internal and may change. Each function
imports what it needs when it is called, so that `import jcrs_ryu` does not load numba.
"""

from __future__ import annotations

import os
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from jcrs_ryu.model.errors import InputError
from jcrs_ryu.model.network import Link, Network
from jcrs_ryu.model.session import Session
from jcrs_ryu.model.utility import AlphaFair, Utility

if TYPE_CHECKING:
    from collections.abc import Iterable, Mapping

    from jcrs_ryu.model.scenario import Scenario
    from jcrs_ryu.plan.plan import Plan
    from jcrs_ryu.workbench.results import ComparisonResult, ReplayResult
    from jcrs_ryu.workbench.scripted_lab import Lab

__version__ = "0.2.0"
__all__ = [
    "AlphaFair",
    "InputError",
    "Lab",
    "Link",
    "Network",
    "Session",
    "Utility",
    "compare",
    "load",
    "replay",
    "solve",
]


def load(network: Any, sessions: Any = None, *, default_capacity_bps: float | None = None) -> Scenario:
    """Return the scenario that the commands would read, for `solve`, `replay`, `compare` and `Lab`.

    `network` is what a command takes as NETWORK, or a Network, a networkx graph or a Mininet Topo. `sessions`
    is what --sessions takes, a list of sessions or pairs, or a mapping of pairs to demands in bit/s.

    >>> len(load("abilene").network().links)
    28
    """
    from jcrs_ryu.formats import objects

    return objects.scenario_of(network, sessions, default_capacity_bps)


def solve(
    network: Any,
    sessions: Iterable[Session | tuple[object, object]] | str | None = None,
    *,
    scheme: Any = "jcrs",
    objective: str = "utility",
    gap: float = 1e-3,
    headroom: float = 0.0,
    algorithm: str = "adaptive",
    interference: str = "none",
    default_capacity_bps: float | None = None,
) -> Plan:
    """Return the source rates and loop-free splits that maximise the sessions' total utility.

    `network` and `sessions` are as for `load`, or `network` is its result. A graph gives `capacity` or
    `bw` in Mbit/s. A session may be just its source and destination, and is then named "source->destination".
    Another `scheme`, by name or as a function, fixes the routes. The `objective` "mlu" carries each session's
    maximum rate in full, and "throughput" gives every session alpha 0.

    >>> network = Network(["a", "b"], [Link("ab", "a", "b", 9e6)])
    >>> sessions = [("a", "b"), Session("y", "a", "b", AlphaFair(weight=2))]
    >>> {name: round(bps / 1e6, 1) for name, bps in solve(network, sessions).rates_bps.items()}
    {'a->b': 3.0, 'y': 6.0}
    """
    from jcrs_ryu.formats import objects
    from jcrs_ryu.model.settings import Settings
    from jcrs_ryu.plan.planners import planner_for

    settings = Settings(
        gap=gap, algorithm=algorithm, interference=interference, default_capacity_bps=default_capacity_bps
    )
    problem = objects.problem_of(network, sessions, settings).with_headroom(headroom)
    if callable(scheme):
        from jcrs_ryu.schemes.loading import Scheme

        planner = planner_for(settings, objective, Scheme(scheme))
    else:
        planner = planner_for(replace(settings, scheme=scheme), objective)
    return planner.advance(problem, settings.max_slots)


def replay(
    network: Any,
    series: Any,
    schemes: Any = "ecmp,mlu",
    *,
    predict: str = "exact",
    scheduler: str | None = None,
) -> ReplayResult:
    """Return what `jcrs replay --json` prints, as a dict that has `to_pandas` and `save`.

    `series` is what --sessions takes, or an iterable of matrices in bit/s: square arrays, or dicts from pairs
    to demands. `schemes` are names or functions, in a list, or in a mapping that names them.

    >>> matrices = [{("left", "right"): 3e6}, {("left", "right"): 6e6}]
    >>> [round(each, 3) for each in replay("diamond", matrices).schemes["mlu"]["max_utilization"]]
    [0.2, 0.4]
    """
    from jcrs_ryu.formats import series_loader
    from jcrs_ryu.workbench.choices import chosen
    from jcrs_ryu.workbench.replaying import Replay

    scenario = load(network)
    if isinstance(series, (str, os.PathLike)):
        matrices = series_loader.load_series(os.fspath(series), scenario)
    else:
        matrices = series_loader.series_of(series, scenario)
    return Replay(scenario, chosen(schemes), predict).run(matrices, scheduler)


def compare(
    network: Any,
    schemes: Any = "ecmp,jcrs",
    *,
    sessions: Any = None,
    controllers: Mapping[str, str] | None = None,
    workload: str = "long",
    flows: int | None = None,
    flow_sizes: str | None = None,
    offered_load: float = 0.5,
    duration_seconds: float | None = None,
    repeats: int = 1,
    seed: int = 0,
) -> ComparisonResult:
    """Return what `jcrs compare --json` prints, as a dict that has `to_pandas` and `save`. It needs root.

    `schemes` are as for `replay`, and `controllers` maps names to commands. The rest are the command's flags.
    """
    from jcrs_ryu.workbench.choices import chosen
    from jcrs_ryu.workbench.comparing import Experiment

    sizes = flow_sizes and os.fspath(flow_sizes)
    experiment = Experiment(
        chosen(schemes),
        controllers or {},
        workload,
        flows,
        sizes,
        offered_load,
        duration_seconds,
        repeats,
        seed=seed,
    )
    return experiment.run(load(network, sessions), network if isinstance(network, str) else "a network")


def __getattr__(name: str) -> Any:
    if name != "Lab":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from jcrs_ryu.workbench.scripted_lab import Lab

    return Lab
