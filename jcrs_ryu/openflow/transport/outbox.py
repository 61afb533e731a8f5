"""The messages on their way to one switch."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, Protocol

# The upper half of the xids, apart from those of other apps on this connection as far as we can.
_FIRST_XID = 0x80000001


class Datapath(Protocol):
    """What we use of the framework's connection."""

    id: int
    address: Any
    ofproto: Any
    send_q: Any

    def send(self, buf: bytes) -> object:
        """Queue bytes for the switch. It blocks while the queue is full."""


class TokenBucket:
    """A rate limit that allows a burst of `burst_seconds` at its rate."""

    def __init__(self, burst_seconds: float) -> None:
        self._burst_seconds = burst_seconds
        self._tokens, self._filled_at = 0.0, -math.inf

    def take(self, wanted: int, rate: float, now: float) -> int:
        """Return how many of `wanted` may go now, and count them."""
        self._tokens = min(self._tokens + (now - self._filled_at) * rate, max(rate * self._burst_seconds, 1))
        granted = min(wanted, int(self._tokens))
        self._tokens, self._filled_at = self._tokens - granted, now
        return granted


class Outbox:
    """Gathers messages, and sends them in one write.

    `rate` caps the messages a second. Urgent ones are exempt: a late probe would pass for a failed link.
    It puts itself in the `mailroom` when it has messages.
    """

    def __init__(self, datapath: Datapath, mailroom: Mailroom) -> None:
        self._mailroom = mailroom
        self.rate: int | None = None
        self._datapath = datapath
        self._next_xid = _FIRST_XID
        self._urgent: list[bytes] = []
        self._paced: list[bytes] = []
        self._token_bucket = TokenBucket(0.1)

    @property
    def is_backed_up(self) -> bool:
        """Whether the framework's send would block, which would let one stalled switch stall them all."""
        queue = self._datapath.send_q
        return queue is not None and bool(queue.full())

    def add(self, message: bytes, urgent: bool = False) -> int:
        """Queue a message, and return the xid that it was given."""
        xid = self._take_xids(1)
        (self._urgent if urgent else self._paced).append(message[:4] + xid.to_bytes(4, "big") + message[8:])
        return xid

    def add_all(self, messages: Sequence[bytes]) -> int:
        """Queue messages, and return the first of their xids, which follow one another."""
        first = self._take_xids(len(messages))
        self._paced += [m[:4] + xid.to_bytes(4, "big") + m[8:] for xid, m in enumerate(messages, first)]
        return first

    def flush(self, now: float) -> int:
        """Send what may go, and return how many messages that was."""
        if not self.is_backed_up:
            due = self._token_bucket.take(len(self._paced), self.rate, now) if self.rate else len(self._paced)
            messages, self._urgent, self._paced = self._urgent + self._paced[:due], [], self._paced[due:]
            if messages:
                self._datapath.send(b"".join(messages))
            return len(messages)
        return 0

    @property
    def is_empty(self) -> bool:
        """Whether no message waits."""
        return not (self._urgent or self._paced)

    def _take_xids(self, count: int) -> int:
        self._mailroom.waiting[self] = None
        first = self._next_xid if self._next_xid + count <= 2**32 else _FIRST_XID
        self._next_xid = first + count
        return first


class Mailroom:
    """Knows which outboxes have messages `waiting`, so that a flush need not look at a thousand."""

    def __init__(self) -> None:
        self.waiting: dict[Outbox, None] = {}

    def flush(self, now: float) -> int:
        """Send what may go, and return how many messages that was."""
        sent = sum(outbox.flush(now) for outbox in list(self.waiting))
        self.waiting = {outbox: None for outbox in self.waiting if not outbox.is_empty}
        return sent
