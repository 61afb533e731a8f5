"""Prometheus metrics, made from the latest snapshot at each scrape. Prometheus counts in bytes."""

from __future__ import annotations

import math
from collections.abc import Iterator

from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from jcrs_ryu.controller.snapshot import Snapshot
from jcrs_ryu.controller.topology.fabric import link_states
from jcrs_ryu.model.scenario import Scenario
from jcrs_ryu.web import views
from jcrs_ryu.web.store import ConfigStore

_GAUGES = {
    "switches": "Switches that are connected.",
    "links": "Links in use, each direction apart.",
    "hosts": "Hosts that are known.",
    "placed_flows": "Heavy flows that have a path of their own.",
    "agents": "Hosts whose agent is reporting.",
    "settled": "1 if every switch has confirmed a certified plan, and all hosts have paths to each other.",
    "gap": "The plan's certified distance from the optimum.",
    "slot_seconds": "The time that the solver took in the last slot.",
}


def render(snapshot: Snapshot, store: ConfigStore) -> bytes:
    """Return the metrics in Prometheus's text format."""

    class Families(Collector):
        def collect(self) -> Iterator[Metric]:
            yield from _families(snapshot, store.scenario)
            yield from _for_alerts(snapshot, store)

    registry = CollectorRegistry()
    registry.register(Families())
    return generate_latest(registry)


def _families(snapshot: Snapshot, scenario: Scenario) -> Iterator[Metric]:
    status = views.status(snapshot, scenario)
    for key, text in _GAUGES.items():
        yield GaugeMetricFamily(f"jcrs_{key}", text, status[key])
    yield GaugeMetricFamily(
        "jcrs_leader", "1 if this controller leads, 0 if it stands by.", snapshot.is_leading
    )
    yield GaugeMetricFamily("jcrs_healthy", "1 if `health` is healthy.", snapshot.health == "healthy")
    for subject, label, rows, kinds in (
        ("session", "name", views.sessions(snapshot, scenario), ("planned", "measured")),
        ("link", "id", views.topology(snapshot, scenario)["links"], ("capacity", "planned", "measured")),
    ):
        for kind in kinds:
            name = f"jcrs_{subject}_{kind}_bytes_per_second"
            rates = GaugeMetricFamily(name, f"Each {subject}'s {kind} rate.", labels=[subject])
            for row in (row for row in rows if row[f"{kind}_bps"] is not None):
                rates.add_metric([row[label]], row[f"{kind}_bps"] / 8)
            yield rates
    messages = CounterMetricFamily("jcrs_openflow_messages", "OpenFlow messages.", labels=["direction"])
    for direction in ("sent", "received"):
        messages.add_metric([direction], status["openflow"][direction])
    yield messages
    yield CounterMetricFamily(
        "jcrs_openflow_errors", "Errors that switches sent.", status["openflow"]["errors"]
    )
    dropped = CounterMetricFamily("jcrs_dropped", "Frames and messages that were ignored.", labels=["reason"])
    for reason, count in snapshot.dropped.items():
        dropped.add_metric([reason], count)
    yield dropped
    for field, text in (("runs", "The times that each stage has run."), ("seconds", "Each stage's time.")):
        totals = CounterMetricFamily(f"jcrs_stage_{field}", text, labels=["stage"])
        for stage, timing in snapshot.stages.items():
            totals.add_metric([stage], getattr(timing, field))
        yield totals


def _for_alerts(snapshot: Snapshot, store: ConfigStore) -> Iterator[Metric]:
    links = GaugeMetricFamily("jcrs_link_up", "1 if a declared or once seen link delivers.", labels=["link"])
    view = snapshot.view
    states = link_states(store.scenario, view.topology, view.fabric.names) if snapshot.is_leading else {}
    for link, (_, _, is_up) in states.items():
        links.add_metric([link], is_up)
    yield links
    findings = GaugeMetricFamily("jcrs_findings", "What `jcrs doctor` would list.", labels=["severity"])
    for severity, is_fault in (("fault", True), ("advice", False)):
        findings.add_metric([severity], sum(finding.is_fault == is_fault for finding in snapshot.findings))
    yield findings
    yield GaugeMetricFamily("jcrs_reload_ok", "0 if the last reload was refused.", not store.reload_error)
    score, gain = snapshot.score or (math.nan, math.nan)
    yield GaugeMetricFamily("jcrs_score", "The measured rates against the optimum; NaN while idle.", score)
    yield GaugeMetricFamily("jcrs_gain", "The share by which the scheme jcrs would raise the rates.", gain)
