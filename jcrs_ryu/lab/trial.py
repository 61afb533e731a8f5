"""One scheme under load: build a lab, start every session's traffic, let it settle, and measure."""

from __future__ import annotations

import time
from dataclasses import asdict, replace
from typing import Any

from jcrs_ryu.formats import scenario_yaml
from jcrs_ryu.lab import latency
from jcrs_ryu.lab.controller import LOG
from jcrs_ryu.lab.isolation import run_isolated
from jcrs_ryu.lab.layout import lay_out
from jcrs_ryu.lab.load import Load
from jcrs_ryu.lab.measurement import Measurement, measure
from jcrs_ryu.lab.rival import RivalProcess
from jcrs_ryu.lab.sources import start_sources
from jcrs_ryu.lab.testbed import controlled_testbed
from jcrs_ryu.model.scenario import Scenario

_IDLE_PROBING_SECONDS = 1.0


def run_trial(scenario: Scenario, load: Load) -> Measurement:
    """Measure in a lab of its own, so that nothing carries over from another scheme."""
    return Measurement.from_json(run_isolated(_trial, scenario_yaml.write(scenario), asdict(load)))


def _trial(scenario_text: str, load_fields: dict[str, Any]) -> dict[str, Any]:
    scenario, load = scenario_yaml.read(scenario_text, "scenario"), Load.from_json(load_fields)
    layout = lay_out(scenario)
    if load.rival:
        rival = RivalProcess(load.rival)
        testbed, check_controller = rival.network(layout, load.offloads, load.switch), rival.check
    else:
        testbed, controller = controlled_testbed(
            layout,
            load.controller_scenario(scenario),
            remote=load.capacities == "hidden",
            offloads=load.offloads,
            switch=load.switch,
            with_agents=load.agents and scenario.settings.scheme_kind.routes == "joint",
        )
        check_controller = controller.check_scheme
    has_transfers = any(load.habit_of(name).kind in ("transfers", "chunks") for name in layout.routes)
    idle = (
        latency.probe(testbed, list(layout.routes.values()), _IDLE_PROBING_SECONDS) if has_transfers else []
    )
    began = time.monotonic()
    sources = start_sources(testbed, load)
    if load.window_at_seconds is None:
        time.sleep(load.warm_up_seconds)
    else:
        time.sleep(max(began + load.window_at_seconds - time.monotonic(), 0))
    measurement = measure(testbed, sources, load.seconds, load.sampled)
    check_controller()  # Had it died, the switches would have carried on regardless.
    if testbed.agent:
        testbed.agent.check()
    least_seconds, log = [min(own, default=0.0) for own in idle], LOG.read_text(errors="replace")
    return vars(replace(measurement, controller_log=log, idle_round_trips_seconds=least_seconds))
