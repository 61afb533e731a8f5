"""What one trial sends, and what its controller is told. It only describes them."""

from __future__ import annotations

import random
from dataclasses import dataclass, field, replace
from typing import Any

from jcrs_ryu.lab.habits import Habit, Message
from jcrs_ryu.model.scenario import Scenario

WARM_UP_SECONDS = 5.0
TRANSFER_BYTES = 300_000


@dataclass(frozen=True)
class Load:
    """The traffic of a trial, which is measured for `seconds`.

    The window opens `warm_up_seconds` after the last session has connected, or if `window_at_seconds` is
    given, that long after the first began to.

    A session sends `flows` long TCP flows, unless it is named in `udp_bps`, which gives its sending rate,
    or in `short_transfers`, which gives how many it starts in the window, or in `habits`.
    `seed` fixes when transfers start.

    `undeclared` hides the sessions from the controller. `capacities` says how it may know the links' rates:
    they are "declared" to it, or it reads the "shapers", or they are "hidden", as from another machine.
    `sampled` also records goodput twice a second. `offloads` leaves the hosts' segmentation offloads on.
    With `agents`, the hosts shape their own traffic under the scheme jcrs.
    `rival` is the command of another controller, which then runs in place of ours.
    `switch` is Mininet's name for the switches: "ovs", or "user" for BOFUSS.
    """

    flows: int = 32
    seconds: float = 10.0
    udp_bps: dict[str, float] = field(default_factory=dict)
    undeclared: bool = False
    sampled: bool = False
    short_transfers: dict[str, int] = field(default_factory=dict)
    congestion_control: str = "cubic"
    capacities: str = "declared"
    warm_up_seconds: float = WARM_UP_SECONDS
    seed: int = 0
    offloads: bool = False
    window_at_seconds: float | None = None
    agents: bool = False
    habits: dict[str, Habit] = field(default_factory=dict)
    rival: str | None = None
    switch: str = "ovs"

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> Load:
        """Rebuild a load that has been through `asdict` and JSON."""
        return cls(**{**fields, "habits": {name: Habit(**own) for name, own in fields["habits"].items()}})

    def habit_of(self, name: str) -> Habit:
        """Return how a session sends."""
        steady = Habit("steady", self.flows, self.congestion_control)
        if name in self.udp_bps:
            return replace(steady, kind="stream", rate_bps=self.udp_bps[name])
        if name in self.short_transfers:
            rate_bps = 8 * TRANSFER_BYTES * self.short_transfers[name] / self.seconds
            return replace(steady, kind="transfers", rate_bps=rate_bps, size_bytes=TRANSFER_BYTES)
        return self.habits.get(name, steady)

    def scripts(self, name: str) -> tuple[list[Message], list[Message]]:
        """Return a session's TCP messages in the warm-up, and those in the window."""
        habit, rng = self.habit_of(name), random.Random(f"{self.seed} {name}")
        return habit.messages(-self.warm_up_seconds, 0, rng), habit.messages(0, self.seconds, rng)

    def controller_scenario(self, scenario: Scenario) -> Scenario:
        """Return the part of a scenario that the controller is given."""
        if self.undeclared:
            scenario = replace(scenario, sessions=(), events=())
        if self.capacities != "declared":
            settings = replace(scenario.settings, default_capacity_bps=None)
            nodes = scenario.nodes if scenario.sessions else ()
            scenario = replace(scenario, nodes=nodes, edges=(), events=(), settings=settings)
        return scenario
