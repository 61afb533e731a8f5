"""Many sessions as arrays, so that a matrix of half a million demands needs no object for each."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from jcrs_ryu.model.errors import require_distinct
from jcrs_ryu.model.session import Session

if TYPE_CHECKING:
    from numpy.typing import NDArray


@dataclass(frozen=True, eq=False, repr=False)
class SessionTable(Sequence[Session]):
    """A sequence of sessions, which makes its `Session` objects only when they are asked for.

    Session n has the distinct name `names[n]`, and runs from `ends[source[n]]` to `ends[destination[n]]` at
    up to `max_rates_bps[n]`. In all else it is like `kinds[kind[n]]`. Every end and every kind is in use.
    """

    names: Sequence[str]
    ends: Sequence[str]
    source: NDArray[Any]
    destination: NDArray[Any]
    max_rates_bps: NDArray[Any]
    kinds: Sequence[Session]
    kind: NDArray[Any]

    def column(self, value_of: Callable[[Session], float]) -> NDArray[Any]:
        """Return a number for each session. It must not depend on the name, the ends or the maximum rate."""
        import numpy as np

        return np.array([value_of(kind) for kind in self.kinds], float).take(self.kind)

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return self._sessions[index]
        ends = {"source": self.ends[self.source[index]], "destination": self.ends[self.destination[index]]}
        most_bps = float(self.max_rates_bps[index])
        return replace(self.kinds[self.kind[index]], name=self.names[index], max_rate_bps=most_bps, **ends)

    def __iter__(self) -> Iterator[Session]:
        return iter(self._sessions)

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, (tuple, SessionTable)) and self._sessions == tuple(other))

    def __hash__(self) -> int:
        return hash(self._sessions)

    def __repr__(self) -> str:
        return f"<{len(self):,} sessions>"

    @cached_property
    def _sessions(self) -> tuple[Session, ...]:
        return tuple(map(self.__getitem__, range(len(self))))


def table_of(sessions: Sequence[Session]) -> SessionTable:
    """Return any sessions as a table."""
    if isinstance(sessions, SessionTable):
        return sessions
    import numpy as np

    ends = {end: n for n, end in enumerate(ends_of(sessions))}
    return SessionTable(
        [session.name for session in sessions],
        list(ends),
        np.array([ends[session.source] for session in sessions], int),
        np.array([ends[session.destination] for session in sessions], int),
        np.array([session.max_rate_bps for session in sessions], float),
        sessions,
        np.arange(len(sessions)),
    )


def plain_table(
    names: Sequence[str], ends: Sequence[str], source: Any, destination: Any, max_rates_bps: Any
) -> Sequence[Session]:
    """Return sessions that have the defaults in all else."""
    if not names:
        return ()
    kind = Session(names[0], ends[source[0]], ends[destination[0]], max_rate_bps=float(max_rates_bps[0]))
    return SessionTable(names, ends, source, destination, max_rates_bps, [kind], 0 * source)


def kinds_of(sessions: Sequence[Session]) -> Sequence[Session]:
    """Return some sessions that show all that the others have, but for names, ends and maximum rates."""
    return sessions.kinds if isinstance(sessions, SessionTable) else sessions


def ends_of(sessions: Sequence[Session]) -> Sequence[str]:
    """Return the distinct sources and destinations."""
    if isinstance(sessions, SessionTable):
        return sessions.ends
    return list(dict.fromkeys(end for session in sessions for end in (session.source, session.destination)))


def names_of(sessions: Sequence[Session]) -> Sequence[str]:
    """Return the sessions' names."""
    return sessions.names if isinstance(sessions, SessionTable) else [session.name for session in sessions]


def require_distinct_names(sessions: Sequence[Session]) -> None:
    """Raise InputError at the first repeated name. A table's were checked when it was made."""
    if not isinstance(sessions, SessionTable):
        require_distinct("session name", names_of(sessions))
