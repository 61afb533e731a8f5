"""The last few minutes of the score and the total rate, so that a chart survives a reload."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

from jcrs_ryu.controller.snapshot import Snapshot

_SAMPLES = 600


class Sample(NamedTuple):
    """One second. `taken_at` is on the control loop's clock."""

    taken_at: float
    scheme: str
    score: float | None
    total_bps: float


class History:
    """The control loop adds to it, and the web's threads read it."""

    def __init__(self) -> None:
        self._samples: deque[Sample] = deque(maxlen=_SAMPLES)

    def note(self, snapshot: Snapshot) -> None:
        """Keep the first snapshot of each second."""
        if not self._samples or int(snapshot.taken_at) != int(self._samples[-1].taken_at):
            score, total_bps = (
                snapshot.score and snapshot.score.value,
                sum(snapshot.measured.usage_bps.values()),
            )
            self._samples.append(Sample(snapshot.taken_at, snapshot.view.settings.scheme, score, total_bps))

    def document(self) -> list[dict[str, object]]:
        """Return the samples, oldest first, each with its age when the last was taken."""
        samples = self._samples.copy()
        return [
            {
                "age_seconds": samples[-1].taken_at - at,
                "scheme": scheme,
                "score": score,
                "total_bps": total_bps,
            }
            for at, scheme, score, total_bps in samples
        ]
