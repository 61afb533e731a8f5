"""Whether there is a sound, current plan, and every declared session is in it."""

from __future__ import annotations

import logging
from collections.abc import Iterator

from jcrs_ryu.controller import tuning
from jcrs_ryu.controller.notices import Finding, Notices
from jcrs_ryu.controller.planning.slots import Outcome, Request
from jcrs_ryu.controller.verification.lasting import Lasting
from jcrs_ryu.controller.view import NetworkView
from jcrs_ryu.model.delays import describe_too_far
from jcrs_ryu.model.errors import listing
from jcrs_ryu.model.scenario import Scenario

logger = logging.getLogger(__name__)

_TRY_OFFLINE = "try the scenario with `jcrs solve`"
_MEND = "mend the scheme, which is loaded again every few seconds; `jcrs solve --scheme` tries it offline"


class PlanCheck:
    """A plan may be late or uncertified for a moment, since the solver works on it slot by slot."""

    def __init__(self) -> None:
        self._stale, self._uncertified = (
            Lasting[int](tuning.SLOW_FAULT_SECONDS),
            Lasting[bool](tuning.SLOW_FAULT_SECONDS),
        )
        self._unplanned = Lasting[Finding](tuning.FAULT_SECONDS)

    def check(
        self,
        scenario: Scenario,
        view: NetworkView,
        request: Request | None,
        outcome: Outcome | None,
        now: float,
    ) -> list[Finding]:
        """Return what is wrong with the plan."""
        found = self._unplanned.of(_unplanned(scenario, view) if request else (), now)
        is_stale = request and not (outcome and (outcome.request == request or outcome.failures))
        if self._stale.of([id(outcome and outcome.request)] if is_stale else [], now):
            problem = (
                "the plan is stale: the solver has not answered since the network or its traffic changed"
            )
            found.append(Finding(problem, f"check the controller's CPU, and {_TRY_OFFLINE}"))
        if self._uncertified.of([True] if outcome and not outcome.is_certified else [], now):
            problem = "the plan is not certified: the solver does not converge"
            found.append(Finding(problem, f"raise `updates_per_slot` or `gap`, or {_TRY_OFFLINE}"))
        return found


class SolverCheck:
    """Logs what the solver says as soon as it does, since its thread must not."""

    def __init__(self) -> None:
        self._notices = Notices(logger)

    def check(self, outcome: Outcome | None) -> list[Finding]:
        """Return the solver's failures and warnings, and a plan that is not finite."""
        if outcome is None:
            return []
        self._notices.show("warnings", outcome.warnings)
        self._notices.show("failures", outcome.failures, logging.ERROR)
        found = [
            Finding(text, _MEND if text.startswith("the scheme") else "report it, with the scenario")
            for text in outcome.failures
        ]
        found += (Finding(text, _TRY_OFFLINE) for text in outcome.warnings)
        if not all(plan.is_finite for plan in (outcome.nominal, outcome.live) if plan):
            found.append(Finding("the plan is not finite", _TRY_OFFLINE))
        return found


def _unplanned(scenario: Scenario, view: NetworkView) -> Iterator[Finding]:
    if not scenario.settings.scheme_kind.has_sessions:
        return
    if view.stranded:
        problem = f"no path for session {listing(view.stranded)}"
        yield Finding(problem, "connect its switches, and repair a link between them")
    if view.too_far:
        problem = f"{describe_too_far(view.too_far)}, so it takes that"
        yield Finding(problem, "repair a quicker path, or raise `max_delay`")
    bound = {part.whole for part in view.binding.declared}
    unbound = [session.name for session in scenario.sessions if session.name not in bound]
    if unbound:
        yield Finding(
            f"session {listing(unbound)} has no plan, so no weight or limit holds for it",
            "have a host at each end send something; the two must be on different switches",
        )
