"""The control loop, as a graph of stages. `engine.py` runs it, and says what `on` and `reads` mean."""

from __future__ import annotations

from typing import Callable

from jcrs_ryu.controller.assembly import assemble
from jcrs_ryu.controller.enforcement import new_enforcer
from jcrs_ryu.controller.enforcement.targets import allocate
from jcrs_ryu.controller.engine import Engine, Stage
from jcrs_ryu.controller.installed import installed_rules
from jcrs_ryu.controller.measurement.active_pairs import ActivePairs
from jcrs_ryu.controller.measurement.agents import AgentReports
from jcrs_ryu.controller.measurement.estimator import Estimator, Installed, Measurements
from jcrs_ryu.controller.measurement.propagation import PropagationDelays
from jcrs_ryu.controller.measurement.rates import RateEstimators
from jcrs_ryu.controller.measurement.saturation import CapacityLearner
from jcrs_ryu.controller.observer import Observer
from jcrs_ryu.controller.planning.allocation import Allocation
from jcrs_ryu.controller.planning.hold_down import HoldDown
from jcrs_ryu.controller.planning.requests import pose
from jcrs_ryu.controller.routing.balancer import Balancer
from jcrs_ryu.controller.routing.frozen import around_frozen, misrouted_hosts
from jcrs_ryu.controller.routing.placement import Placement
from jcrs_ryu.controller.routing.planned import surviving_splits
from jcrs_ryu.controller.routing.router import Router
from jcrs_ryu.controller.routing.routes import Routes
from jcrs_ryu.controller.sessions.crossings import CrossingFinder
from jcrs_ryu.controller.sessions.denials import denied_at
from jcrs_ryu.controller.staging import Stager
from jcrs_ryu.controller.topology.capacities import Learned
from jcrs_ryu.controller.topology.fabric import survey
from jcrs_ryu.controller.tuning import CHECK_SECONDS, EXPIRY_SECONDS
from jcrs_ryu.controller.verification.advice import advise
from jcrs_ryu.controller.verification.channels import ChannelCheck
from jcrs_ryu.controller.verification.network import check_network
from jcrs_ryu.controller.verification.plans import PlanCheck, SolverCheck
from jcrs_ryu.controller.verification.reach import ReachCheck
from jcrs_ryu.controller.verification.report import Report
from jcrs_ryu.controller.verification.score import LiveScore
from jcrs_ryu.controller.verification.traffic import TrafficCheck
from jcrs_ryu.controller.view import NetworkView, build_view
from jcrs_ryu.model.scenario import Scenario

# What comes from outside: facts, with their first values, and events.
_FACTS: dict[str, object] = {"outcome": None, "confirmed": {}, "frozen": {}, "standalone": {}, "in_band": ()}
_EVENTS = "arrivals", "readings", "packets", "samples", "reports"


def build_graph(scenario: Scenario, observer: Observer) -> Engine:
    """Return the engine of a new controller."""
    rates, hold_down, placement, stager = RateEstimators(), HoldDown(), Placement(), Stager()
    learner, channels, report = CapacityLearner(), ChannelCheck(observer.dropped), Report()

    def learn(counted: Measurements, view: NetworkView) -> Learned:
        return learner.update(view, counted, counted.rates.taken_at)

    # A stage has its name, its function, the inputs that make it run, and those that it only reads.
    stages = [
        # What the network is.
        Stage("topology", observer.topology, every=0),
        Stage("hosts", observer.hosts, "scenario topology", "now", every=0),
        Stage("members", observer.members, every=0),
        Stage("probing", observer.probing, every=0),
        Stage("fabric", survey, "scenario topology learned delays"),
        Stage("muted", observer.muting.muted, reads="now", every=0),
        Stage("crossings", CrossingFinder().update, "packets scenario hosts", "now", every=EXPIRY_SECONDS),
        Stage("view", build_view, "scenario topology fabric hosts active_pairs crossings"),
        Stage("denied", denied_at, "scenario fabric hosts"),
        # What it carries.
        Stage("rates", rates.gather, "readings", "view now", due=rates.due_at),
        Stage("active_pairs", ActivePairs().update, "rates", "view", first=()),
        Stage("probe_delays", observer.delays, "rates"),
        Stage("counted", Estimator().update, "rates", "view probe_delays installed arrivals samples"),
        Stage("measured", AgentReports().update, "counted reports", "view now"),
        Stage("heavy", placement.admit, "counted", "view routes"),
        Stage("balance", Balancer().balance, "counted", "measured view routes allocation"),
        Stage("learned", learn, "counted", "view", first=Learned()),
        Stage("delays", PropagationDelays().update, "counted", "view", first={}),
        # What it should do. The solver turns the request into an outcome, on a thread of its own.
        Stage("startup", hold_down.update, "arrivals view probing outcome", "now", due=hold_down.due_at),
        Stage("placed", placement.follow, "arrivals view measured heavy outcome startup", "now"),
        Stage("request", pose, "view measured learned placed startup"),
        Stage("splits", surviving_splits, "outcome fabric"),
        Stage("wanted_routes", Router().update, "arrivals view splits outcome placed balance startup"),
        Stage("routes", around_frozen, "wanted_routes view frozen", first=Routes()),
        Stage("misrouted", misrouted_hosts, "view frozen"),
        Stage("flooding", observer.flooding, "view members startup"),
        Stage("allocation", allocate, "outcome view startup", "routes measured", first=Allocation()),
        Stage("enforcement", new_enforcer().enforce, "view allocation measured", "now"),
        Stage(
            "step",
            stager.update,
            "routes enforcement view startup confirmed",
            "measured allocation now",
            due=stager.due_at,
        ),
        Stage("intent", assemble, "view step routes misrouted flooding measured startup muted denied"),
        Stage("watched", observer.watch, "step view"),
        # Whether it does. The switches turn the intent into confirmed rules.
        Stage(
            "installed",
            installed_rules,
            "confirmed step view enforcement allocation measured",
            first=Installed(),
        ),
        Stage("score", LiveScore().update, "measured", "view outcome"),
        Stage("network", check_network, "startup", "scenario view", every=CHECK_SECONDS),
        Stage("solver", SolverCheck().check, "outcome"),
        _check("reach", ReachCheck().check, "view installed confirmed startup now"),
        _check("channels", channels.check, "view intent confirmed now"),
        _check("plans", PlanCheck().check, "scenario view request outcome now"),
        _check("traffic", TrafficCheck().check, "counted view"),
        _check("lan", observer.findings),
        _check("advice", advise, "view measured active_pairs placed routes enforcement standalone in_band"),
        Stage("found", report.gather, "network solver reach channels plans traffic lan advice"),
        Stage("findings", report.hold, "found startup", "network reach now", every=CHECK_SECONDS),
    ]
    return Engine(stages, {"scenario": scenario, **_FACTS}, _EVENTS)


def _check(name: str, run: Callable[..., object], reads: str = "") -> Stage:
    """A check runs on a timer alone, so that no storm of changes can make it costly."""
    return Stage(name, run, reads=reads, every=CHECK_SECONDS)
