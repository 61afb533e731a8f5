"""Names made distinct, and the numbers that names imply."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence


def numbered(names: Sequence[str], taken: Sequence[str] = ()) -> list[str]:
    """Make names distinct from each other and from those taken: a, a#2, a#3."""
    used = set(taken)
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
    """Number the names as Mininet would, if all allow it. No switch has id 0, so a 0 moves all up by one."""
    if not all(re.fullmatch(r"s?[0-9]{1,18}", name) for name in names):
        return {}
    numbers = [int(name.lstrip("s")) for name in names]
    if len(set(numbers)) < len(numbers):
        return {}
    shift = int(0 in numbers)
    return {name: number + shift for name, number in zip(names, numbers)}
