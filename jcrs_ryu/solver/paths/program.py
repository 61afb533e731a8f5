"""The linear program over paths. It starts with few, and adds those that its prices show to be better."""

from __future__ import annotations

import zlib
from collections.abc import Iterable
from typing import Any

import numpy as np

from jcrs_ryu.model.errors import RunError
from jcrs_ryu.solver.arrays import ArrayProblem, Floats, Ints
from jcrs_ryu.solver.graph.fixed import FixedRoutes
from jcrs_ryu.solver.paths.search import Path, PathSearch, link_lengths

# Each session's paths, with the rate on each.
Flows = list[list[tuple[Path, float]]]

_TOLERANCE = 1e-9
# Each link's length is nudged by up to this share, so that like problems break their ties alike.
_NUDGE_SHARE = 1e-6


class PathProgram:
    """A HiGHS model that keeps its basis from one objective to the next.

    Its columns are each session's rate x, its `segments` of reward, the level of max-min fairness, each
    class's total length, and the paths. Its rows are each link's capacity, Σ paths = x,
    x ≥ Σ segments + weight × level, and Σ length × path = the class's total. With `routes`, a session has one
    column for all its paths.

    Attributes:
        classes: The sessions of each priority, the highest first.
        rates, link_prices: As of the last `step`.
    """

    def __init__(self, arrays: ArrayProblem, segments: int, routes: FixedRoutes | None = None) -> None:
        import highspy

        self.arrays, self._segments, self._routes = arrays, segments, routes
        self._links, _, _, self._sessions = arrays.shape
        priorities = [-session.priority for session in arrays.problem.sessions]
        self._class_of = np.unique(priorities, return_inverse=True)[1]
        self.classes = [np.flatnonzero(self._class_of == k) for k in range(self._class_of.max() + 1)]
        nudges = (
            np.array([zlib.crc32(ascii(link.id).encode()) for link in arrays.problem.network.links]) / 2**32
        )
        self._lengths = link_lengths(arrays) * (1 + _NUDGE_SHARE * nudges)
        self._search = PathSearch(arrays, self._lengths)
        self._paths: dict[tuple[int, Path], None] = {}
        self._level = self._sessions * (1 + segments)
        self._first_path = self._level + 1 + len(self.classes)
        self._values = self._duals = np.zeros(0)
        self.rates, self.link_prices = np.zeros(self._sessions), np.zeros(self._links)
        self._model: Any = highspy.Highs()
        for option in ("primal_feasibility_tolerance", "dual_feasibility_tolerance"):
            self._model.setOptionValue(option, _TOLERANCE)
        self._model.setOptionValue("output_flag", False)
        self._model.setOptionValue(
            "simplex_strategy", 0
        )  # Primal after new paths, and dual after new bounds.
        self._build()
        if routes:
            self._add_routes(routes)
        else:
            self.add(
                self._search.cheaper(
                    np.arange(self._sessions), self._lengths, np.full(self._sessions, np.inf)
                )
            )

    def add(self, paths: Iterable[tuple[int, Path]]) -> bool:
        """Add paths, each with its session. Return True if any was new."""
        new = [entry for entry in dict.fromkeys(paths) if entry not in self._paths]
        self._paths.update(dict.fromkeys(new))
        self._add_columns([(session, list(path), [1.0] * len(path)) for session, path in new])
        return bool(new)

    def bound(self, sessions: Ints, low: Floats, high: Floats) -> None:
        """Set the limits on some sessions' rates."""
        self._model.changeColsBounds(len(sessions), sessions, low, high)

    def reward(self, sessions: Ints, widths: Floats | float, slopes: Floats | float) -> None:
        """Pay for some sessions' rates by segment. A session's slopes must not rise."""
        columns = self._sessions + sessions[:, None] * self._segments + np.arange(self._segments)
        widths, slopes = (np.broadcast_to(own, columns.shape).ravel() for own in (widths, slopes))
        self._model.changeColsBounds(columns.size, columns.ravel(), np.zeros(columns.size), widths)
        self._model.changeColsCost(columns.size, columns.ravel(), -slopes)

    def raise_level(self, sessions: Ints) -> Floats:
        """Raise these sessions together, as weight × level. Return what each costs the level."""
        rows = self._links + self._sessions + sessions
        for row, weight in zip(rows.tolist(), self.arrays.demand.weight[sessions].tolist()):
            self._model.changeCoeff(row, self._level, -weight)
        self._model.changeColCost(self._level, -1.0)
        self.solve()
        self._model.changeColCost(self._level, 0.0)
        for row in rows.tolist():
            self._model.changeCoeff(row, self._level, 0.0)
        return np.abs(self._duals[rows]) * self.arrays.demand.weight[sessions]

    def shorten(self, index: int) -> None:
        """Give a class the quickest paths that leave room for all rates, and hold it to their length."""
        column = self._level + 1 + index
        self._model.changeColCost(column, 1.0)
        self.solve()
        self._model.changeColCost(column, 0.0)
        self._model.changeColBounds(column, 0.0, self._values[column] * (1 + _TOLERANCE) + _TOLERANCE)

    def solve(self) -> None:
        """Solve to the optimum over all paths."""
        while self.step():
            pass

    def step(self) -> bool:
        """Solve with the paths so far, and add those that would do better. Return True if there are any."""
        solution = self._run()
        self._values, self._duals = np.array(solution.col_value), np.array(solution.row_dual)
        self.rates = np.maximum(self._values[: self._sessions], 0)
        self.link_prices = np.maximum(-self._duals[: self._links], 0)
        worth = self._duals[self._links :][: self._sessions]
        limits = worth - _TOLERANCE * np.maximum(np.abs(worth), 1)
        length_prices = np.maximum(-self._duals[-len(self.classes) :], 0)
        found: list[tuple[int, Path]] = []
        for price in np.unique(length_prices) if self._routes is None else ():
            sessions = np.flatnonzero(length_prices[self._class_of] == price)
            found += self._search.cheaper(sessions, self.link_prices + price * self._lengths, limits)
        return self.add(found)

    def path_prices(self, link_prices: Floats) -> Floats:
        """Return the least that each session could pay for a unit of rate."""
        if self._routes:
            return self._routes.sums(link_prices)
        return self._search.prices(link_prices)

    def flows(self) -> Flows:
        """Return the last solution's paths. A session that has no rate gets its quickest."""
        flows: Flows = [[] for _ in range(self._sessions)]
        for (session, path), rate in zip(self._paths, self._values[self._first_path :].tolist()):
            if rate > max(1e-7 * self.rates[session], _TOLERANCE):
                flows[session].append((path, rate))
        return [own or [(path, 0.0)] for own, path in zip(flows, self._first_paths())]

    def _first_paths(self) -> list[Path]:
        first = dict(reversed(self._paths))
        return [first[session] for session in range(self._sessions)]

    def _build(self) -> None:
        links, sessions, classes, model = self._links, self._sessions, len(self.classes), self._model
        low = np.concatenate((np.full(links, -np.inf), np.zeros(2 * sessions + classes)))
        high = np.concatenate(
            (self.arrays.graph.capacity, np.zeros(sessions), np.full(sessions, np.inf), np.zeros(classes))
        )
        model.addRows(len(low), low, high, 0, np.zeros(len(low)), [], [])

        def add(rows: list[Ints], values: list[float], highs: Floats) -> None:
            count, indices = len(highs), np.column_stack(rows).ravel()
            zeros, starts = np.zeros(count), len(rows) * np.arange(count)
            model.addCols(count, zeros, zeros, highs, len(indices), starts, indices, np.tile(values, count))

        sums = links + np.arange(sessions)
        add([sums, sums + sessions], [-1, 1], self.arrays.demand.max_rate)
        add([np.repeat(sums + sessions, self._segments)], [-1], np.zeros(sessions * self._segments))
        model.addCol(0.0, 0.0, np.inf, 0, [], [])
        add([links + 2 * sessions + np.arange(classes)], [-1], np.full(classes, np.inf))

    def _add_routes(self, routes: FixedRoutes) -> None:
        columns = []
        for session in range(self._sessions):
            alone = (np.arange(self._sessions) == session).astype(float)
            shares = routes.loads(alone)
            columns.append((session, np.flatnonzero(shares).tolist(), shares[shares > 0].tolist()))
        self._add_columns(columns)

    def _add_columns(self, columns: list[tuple[int, list[int], list[float]]]) -> None:
        starts: list[int] = []
        rows: list[int] = []
        values: list[float] = []
        for session, links, shares in columns:
            starts.append(len(rows))
            rows += (
                *links,
                self._links + session,
                self._links + 2 * self._sessions + self._class_of[session],
            )
            values += (*shares, 1.0, float(self._lengths[links] @ shares))
        if count := len(columns):
            zeros = np.zeros(count)
            self._model.addCols(count, zeros, zeros, np.full(count, np.inf), len(rows), starts, rows, values)

    def _run(self) -> Any:
        """A basis that has grown ill-conditioned is dropped, and at last the tolerance is eased."""
        model = self._model
        for tolerance in (_TOLERANCE, _TOLERANCE, 100 * _TOLERANCE, 10_000 * _TOLERANCE):
            model.setOptionValue("primal_feasibility_tolerance", tolerance)
            model.run()
            if (status := model.modelStatusToString(model.getModelStatus())) == "Optimal":
                return model.getSolution()
            model.clearSolver()
        raise RunError(f"the linear program over paths could not be solved ({status})")
