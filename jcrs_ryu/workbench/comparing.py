"""Send the same traffic under each scheme in the lab, and gather the results."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from typing import Any, Callable

from jcrs_ryu.formats import scenario_yaml
from jcrs_ryu.formats.flow_sizes import load_flow_sizes
from jcrs_ryu.formats.traffic.host_sessions import with_traffic
from jcrs_ryu.lab import kernel, patterns, requirements, rival
from jcrs_ryu.lab.comparison import Comparison
from jcrs_ryu.lab.fit import fitted
from jcrs_ryu.lab.habits import Habit
from jcrs_ryu.lab.load import Load
from jcrs_ryu.lab.mixes import draw_habits, sized_habits
from jcrs_ryu.lab.result import Result, medians
from jcrs_ryu.lab.trial import run_trial
from jcrs_ryu.lab.workloads import WORKLOADS
from jcrs_ryu.model.errors import InputError, RunError, require_distinct, unknown
from jcrs_ryu.model.scenario import Scenario
from jcrs_ryu.model.units import MBPS
from jcrs_ryu.solver.compilation.jit import wait_for_compiler
from jcrs_ryu.workbench.choices import as_setting, try_offline
from jcrs_ryu.workbench.comparison_json import scheme_entry
from jcrs_ryu.workbench.results import ComparisonResult

logger = logging.getLogger(__name__)

DEFAULT_SECONDS = 10.0
# Drawn traffic is measured for several of its longest periods, or of its largest transfers.
DRAWN_SECONDS = 20.0
# Unless a duration is given, the run lasts until this many short transfers have started: two above the p95.
MIN_TRANSFERS = 40


@dataclass(frozen=True)
class Experiment:
    """What `jcrs compare` takes. `schemes` and the commands of `controllers` are by their names."""

    schemes: Mapping[str, Any]
    controllers: Mapping[str, str] = field(default_factory=dict)
    workload: str = "long"
    flows: int | None = None
    flow_sizes: str | None = None
    offered_load: float = 0.5
    seconds: float | None = None
    repeats: int = 1
    congestion_control: str = "cubic"
    seed: int = 0
    undeclared: bool = False
    agents: bool = False
    sampled: bool = True
    stride: int | None = None
    fits: bool = True
    switch: str = "ovs"

    def __post_init__(self) -> None:
        if self.workload not in WORKLOADS:
            raise unknown("workload", self.workload, WORKLOADS)
        require_distinct("the name", [*self.schemes, *self.controllers])
        if self.flow_sizes and (
            self.flows or not (self.workload == "long" or WORKLOADS[self.workload].pattern)
        ):
            raise InputError(
                "flow sizes are a workload of their own; only a permutation or a stride goes with them"
            )
        if not 0 < self.offered_load <= 2:
            raise InputError(
                f"the offered load is {self.offered_load:g}; it must be above 0 and up to 2, such as 60%"
            )
        if self.repeats < 1 or (self.seconds is not None and not self.seconds > 0):
            raise InputError("the repeats and the duration must be above zero")
        for command in self.controllers.values():
            rival.words_of(command)

    def run(
        self, scenario: Scenario, network: str, tell: Callable[[str], None] = logger.info
    ) -> ComparisonResult:
        """Return the results on a scenario, which they call `network`. `tell` receives lines of progress."""
        workload = WORKLOADS[self.workload]
        tell("solving for the optimum")
        scenario = self._with_sessions(scenario, network)
        scenario, factor = fitted(scenario, tell) if self.fits else (scenario, 1.0)
        with_workload, traffic = workload.apply(scenario)
        load = self._load(scenario, tell)
        comparison = Comparison(with_workload, load, traffic, MIN_TRANSFERS if self.seconds is None else 0)
        with ExitStack() as stack:
            settings = {name: stack.enter_context(as_setting(own)) for name, own in self.schemes.items()}
            for setting in settings.values():
                try_offline(comparison.trial(setting)[0])
            requirements.check()
            wait_for_compiler()  # It would take a core from the traffic.
            results = self._take_turns(comparison, settings, tell)
        return ComparisonResult(
            version=1,
            network=network,
            duration_seconds=comparison.load.seconds,
            flows=load.flows,
            traffic="udp" if workload.traffic == "udp" else "tcp",
            workload=self.workload,
            **({"flow_sizes": self.flow_sizes, "offered_load": self.offered_load} if self.flow_sizes else {}),
            controllers=dict(self.controllers),
            cc=self.congestion_control,
            enforce="hosts" if self.agents else "meters",
            repeats=self.repeats,
            undeclared=self.undeclared,
            seed=self.seed,
            rate_factor=factor,
            links=[vars(link) for link in scenario.network().links],
            versions=requirements.versions(),
            events=[vars(event) for event in scenario.events],
            scenario=scenario_yaml.write(scenario),
            schemes={
                name: scheme_entry(comparison, with_workload.sessions, own) for name, own in results.items()
            },
        )

    def _with_sessions(self, scenario: Scenario, network: str) -> Scenario:
        if self.workload == "permutation":
            return patterns.permutation(scenario, self.seed)
        if self.workload == "stride":
            return patterns.stride(scenario, self.stride)
        if not (scenario := with_traffic(scenario, network)).sessions:
            raise InputError(f"{network} has no sessions; list some, or pass --sessions FILE or random:N")
        return scenario

    def _load(self, scenario: Scenario, tell: Callable[[str], None]) -> Load:
        workload, control = WORKLOADS[self.workload], self.congestion_control
        kernel.check_congestion_control(control)
        seconds = self.seconds or (DRAWN_SECONDS if workload.drawn or self.flow_sizes else DEFAULT_SECONDS)
        habits: dict[str, Habit] = draw_habits(scenario, self.seed, control) if workload.drawn else {}
        if self.flow_sizes:
            sizes = load_flow_sizes(self.flow_sizes)
            habits = sized_habits(scenario, sizes, self.offered_load, seconds, control)
            if (least_bytes := min(habit.sizes[-1][0] for habit in habits.values())) < sizes[-1][0]:
                tell(f"sizes are cut at {least_bytes / 1e6:.3g} MB or more; a longer run takes larger ones")
        flows = 1 if self.flow_sizes else self.flows or workload.flows
        options: dict[str, Any] = {
            key: getattr(self, key) for key in ("undeclared", "sampled", "seed", "agents", "switch")
        }
        return Load(flows, seconds, congestion_control=control, habits=habits, **options)

    def _take_turns(
        self, comparison: Comparison, settings: Mapping[str, str], tell: Callable[[str], None]
    ) -> dict[str, Result]:
        """Return each one's medians. They take turns, so that a slow spell of the machine hits all alike."""
        runs: dict[str, list[Result]] = {name: [] for name in (*settings, *self.controllers)}
        turns, seconds = list(runs) * self.repeats, comparison.load.seconds
        for number, name in enumerate(turns, 1):
            tell(f"[{number}/{len(turns)}] {name}: building the lab, then measuring for {seconds:g} s")
            scenario, load = comparison.trial(settings.get(name, "ecmp"), len(runs[name]))
            try:
                result = comparison.judge(
                    run_trial(scenario, replace(load, rival=self.controllers.get(name)))
                )
            except RunError as error:
                raise RunError(f"{name}: {error}") from None
            runs[name].append(result)
            tell(f"      score {result.score:.2f}, {sum(result.goodputs_bps) / MBPS:.1f} Mbit/s")
            if result.cpu_limited:
                tell(
                    f"warning: the CPU, not the links, limited {name}; "
                    "slow the links with --capacity, or stop other work"
                )
        return {name: medians(own) for name, own in runs.items()}
