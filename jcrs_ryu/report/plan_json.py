"""The large parts of a plan's JSON, written straight from its arrays, a piece at a time."""

from __future__ import annotations

import json
from collections.abc import Iterator
from itertools import chain, repeat
from json.encoder import encode_basestring_ascii as quoted

import numpy as np

from jcrs_ryu.model.errors import RunError
from jcrs_ryu.model.session_table import SessionTable
from jcrs_ryu.plan.plan import Plan
from jcrs_ryu.plan.routed import mean_delays_seconds

_SESSIONS_A_PIECE = 20_000


def sessions(declared: SessionTable, plan: Plan) -> Iterator[str]:
    """Yield the list of sessions, each on a line. `declared` has their ends as the scenario writes them."""
    ends = [quoted(end) for end in declared.ends]
    sources = np.array([f', "source": {end}' for end in ends], object)
    destinations = np.array([f', "destination": {end}, "rate_bps": ' for end in ends], object)
    priorities = np.array(
        [f', "priority": {int(kind.priority)}, "delay_ms": ' for kind in declared.kinds], object
    )
    rates_bps, delays_ms = list(plan.rates_bps.values()), 1000 * np.array(mean_delays_seconds(plan))
    if not np.isfinite(rates_bps).all():
        raise RunError("the solver's rates are not finite; the weights or the capacities differ too widely")
    for start in range(0, len(declared), _SESSIONS_A_PIECE):
        own = slice(start, start + _SESSIONS_A_PIECE)
        names = declared.names[own]
        tunnels = (json.dumps([each._asdict() for each in plan.tunnels.get(name, ())]) for name in names)
        columns = (
            repeat(',\n    {"name": '),
            map(quoted, names),
            sources[declared.source[own]].tolist(),
            destinations[declared.destination[own]].tolist(),
            map(repr, rates_bps[own]),
            priorities[declared.kind[own]].tolist(),
            map(repr, delays_ms[own].tolist()) if delays_ms.any() else repeat("0.0"),
            (f', "tunnels": {text}}}' for text in tunnels) if plan.tunnels else repeat(', "tunnels": []}'),
        )
        text = "".join(chain.from_iterable(zip(*columns)))
        yield text if start else "[" + text[1:]
    yield "\n  ]" if declared else "[]"


def splits(plan: Plan) -> Iterator[str]:
    """Yield the splits by destination and node, with a line for each destination."""
    network = plan.problem.network
    index = {node: number for number, node in enumerate(network.nodes)}
    tail = np.array([index[link.source] for link in network.links], int)
    entries = [f'{{"link": {quoted(link.id)}, "share": ' for link in network.links]
    # The text before a share, where its link is a node's first, and where it is a later one.
    first = np.array([f"}}], {quoted(k.source)}: [{text}" for k, text in zip(network.links, entries)], object)
    later = np.array([f"}}, {text}" for text in entries], object)
    for number, (links, shares) in enumerate(plan.splits.hops(network.nodes)):
        distinct, share = np.unique(shares, return_inverse=True)
        pieces = np.empty((len(links), 2), object)
        pieces[:, 0] = np.where(np.diff(tail[links], prepend=-1), first[links], later[links])
        pieces[:, 1] = np.array([*map(repr, distinct.tolist())], object)[share]
        nodes = "".join(pieces.ravel().tolist()).removeprefix("}], ") + "}]" * bool(len(links))
        yield f"{',' if number else '{'}\n    {quoted(network.nodes[number])}: {{{nodes}}}"
    yield "\n  }" if network.nodes else "{}"
