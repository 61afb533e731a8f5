"""Routes from the splits at each node, for the schemes that forward by destination."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from graphlib import TopologicalSorter

import numpy as np

from jcrs_ryu.model.network import Network
from jcrs_ryu.schemes.graphs import Pair
from jcrs_ryu.schemes.routes import Routes
from jcrs_ryu.solver.arrays import to_graph
from jcrs_ryu.solver.graph.decomposition import paths_along
from jcrs_ryu.solver.graph.routing import Routing

# By node, the id of each link that it sends by, and that link's share.
NodeSplits = Mapping[str, Iterable[tuple[str, float]]]


def along_splits(network: Network, pairs: Sequence[Pair], splits_to: Callable[[str], NodeSplits]) -> Routes:
    """Return the routes that follow each destination's splits. Those must have no loop."""
    columns = {node: column for column, node in enumerate(dict.fromkeys(pair[1] for pair in pairs))}
    numbers = {link.id: number for number, link in enumerate(network.links)}
    start, links, shares = [0], [], []
    for splits in map(splits_to, columns):
        onward = {node: [network.targets[link] for link, _ in split] for node, split in splits.items()}
        for node in TopologicalSorter(onward).static_order():
            for link, share in splits.get(node, ()):
                links.append(numbers[link])
                shares.append(share)
        start.append(len(links))
    index = {node: number for number, node in enumerate(network.nodes)}
    ends = np.array([index[source] for source, _ in pairs]), np.array([columns[node] for _, node in pairs])
    routing = Routing(np.array(start), np.array(links), np.array(shares, float))
    return Routes(network, pairs, paths_along(to_graph(network), routing, *ends))
