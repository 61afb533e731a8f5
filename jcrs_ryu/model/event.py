"""Things that happen during a comparison."""

from __future__ import annotations

from dataclasses import dataclass

SESSION_ACTIONS = ("start", "stop")
LINK_ACTIONS = ("fail", "restore")


@dataclass(frozen=True)
class Event:
    """`target` is a session's name, or a link's id, which stands for both directions of its cable."""

    at_seconds: float
    action: str
    target: str
