"""Joint congestion control and multipath routing for OpenFlow networks.

The names in ``__all__`` are the Python interface. Subpackages are internal and may change.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from jcrs_ryu.model.errors import InputError
from jcrs_ryu.model.network import Link, Network
from jcrs_ryu.model.session import Session
from jcrs_ryu.model.utility import AlphaFair, Utility

if TYPE_CHECKING:
    from collections.abc import Iterable

    from jcrs_ryu.plan.plan import Plan

__version__ = "0.1.0"
__all__ = ["AlphaFair", "InputError", "Link", "Network", "Session", "Utility", "solve"]


def solve(
    network: Any,
    sessions: Iterable[Session | tuple[object, object]],
    *,
    gap: float = 1e-3,
    headroom: float = 0.0,
    algorithm: str = "adaptive",
    interference: str = "none",
    default_capacity_bps: float | None = None,
) -> Plan:
    """Return the source rates and loop-free splits that maximise the sessions' total utility.

    `network` is a Network, a networkx graph or a Mininet Topo. The last two give `capacity` or `bw` in
    Mbit/s. A session may be just its source and destination, and is then named "source->destination".

    >>> network = Network(["a", "b"], [Link("ab", "a", "b", 9e6)])
    >>> sessions = [("a", "b"), Session("y", "a", "b", AlphaFair(weight=2))]
    >>> {name: round(bps / 1e6, 1) for name, bps in solve(network, sessions).rates_bps.items()}
    {'a->b': 3.0, 'y': 6.0}
    """
    # Imported here so that `import jcrs_ryu` does not load numba.
    from jcrs_ryu.formats import objects
    from jcrs_ryu.model.settings import Settings
    from jcrs_ryu.plan.planners import best_plan

    settings = Settings(
        gap=gap, algorithm=algorithm, interference=interference, default_capacity_bps=default_capacity_bps
    )
    return best_plan(objects.problem_of(network, sessions, settings).with_headroom(headroom), settings)
