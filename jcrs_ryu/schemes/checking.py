"""Call a scheme, and refuse an answer that is not sound. Each message names the pair if it can."""

from __future__ import annotations

import math
import reprlib
import traceback
from collections.abc import Iterator, Mapping
from itertools import accumulate, chain
from numbers import Real
from pathlib import Path as File
from typing import Any

import numpy as np

from jcrs_ryu.model.errors import InputError, located
from jcrs_ryu.schemes.graphs import Demands, Function, Pair, Topology, edges_of
from jcrs_ryu.schemes.routes import Routes
from jcrs_ryu.solver.graph.decomposition import PathArrays

# Shares may miss 1 by this much, as those of a solver or those rounded to four digits do.
_SUM_TOLERANCE, _NEGLIGIBLE_SHARE = 1e-3, 1e-9


def checked(answer: Any, topology: Topology, demands: Demands) -> Routes:
    """Return the answer as routes on the merged network, without the pairs that were not asked for."""
    if isinstance(answer, Routes) and answer.network is topology.merged:
        return answer
    if not isinstance(answer, Mapping):
        raise InputError(
            f"it returned {reprlib.repr(answer)}; return {{(source, destination): {{path: share}}}}"
        )
    owners, shares, paths = [], [], []
    for number, pair in enumerate(demands):
        try:
            for links, share in _paths(answer.get(pair), pair, topology):
                owners.append(number)
                shares.append(share)
                paths.append(links)
        except InputError:
            with located(_named(pair)):
                raise
    starts = np.array([0, *accumulate(map(len, paths))])
    arrays = PathArrays(np.array(owners, int), np.array(shares), starts, np.fromiter(chain(*paths), int))
    return Routes(topology.merged, list(demands), arrays)


def call_foreign(function: Function, topology: Topology, demands: Demands) -> Routes:
    """Call a user's scheme on copies, which it may change."""
    try:
        answer = function(topology.graph.copy(), dict(demands))
    except (Exception, SystemExit) as error:
        raise InputError(described(error, f"{type(error).__name__}: {error}", demands)) from error
    return checked(answer, topology, demands)


def described(error: BaseException, what: str, demands: Demands) -> str:
    """Return what happened, with the user's line and the pair that its variables held."""
    frames = list(traceback.walk_tb(error.__traceback__))
    ours = str(File(__file__).parent)
    theirs = [
        (frame, line) for frame, line in frames if not frame.f_code.co_filename.startswith((ours, "<frozen"))
    ]
    if not theirs:
        return what
    file = theirs[0][0].f_code.co_filename
    own = [(frame, line) for frame, line in theirs if frame.f_code.co_filename == file]
    values = (list(frame.f_locals.values()) for frame, _ in reversed(own))
    pair = next((pair for held in values for pair in _pairs_among(held) if pair in demands), None)
    return f"{_named(pair) + ': ' if pair else ''}{what} (at {file}:{own[-1][1]})"


def _pairs_among(values: list[object]) -> Iterator[Pair]:
    for candidate in (*values, *zip(values, values[1:])):
        if (
            isinstance(candidate, tuple)
            and len(candidate) == 2
            and all(type(end) is str for end in candidate)
        ):
            yield candidate


def _named(pair: Pair) -> str:
    return "from {} to {}".format(*pair)


def _paths(own: Any, pair: Pair, topology: Topology) -> list[tuple[list[int], float]]:
    """Return one pair's paths as edge numbers, with shares that add up to exactly 1."""
    if own is None or (isinstance(own, Mapping) and not own):
        raise InputError("it gave no path; every pair of the demands needs one")
    if not isinstance(own, Mapping):
        raise InputError(
            f"it gave {reprlib.repr(own)}; give {{path: share}}, with each path a tuple of nodes"
        )
    for path, share in own.items():
        if not (
            (type(share) is float or isinstance(share, Real))
            and -_NEGLIGIBLE_SHARE <= float(share) < math.inf
        ):
            raise InputError(f"the path {path!r} has the share {share!r}; it must be a number from 0 to 1")
    if abs((total := sum(own.values())) - 1) > _SUM_TOLERANCE:
        raise InputError(f"its shares add up to {float(total):g}; they must add up to 1")
    paths = [(_edge_numbers(path, pair, topology), float(share / total)) for path, share in own.items()]
    return [(links, share) for links, share in paths if share > _NEGLIGIBLE_SHARE]


def _edge_numbers(path: Any, pair: Pair, topology: Topology) -> list[int]:
    if not isinstance(path, tuple) or path[:1] + path[-1:] != pair:
        raise InputError(f"the path {path!r} must be a tuple of nodes from {pair[0]!r} to {pair[1]!r}")
    if len(set(path)) < len(path):
        again = next(node for node in path if path.count(node) > 1)
        raise InputError(f"the path {path!r} visits {again!r} twice; cut out the loop")
    try:
        return [topology.edge_numbers[edge] for edge in edges_of(path)]
    except KeyError as error:
        source, target = error.args[0]
        raise InputError(
            f"the path {path!r} is no path: no link is up from {source!r} to {target!r}"
        ) from None
