"""Joint congestion control and multipath routing for OpenFlow networks.

The names in ``__all__`` are the Python interface. Subpackages are internal and may change.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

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
    network: Network,
    sessions: Iterable[Session],
    *,
    gap: float = 1e-3,
    headroom: float = 0.0,
    algorithm: str = "adaptive",
) -> Plan:
    """Return the source rates and loop-free splits that maximise the sessions' total utility.

    >>> network = Network(["a", "b"], [Link("ab", "a", "b", 9e6)])
    >>> sessions = [Session("x", "a", "b"), Session("y", "a", "b", AlphaFair(weight=2))]
    >>> [round(rate / 1e6, 1) for rate in solve(network, sessions).rates_bps.values()]
    [3.0, 6.0]
    """
    # Imported here so that `import jcrs_ryu` does not load numba.
    from jcrs_ryu.model.problem import Problem
    from jcrs_ryu.model.settings import Settings
    from jcrs_ryu.plan.planners import best_plan

    return best_plan(
        Problem(network, tuple(sessions)).with_headroom(headroom), Settings(gap=gap, algorithm=algorithm)
    )
