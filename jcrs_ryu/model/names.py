"""Make names unique, and derive datapath ids from node names."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence


def numbered(names: Sequence[str], taken: Sequence[str] = ()) -> list[str]:
    """Return the names with a suffix on each that repeats or is in `taken`: a, a#2, a#3."""
    used = set(taken)
    if len(used.union(names)) == len(used) + len(names):
        return list(names)
    counts: Counter[str] = Counter()
    distinct = []
    for name in names:
        candidate = name
        while candidate in used:
            counts[name] += 1
            candidate = f"{name}#{counts[name] + 1}"
        used.add(candidate)
        distinct.append(candidate)
    return distinct


def numbers_in(names: Sequence[str]) -> dict[str, int]:
    """Return the datapath id that each name implies, as in Mininet: 3 for `s3` or `3`.

    The result is empty unless all the names have that form and their numbers differ. No switch has id 0, so
    if any number is 0, all are raised by one.
    """
    if not all(re.fullmatch(r"s?[0-9]{1,18}", name) for name in names):
        return {}
    numbers = [int(name.lstrip("s")) for name in names]
    if len(set(numbers)) < len(numbers):
        return {}
    shift = int(0 in numbers)
    return {name: number + shift for name, number in zip(names, numbers)}


def counted_up(ids: Sequence[str]) -> list[str] | None:
    """Return the ids in rising order if they are the numbers from 0 or from 1, and otherwise None."""
    if not all(re.fullmatch(r"[0-9]{1,9}", each) for each in ids):
        return None
    numbers = sorted(map(int, ids))
    is_count = numbers in (list(range(len(ids))), list(range(1, len(ids) + 1)))
    return sorted(ids, key=int) if is_count else None
