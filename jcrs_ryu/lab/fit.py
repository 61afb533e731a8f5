"""Scale a network down to what this machine can carry."""

from __future__ import annotations

import math
from typing import Callable

from jcrs_ryu.lab import kernel
from jcrs_ryu.model.scenario import Scenario
from jcrs_ryu.model.settings import Settings
from jcrs_ryu.model.units import format_rate
from jcrs_ryu.plan.planners import best_plan

# The traffic that switches can forward, counted at every hop. The userspace datapath drops packets from about
# 320 Mbit/s on two cores. The kernel's figure is a guess, and the comparison warns if the CPU was the limit.
# User-Mode Linux gets the lower figure, whatever its datapath.
USERSPACE_BPS, KERNEL_BPS = 300e6, 4e9
_AIM = 0.7


def fitted(scenario: Scenario, tell: Callable[[str], None]) -> tuple[Scenario, float]:
    """Return the scenario as the lab can carry it, and what its rates were multiplied by."""
    if (factor := fitting_factor(scenario)) == 1:
        return scenario, factor
    scenario = scenario.with_all_rates_scaled(factor)
    capacities_bps = [link.capacity_bps for link in scenario.network().links]
    span = " to ".join(dict.fromkeys(map(format_rate, (min(capacities_bps), max(capacities_bps)))))
    tell(f"all rates are multiplied by {factor:g} to fit this machine: links have {span}")
    return scenario, factor


def fitting_factor(scenario: Scenario) -> float:
    """Return a round number to multiply the scenario's rates by, which is 1 if the machine can carry it."""
    problem = scenario.problem()
    if problem.sessions:
        plan = best_plan(problem, Settings(gap=0.01))
        work_bps = sum(plan.loads_bps.values()) + sum(plan.rates_bps.values())
    else:
        work_bps = 4 * max((link.capacity_bps for link in problem.network.links), default=0)
    most_bps = KERNEL_BPS if kernel.has_datapath() and not kernel.is_user_mode() else USERSPACE_BPS
    if work_bps <= most_bps:
        return 1.0
    factor = _AIM * most_bps / work_bps
    decade = 10.0 ** math.floor(math.log10(factor))
    return decade * max(step for step in (1, 2, 5) if step * decade <= factor * 1.000001)
