"""Networks made from a name such as fattree:4."""

from __future__ import annotations

import random
import re
from itertools import count
from typing import TYPE_CHECKING

from jcrs_ryu.model.errors import InputError, unknown
from jcrs_ryu.model.scenario import MAX_EDGES, MAX_NODES, Edge, Node, Scenario
from jcrs_ryu.model.settings import Settings

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

Cables = list[tuple[int, int]]

_EXAMPLES = {
    "fattree": ["4"],
    "torus": ["3x3"],
    "grid": ["3x3"],
    "ring": ["6"],
    "line": ["4"],
    "random": ["50,150", "50,150,7"],
}


def generate(kind: str, arguments: str) -> Scenario:
    """Return the network named `kind:arguments`. Every link has the default capacity, initially 10 Mbit/s."""
    if kind not in _EXAMPLES:
        raise InputError(f"no such file, and {unknown('generator', kind, [*_EXAMPLES, 'topohub'])}")
    numbers = [int(digits) for digits in re.findall(r"[0-9]{1,9}", arguments)]
    if re.sub(r"[0-9]{1,9}", "0", arguments) not in (re.sub(r"[0-9]+", "0", e) for e in _EXAMPLES[kind]):
        raise InputError(f"write it like {kind}:{_EXAMPLES[kind][0]}")
    if kind == "fattree":
        cables, terminals = _fat_tree(numbers[0])
    else:
        if kind == "random":
            _check_size(*numbers[:2])
            pairs = random_cables(numbers[0], numbers[1], sum(numbers[2:]))
        else:
            rows, columns = (1, *numbers)[-2:]
            pairs = _grid(rows, columns, wraps=kind in ("torus", "ring"))
        cables, terminals = [(f"s{a + 1}", f"s{b + 1}") for a, b in pairs], ()
    names = sorted({end for cable in cables for end in cable}, key=lambda name: (len(name), name))
    edges, settings = tuple(Edge(*cable) for cable in cables), Settings(default_capacity_bps=10e6)
    return Scenario(tuple(map(Node, names)), edges, (), settings, terminals=terminals)


def _check_size(nodes: int, edges: int) -> None:
    if not (2 <= nodes <= MAX_NODES and edges <= MAX_EDGES):
        raise InputError(f"a network has from 2 to {MAX_NODES:,} nodes, and up to {MAX_EDGES:,} edges")


def _fat_tree(k: int) -> tuple[list[tuple[str, str]], tuple[str, ...]]:
    if k % 2:
        raise InputError("a fat-tree's switches need an even number of ports")
    _check_size(5 * k * k // 4, k**3 // 2)
    half, pods = range(1, k // 2 + 1), range(1, k + 1)
    down = [(f"edge{pod}-{e}", f"agg{pod}-{a}") for pod in pods for e in half for a in half]
    up = [(f"agg{pod}-{a}", f"core{a}-{c}") for pod in pods for a in half for c in half]
    return down + up, tuple(dict.fromkeys(edge for edge, _ in down))


def _grid(rows: int, columns: int, wraps: bool) -> Cables:
    _check_size(rows * columns, 0)
    cables = []
    for node in range(rows * columns):
        row, column = divmod(node, columns)
        if column + 1 < columns or (wraps and columns > 2):
            cables.append((node, row * columns + (column + 1) % columns))
        if row + 1 < rows or (wraps and rows > 2):
            cables.append((node, (row + 1) % rows * columns + column))
    return cables


def random_cables(nodes: int, edges: int, seed: int) -> Cables:
    """Return the edges of a connected random graph.

    Erdős–Rényi graphs are drawn until one is connected. After 100 failures, a random tree is the starting
    point.
    """
    import networkx
    import numpy as np

    if not 1 < nodes <= edges + 1 <= nodes * (nodes - 1) // 2 + 1:
        raise InputError(f"{nodes} nodes cannot be connected by {edges} distinct edges")
    rng = random.Random(seed)
    for attempt in count():
        tree = [] if attempt < 100 else [rng.randrange(node) * nodes + node for node in range(1, nodes)]
        ends = np.array(np.divmod(_filled_up(tree, nodes, edges, rng), nodes))
        if np.bincount(ends.ravel(), minlength=nodes).all():
            cables = list(zip(*ends.tolist()))
            if networkx.is_connected(networkx.Graph(cables)):
                break
    return cables


def _filled_up(first: list[int], nodes: int, edges: int, rng: random.Random) -> NDArray[np.int64]:
    """Add random edges to the `first` until there are enough. The edge from a to b > a is a × nodes + b."""
    import numpy as np

    a, b = _random_below(nodes, 2 * (edges - len(first)), rng).reshape(-1, 2).T
    found = {*first, *(np.minimum(a, b) * nodes + np.maximum(a, b))[a != b].tolist()}
    while len(found) < edges:
        low, high = sorted((rng.randrange(nodes), rng.randrange(nodes)))
        if low != high:
            found.add(low * nodes + high)
    return np.sort(np.fromiter(found, np.int64, edges))


def _random_below(limit: int, size: int, rng: random.Random) -> NDArray[np.int64]:
    """Return what so many calls of `rng.randrange(limit)` would, far quicker, so a seed keeps its graph."""
    import numpy as np

    found = np.zeros(0, np.int64)
    while missing := size - len(found):
        words = np.frombuffer(rng.randbytes(4 * missing), "<u4") >> (32 - limit.bit_length())
        found = np.append(found, words[words < limit])
    return found
