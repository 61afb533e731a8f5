"""Networks made from a name such as fattree:4."""

from __future__ import annotations

import random
from itertools import count

from jcrs_ryu.model.errors import InputError

Cables = list[tuple[int, int]]


def random_cables(nodes: int, edges: int, seed: int) -> Cables:
    """Draw Erdős–Rényi graphs until one is connected. If few are, start from a random tree instead."""
    import networkx

    if not 1 < nodes <= edges + 1 <= nodes * (nodes - 1) // 2 + 1:
        raise InputError(f"{nodes} nodes cannot be connected by {edges} distinct edges")
    rng = random.Random(seed)
    for attempt in count():
        cables = set() if attempt < 100 else {(rng.randrange(node), node) for node in range(1, nodes)}
        while len(cables) < edges:
            a, b = rng.randrange(nodes), rng.randrange(nodes)
            if a != b:
                cables.add((min(a, b), max(a, b)))
        if len({end for cable in cables for end in cable}) == nodes and networkx.is_connected(
            networkx.Graph(cables)
        ):
            break
    return sorted(cables)
