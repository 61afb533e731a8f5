"""Find the keys in which two versions of a large table differ, mostly without looking at the rest."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from itertools import compress, repeat
from operator import ne
from typing import TypeVar

K = TypeVar("K")
V = TypeVar("V")

_ABSENT = object()
# A reader that has missed more revisions than this, or a larger one, compares the whole tables.
_REMEMBERED_REVISIONS, _REMEMBERED_KEYS = 3, 256


class Revision(dict[K, V]):
    """A table that knows where it differs from the last few before it. It is frozen once it is in use."""

    __slots__ = "_changes", "_name"

    def __init__(self, entries: Mapping[K, V]) -> None:
        super().__init__(entries)
        self._name = object()
        # For each of those, from the latest back: its name, and the keys that the next one changed.
        self._changes: tuple[tuple[object, tuple[K, ...]], ...] = ()

    def succeeding(self, old: Mapping[K, V], keys: Collection[K]) -> Mapping[K, V]:
        """Return this table as the successor of `old`, or `old` if they are equal. Only `keys` may differ."""
        if len(keys) > _REMEMBERED_KEYS:
            return old if self == old else self
        changed = tuple([key for key in keys if self.get(key, _ABSENT) != old.get(key, _ABSENT)])
        if isinstance(old, Revision):
            self._changes = ((old._name, changed), *old._changes)[:_REMEMBERED_REVISIONS]
        return self if changed else old

    def touched_since(self, old: Revision[K, V]) -> list[K] | None:
        """Return the keys that were changed on the way from an earlier table, if that is remembered."""
        keys: list[K] = []
        for name, changed in self._changes:
            keys += changed
            if name is old._name:
                return keys
        return None


def differing(old: Mapping[K, object], new: Mapping[K, object]) -> set[K]:
    """Return the keys that only one of two tables has, or that have different values."""
    if old is new:
        return set()
    if isinstance(old, Revision) and isinstance(new, Revision) and (keys := new.touched_since(old)):
        return {key for key in keys if old.get(key, _ABSENT) != new.get(key, _ABSENT)}
    # This loop stays in C.
    changed = set(compress(new, map(ne, new.values(), map(old.get, new, repeat(_ABSENT)))))
    has_all = len(old) == len(new) - sum(key not in old for key in changed)
    return changed if has_all else changed | (old.keys() - new.keys())
