"""The controller's state at one moment, for other threads to read. It holds only frozen values."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from jcrs_ryu.controller.enforcement.interface import Enforcement
from jcrs_ryu.controller.engine import Timing
from jcrs_ryu.controller.ids import FlowId
from jcrs_ryu.controller.measurement.estimator import Measurements
from jcrs_ryu.controller.measurement.link_loads import PlacedFlow
from jcrs_ryu.controller.measurement.rates import Rates
from jcrs_ryu.controller.notices import Finding
from jcrs_ryu.controller.planning.slots import Outcome
from jcrs_ryu.controller.verification.score import Score
from jcrs_ryu.controller.view import NetworkView
from jcrs_ryu.plan.plan import Plan


@dataclass(frozen=True)
class Snapshot:
    """What the API and the metrics answer from.

    Attributes:
        planned_bps: By tag, each sending session's rate on the paths that its flows really have.
        measured: Each session's rate, demand and paths.
        score: How the sessions' rates compare with the optimum, while any sends.
        settled: Every switch has confirmed a certified plan, and all known hosts have paths to each other.
        findings: What is wrong now.
        stages: The work that each stage of the loop has done, by name.
        slot_seconds: The solver's time in the last slot.
        messages: The totals of OpenFlow messages sent, received and refused.
        dropped: The totals of frames and messages that were ignored, by reason.
        connections: The switches that are connected. A standby knows no more of them than that.
    """

    taken_at: float
    view: NetworkView
    outcome: Outcome | None
    enforcement: Enforcement
    placed: Mapping[FlowId, PlacedFlow]
    planned_bps: Mapping[int, float]
    measured: Measurements
    score: Score | None
    rates: Rates
    dropped: Mapping[str, int]
    settled: bool
    slot_seconds: float
    messages: Mapping[str, int]
    findings: tuple[Finding, ...]
    is_starting: bool
    stages: Mapping[str, Timing]
    is_leading: bool = True
    connections: int = 0

    @property
    def health(self) -> str:
        """`starting` until there are routes, and then `degraded` while any finding is a fault."""
        if self.is_starting and self.is_leading:
            return "starting"
        return "degraded" if any(finding.is_fault for finding in self.findings) else "healthy"

    def plan_for(self, session: str | None = None, destination: str | None = None) -> Plan | None:
        """Return the plan that the switches follow for some traffic: the live one if it has it."""
        live = self.outcome and self.outcome.live
        if live and any(
            session in (None, s.name) and destination in (None, s.destination) for s in live.problem.sessions
        ):
            return live
        return self.outcome.nominal if self.outcome else None
