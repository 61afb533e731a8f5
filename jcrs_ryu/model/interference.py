"""Which wireless links cannot send at the same time."""

from __future__ import annotations

import re
from dataclasses import dataclass

from jcrs_ryu.model.errors import InputError


@dataclass(frozen=True)
class Interference:
    """Two links conflict if their nearest ends are fewer than `hops` apart, or if a group lists both.

    One hop is the node-exclusive model. `wired` links conflict with none.
    """

    hops: int
    groups: tuple[tuple[str, ...], ...] = ()
    wired: frozenset[str] = frozenset()


def hops_in(model: str) -> int:
    if model in ("none", "node-exclusive"):
        return int(model != "none")
    if not re.fullmatch(r"[1-9][0-9]{0,3}-hop", model):
        raise InputError(f"interference is {model!r}; it must be none, node-exclusive, or K-hop as in 2-hop")
    return int(model.partition("-")[0])
