"""Priority classes and delay bounds.

Every minimum rate is met first. Then each class, from the highest down, gets its best rates while the higher
ones keep theirs, on any paths. Last, each class in turn gets the quickest paths that keep all those rates.

A higher class leaves no slack on the links that it fills. The slot updates converge very slowly on such
problems, and know nothing of paths, so these are solved by the simplex method.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from jcrs_ryu.solver.arrays import ArrayProblem, Floats, Ints
from jcrs_ryu.solver.graph.fixed import FixedRoutes
from jcrs_ryu.solver.loop import certificate
from jcrs_ryu.solver.loop.iteration import ClassCertificate, Solution
from jcrs_ryu.solver.paths.flows import merged
from jcrs_ryu.solver.paths.program import PathProgram

# A utility is cut into segments at these factors of the session's last rate: fine near it, and coarse afar.
_STEPS = np.array([*4.0 ** np.arange(-7, 1), 3])
_FACTORS = np.exp(np.concatenate((-_STEPS[::-1], [0], _STEPS)))
# A class's rates are off by about the root of its gap, and that error is the next class's capacity.
_TIGHT_GAP, _MOST_ROUNDS = 1e-8, 200
# The slopes that the simplex method can tell apart, against the typical one.
_SLOPES = 1e-7, 1e8
# A session is starved if it cannot get this share of the narrowest link.
_STARVED_SHARE = 1e-4


class ClassByClass:
    """The method for a problem with priorities or delay bounds. With `routes`, it sets only the rates."""

    def __init__(self, arrays: ArrayProblem, routes: FixedRoutes | None = None) -> None:
        self.arrays, self._routes = arrays, routes
        self._answer: Solution | None = None

    def advance(self, count: int) -> Solution:
        """Return the solution. The first call computes all of it, whatever `count` is."""
        self._answer = self._answer or _Run(self.arrays, self._routes).solution()
        return self._answer


class _Run:
    """`_floors` is what each session is sure of so far."""

    def __init__(self, arrays: ArrayProblem, routes: FixedRoutes | None) -> None:
        self._arrays, self._routes, self._rounds = arrays, routes, 0
        self._program = PathProgram(arrays, len(_FACTORS) + 1, routes)
        self._floors = np.zeros(len(arrays.demand.source))

    def solution(self) -> Solution:
        arrays, program, certificates = self._arrays, self._program, {}
        self._meet_minimums()
        for members in program.classes:
            served = self._level(members) if arrays.is_max_min else self._serve(members)
            certificates[arrays.problem.sessions[members[0]].priority] = served
        gap = max(each.gap for each in certificates.values())
        if self._routes:
            return Solution(self._routes.routing, self._floors, gap, self._rounds, classes=certificates)
        for index in range(len(program.classes)):
            program.shorten(index)
        flows = program.flows()
        rates = np.array([sum(rate for _, rate in own) for own in flows])
        routing = merged(arrays, flows, range(len(flows)))
        return Solution(routing, rates, gap, self._rounds, classes=certificates, flows=flows)

    def _meet_minimums(self) -> None:
        program, demand = self._program, self._arrays.demand
        if len(sessions := np.flatnonzero(demand.min_rate)):
            rates = self._reach_for(sessions, demand.min_rate[sessions])
            certificate.check_minimums(self._arrays, program.link_prices, program.path_prices, self._value_of)
            self._floors[sessions] = np.minimum(rates, demand.min_rate[sessions])
            program.bound(sessions, self._floors[sessions], demand.max_rate[sessions])

    def _reach_for(self, sessions: Ints, wanted: Floats) -> Floats:
        """Return the rates that come nearest to the wanted ones."""
        self._program.reward(sessions, wanted[:, None] * (np.arange(len(_FACTORS) + 1) == 0), 1.0)
        self._program.solve()
        self._program.reward(sessions, 0.0, 0.0)
        return self._program.rates[sessions]

    def _fix(self, sessions: Ints, rates: Floats) -> None:
        self._floors[sessions] = rates
        self._program.bound(sessions, rates, rates)

    def _value_of(self, link_prices: Floats) -> float:
        return float(self._arrays.graph.capacity @ link_prices)

    def _unstarved(self, members: Ints) -> Ints:
        """Return those for which higher classes leave any path. The utility of nothing may be infinite."""
        arrays = self._arrays
        crumb = arrays.graph.capacity.min() * min(_STARVED_SHARE, 0.1 / len(members))
        wanted = np.minimum(arrays.demand.max_rate[members], crumb)
        is_fed = (self._reach_for(members, wanted) > wanted / 2) | (self._floors[members] > 0)
        self._fix(members[~is_fed], np.zeros((~is_fed).sum()))
        fed: Ints = members[is_fed]
        return fed

    def _serve(self, everyone: Ints) -> ClassCertificate:
        """Maximise one class's utility, by linear programs whose segments close in on the optimum."""
        program, members = self._program, self._unstarved(everyone)
        if not len(members):
            return ClassCertificate(0.0, np.zeros_like(program.link_prices))
        own, others = _part(self._arrays, members), self._floors.copy()
        others[members] = 0
        most, bound = own.demand.max_rate, math.inf
        centres = np.maximum(most / 4, own.demand.min_rate)
        for _ in range(_MOST_ROUNDS):
            ends = np.column_stack((0 * most, np.minimum(centres[:, None] * _FACTORS, most[:, None]), most))
            slopes = _marginals(own, (ends[:, :-1] + ends[:, 1:]) / 2)
            middle = slopes[:, len(_STEPS)]
            unit = math.exp(np.log(middle[middle > 0]).mean()) if middle.any() else 1.0
            program.reward(members, np.diff(ends), np.clip(slopes / unit, *_SLOPES) * (slopes > 0))
            has_new_paths, self._rounds = program.step(), self._rounds + 1
            rates, prices = program.rates[members], program.link_prices * unit
            path_prices = program.path_prices(prices)
            spare_value = self._value_of(prices) - float(others @ path_prices)
            bound = min(bound, certificate.utility_bound(own, spare_value, path_prices[members]))
            gap = certificate.gap(own, rates, bound)
            before, centres = centres, np.maximum(rates, centres * _FACTORS[0] / 2)
            if gap <= _TIGHT_GAP or not (has_new_paths or np.abs(centres / before - 1).max() > _STEPS[0] / 2):
                break
        program.reward(members, 0.0, 0.0)
        self._fix(members, rates)
        return ClassCertificate(gap, prices)

    def _level(self, members: Ints) -> ClassCertificate:
        """Give one class its max-min fair rates, by progressive filling. That is exact, and has no prices."""
        while len(members):
            costs, self._rounds = self._program.raise_level(members), self._rounds + 1
            is_stopped = costs > 1e-6 * costs.max()
            self._fix(members[is_stopped], self._program.rates[members[is_stopped]])
            members = members[~is_stopped]
        return ClassCertificate(0.0, None)


def _part(arrays: ArrayProblem, members: Ints) -> ArrayProblem:
    """Return the problem with only some sessions' utilities and limits, which is all that a gap needs."""
    fields = {
        name: getattr(arrays.demand, name)[members] for name in ("weight", "alpha", "min_rate", "max_rate")
    }
    custom = {n: arrays.custom[f] for n, f in enumerate(members.tolist()) if f in arrays.custom}
    return replace(arrays, demand=arrays.demand._replace(**fields), custom=custom)


def _marginals(arrays: ArrayProblem, rates: Floats) -> Floats:
    """Return U'(x) for a row of rates for each session."""
    demand = arrays.demand
    slopes: Floats = demand.weight[:, None] * np.exp(np.minimum(-demand.alpha[:, None] * np.log(rates), 600))
    for session, utility in arrays.custom.items():
        slopes[session] = [utility.marginal(rate) for rate in rates[session].tolist()]
    return slopes
