"""Traffic that the network must drop."""

from __future__ import annotations

from typing import NamedTuple

from jcrs_ryu.model.selectors import Selectors


class Denial(NamedTuple):
    """Its ends and selectors mean what a session's do, but the ends may be the same."""

    source: str
    destination: str
    selectors: Selectors

    def __str__(self) -> str:
        narrowed = "".join(f", {name} {value}" for name, value in self.selectors.given.items())
        return f"{self.source} to {self.destination}{narrowed}"
