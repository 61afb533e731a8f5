"""The controller: events go into its graph of stages, and the solver's work and the intent come out."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping

from jcrs_ryu.controller.graph import build_graph
from jcrs_ryu.controller.ids import Endpoint
from jcrs_ryu.controller.intent import Frozen, Intent, Packet, Shape, SwitchIntent
from jcrs_ryu.controller.notices import Finding
from jcrs_ryu.controller.observer import Observer
from jcrs_ryu.controller.planning.slots import Outcome, Request
from jcrs_ryu.controller.reports import HostReport, Inherited, PortState, Reading
from jcrs_ryu.controller.snapshot import Snapshot
from jcrs_ryu.controller.verification.report import failed_stages
from jcrs_ryu.controller.view import NetworkView
from jcrs_ryu.model.scenario import Scenario


class Controller:
    """The one interface to the control loop. Report events from one thread, and then call `refresh`.

    The events that concern only discovery go straight to its `observer`.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.observer = scenario, Observer()
        self.graph = build_graph(scenario, self.observer)
        self.outcome: Outcome | None = None
        self.refresh(0.0)

    # Events.

    def reconfigure(self, scenario: Scenario) -> None:
        """Take a new scenario."""
        self.scenario = scenario
        self.graph.set("scenario", scenario)

    def switch_up(self, dpid: int, ports: Iterable[PortState], inherited: Inherited, now: float) -> None:
        """Take a switch that has connected, and what its old rules show of the network."""
        self.observer.switch_up(dpid, ports, inherited, now)
        self.graph.post("arrivals", (dpid, inherited))
        self._forget_rules(dpid)

    def switch_down(self, dpid: int, rules: Frozen, now: float) -> None:
        """Take the loss of a switch's connection, and the rules that it goes on forwarding by."""
        self.observer.switch_down(dpid, now)
        self._forget_rules(dpid)
        self.graph.set("frozen", {**self.graph["frozen"], dpid: rules})

    def rules_confirmed(self, switches: Mapping[int, SwitchIntent]) -> None:
        """Take the parts of an intent that switches have confirmed, by dpid."""
        self.graph.set("confirmed", {**self.graph["confirmed"], **switches})

    def shapers_read(self, rates_bps: Mapping[Endpoint, float]) -> None:
        """Take the rates of all the ports that `tc` shapes."""
        self.observer.discovery.shapers_read(rates_bps)

    def fail_modes_read(self, standalone: Mapping[int, str]) -> None:
        """Take the names, by dpid, of the bridges that will flood if they lose their controller."""
        self.graph.set("standalone", standalone)

    def in_band_read(self, dpids: frozenset[int]) -> None:
        """Take the switches that reach the controller through the network itself."""
        self.graph.set("in_band", dpids)

    def packet_in(self, arrival: Endpoint, data: bytes, forwarded: bool, now: float) -> list[Packet]:
        """Learn from a frame, and return the copies to send unless the switch has `forwarded` it already."""
        frame, packets = self.observer.packet_in(arrival, data, forwarded, now)
        if frame and frame.target:
            self.graph.post("packets", (frame, self.observer.is_routed(frame)))
        if frame and forwarded and (bound := self.view.binding.session_of(frame)):
            self.graph.post("samples", (bound.tag, frame, 8 * len(data)))
        return packets

    def counters_read(self, dpid: int, reading: Reading, now: float) -> None:
        """Take one switch's counters."""
        self.observer.counters_read(dpid, reading, now)
        self.graph.post("readings", (dpid, reading, now))

    def agents_heard(self, reports: Iterable[HostReport]) -> None:
        """Take what agents say of their hosts' queues."""
        for report in reports:
            self.graph.post("reports", report)

    def count_drop(self, reason: str) -> None:
        """Count a frame or a message that was ignored."""
        self.observer.dropped[reason] += 1

    def plan_ready(self, outcome: Outcome) -> None:
        """Take the solver's answer to a request."""
        self.outcome = outcome
        self.graph.set("outcome", outcome)

    def refresh(self, now: float) -> None:
        """Run the stages that are out of date.

        It sets `view`, the solver's `request`, the switches' `intent` and the agents' `shapes`. Each is
        frozen, and is the same object until it changes. There is no request while planning is held down.
        """
        self.graph.run(now)
        self.view: NetworkView = self.graph["view"]
        self.request: Request | None = self.graph["request"]
        self.intent: Intent = self.graph["intent"]
        self.shapes: Mapping[str, tuple[Shape, ...]] = self.graph["enforcement"].shapes

    # Questions.

    @property
    def dropped(self) -> Counter[str]:
        """A copy of the totals of ignored frames and messages, by reason."""
        return self.observer.dropped.copy()

    @property
    def is_settled(self) -> bool:
        """Whether every port is classified, and the intent follows a certified, current plan."""
        graph, outcome = self.graph, self.graph["outcome"]
        is_planned = outcome and outcome.request is self.request and outcome.nominal.converged
        is_current = graph.is_current and self.observer.has_shown(self.view)
        is_ready = graph["startup"].may_route and graph["step"].is_final
        return bool(is_planned and is_current and is_ready and not self.observer.probing().is_probing)

    def snapshot(
        self,
        settled: bool,
        messages: Mapping[str, int],
        slot_seconds: float,
        now: float,
        findings: Iterable[Finding] = (),
    ) -> Snapshot:
        """Return the present state for other threads, with what the caller knows of switches and solver."""
        graph = self.graph
        return Snapshot(
            now,
            self.view,
            self.outcome,
            graph["enforcement"],
            graph["routes"].placed,
            graph["allocation"].planned_bps,
            graph["measured"],
            graph["score"],
            graph["rates"],
            self.dropped,
            settled and not self.view.cut_off,
            slot_seconds,
            dict(messages),
            (*failed_stages(graph.failures), *graph["findings"], *findings),
            graph["startup"].is_starting,
            dict(graph.timings),
        )

    def _forget_rules(self, dpid: int) -> None:
        """Forget what one switch was known to hold, and the switches that discovery has forgotten."""
        for name in ("frozen", "confirmed"):
            known = self.graph[name].keys() & self.view.topology.switches.keys()
            if dpid in known or len(known) < len(self.graph[name]):
                self.graph.set(name, {other: self.graph[name][other] for other in known - {dpid}})
