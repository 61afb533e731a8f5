"""From rates to what planning and enforcement need: what each session wants, and where its traffic goes."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from jcrs_ryu.controller import tuning
from jcrs_ryu.controller.ids import Buckets, Endpoint, FlowId
from jcrs_ryu.controller.intent import Limit
from jcrs_ryu.controller.l2.frames import Frame
from jcrs_ryu.controller.measurement.demand import DemandEstimator, Pressure
from jcrs_ryu.controller.measurement.flow_counts import FlowCounts
from jcrs_ryu.controller.measurement.link_loads import LinkLoadModel, Loads, PlacedFlow, weighted_sum
from jcrs_ryu.controller.measurement.placed_shares import PlacedShares
from jcrs_ryu.controller.measurement.rates import Rate, Rates, combined
from jcrs_ryu.controller.measurement.refills import Refills
from jcrs_ryu.controller.measurement.sampling import FlowSampler, Mix
from jcrs_ryu.controller.measurement.unmanaged import Direction, UnmanagedTraffic
from jcrs_ryu.controller.reports import Inherited
from jcrs_ryu.controller.topology.delays import Delay
from jcrs_ryu.controller.topology.distances import Distances
from jcrs_ryu.controller.view import NetworkView
from jcrs_ryu.plan.placement.first_fit import LARGE_SHARE


@dataclass(frozen=True)
class Measurements:
    """The traffic as it was at the last reading. Sessions are keyed by tag.

    Attributes:
        draining_bps: For each link that holds its traffic back, the rate that would soon drain its queue.
        sessions: What each session gets into the network, by its meter or else by its pairs of hosts.
        demand_bps: What each would send: 0 if it is idle, and infinite if it is backlogged.
        sustained_bps: The least that each has sent in a reading lately.
        paths: The share of each session's traffic that crosses each link.
        detoured: The backlogged sessions that take longer paths than the shortest.
        mixes: For a session that has been sampled, what kind of flows it has.
        sampled: The sessions whose packets are being sampled.
        ceiling_bps: For a session of one or two flows, the most that they could carry.
        unmanaged_bps: The traffic on each port that belongs to no session.
        heavy: The heavy flows that the present samples show, with their shares of their sessions.
        flow_shares, placed_shares: The share of its session that a placed flow has, and that all have.
        agents: By a host's MAC address, whether each session that its agent shapes has a queue.
        shaped: The sessions all of whose sending hosts are shaped by agents.
        seldom_refilled: The dpids of the switches whose meters need a long burst to deliver their rates.
    """

    rates: Rates = field(default_factory=Rates)
    delays: Mapping[Endpoint, Delay] = field(default_factory=dict)
    draining_bps: Mapping[Endpoint, float] = field(default_factory=dict)
    sessions: Mapping[int, Rate] = field(default_factory=dict)
    usage_bps: Mapping[int, float] = field(default_factory=dict)
    demand_bps: Mapping[int, float] = field(default_factory=dict)
    sustained_bps: Mapping[int, float] = field(default_factory=dict)
    paths: Mapping[int, Mapping[Endpoint, float]] = field(default_factory=dict)
    detoured: frozenset[int] = frozenset()
    mixes: Mapping[int, Mix] = field(default_factory=dict)
    sampled: frozenset[int] = frozenset()
    ceiling_bps: Mapping[int, float] = field(default_factory=dict)
    unmanaged_bps: Mapping[Direction, float] = field(default_factory=dict)
    heavy: Mapping[int, Mapping[FlowId, float]] = field(default_factory=dict)
    flow_shares: Mapping[FlowId, float] = field(default_factory=dict)
    placed_shares: Mapping[int, float] = field(default_factory=dict)
    agents: Mapping[str, Mapping[int, bool]] = field(default_factory=dict)
    shaped: frozenset[int] = frozenset()
    seldom_refilled: frozenset[int] = frozenset()

    @cached_property
    def queued_at_hosts(self) -> frozenset[int]:
        """The sessions for which an agent says that it has a queue."""
        return frozenset(tag for own in self.agents.values() for tag, has_queue in own.items() if has_queue)

    def is_backlogged(self, tag: int) -> bool:
        """Say whether a session would send more if it could."""
        return self.demand_bps.get(tag) == math.inf

    def path_delay(self, tag: int) -> Delay:
        """Return the one-way delay that a session's packets meet on average."""
        parts = [(share, self.delays.get(link, Delay())) for link, share in self.paths.get(tag, {}).items()]
        return Delay(
            sum(share * delay.base_seconds for share, delay in parts),
            sum(share * delay.queue_seconds for share, delay in parts),
        )


class Installed(NamedTuple):
    """What the traffic meets. Tables are by dpid, and sessions by tag.

    `queued_at_bps` are the shaped rates of the sessions whose agents say that they have a queue.
    """

    tables: Mapping[int, Mapping[int, Buckets]] = {}
    limits: Mapping[int, Limit] = {}
    placed: Mapping[FlowId, PlacedFlow] = {}
    queued_at_bps: Mapping[int, float] = {}
    tunnel_shares: Mapping[int, Loads] = {}
    planned_bps: Mapping[int, float] = {}


class Estimator:
    """Turns each round of readings into `Measurements`."""

    def __init__(self) -> None:
        self._demands: dict[int, DemandEstimator] = {}
        self._distances: Distances | None = None
        self._model = LinkLoadModel({}, {}, Rates())
        self._most_placed: dict[int, float] = {}
        self._sampler, self._flow_counts, self._unmanaged = FlowSampler(), FlowCounts(), UnmanagedTraffic()
        self._refills = Refills()

    def update(
        self,
        rates: Rates,
        view: NetworkView,
        delays: Mapping[Endpoint, Delay],
        installed: Installed,
        arrivals: Iterable[tuple[int, Inherited]] = (),
        samples: Iterable[tuple[int, Frame, int]] = (),
    ) -> Measurements:
        """Return the measurements. A sample is a session's tag, one of its packets, and that one's bits."""
        now, (tables, limits, placed, queued_at_bps, tunnel_shares, planned_bps) = rates.taken_at, installed
        for _, inherited in arrivals:
            self._sampler.inherit(inherited.bursts_seconds, now)
        for sample in samples:
            self._sampler.packet_heard(*sample)
        model = self._model = self._model.reused_for(tables, view.peers, rates)
        sessions = _session_rates(view, rates, installed)
        shares = PlacedShares(placed, view, rates, sessions)
        paths = {
            tag: tunnel_shares.get(tag) or shares.paths(tag, model.from_switch(*view.stream(tag)[:2]))
            for tag in view.by_tag
        }
        draining_bps = {
            link: capacity_bps * delays.get(link, Delay()).queue_seconds / tuning.DRAIN_SECONDS
            for link, capacity_bps in view.capacities.items()
            if _is_full(link, view, rates, delays)
        }
        queued = _behind_full_links(view, draining_bps.keys(), sessions, paths)
        self._demands = {tag: self._demands.get(tag) or DemandEstimator() for tag in view.by_tag}
        lowest = min((own[0].session.priority for own in view.by_tag.values()), default=0)
        for tag, demand in self._demands.items():
            session = view.by_tag[tag][0].session
            is_promised = session.priority > lowest or session.min_rate_bps > 0
            pressure = Pressure(
                limits[tag].rate_bps if tag in limits else math.inf,
                planned_bps.get(tag, math.inf),
                tag in queued,
                sessions[tag].latest_bps > tuning.AGENT_BACKLOG_SHARE * queued_at_bps.get(tag, math.inf),
                self._sampler.mixes.get(tag, Mix()).has_short_transfers,
                is_promised or view.settings.headroom is not None or tag in queued_at_bps,
            )
            demand.update(sessions[tag], pressure, now)
        demand_bps = {tag: demand.bps for tag, demand in self._demands.items()}
        self._notice_new_flows(shares.session_shares)
        self._sample(view, demand_bps, now)
        usage_bps = {tag: rate.bps for tag, rate in sessions.items()}
        managed = weighted_sum((paths[tag], bps) for tag, bps in usage_bps.items() if bps)
        by_slowness = sorted((rate.slowness, tag) for tag, rate in sessions.items() if rate.slowness > 1)
        slowness = {link: factor for factor, tag in by_slowness for link in paths[tag]}
        return Measurements(
            rates,
            delays,
            draining_bps,
            sessions,
            usage_bps,
            demand_bps,
            {tag: demand.sustained_bps for tag, demand in self._demands.items()},
            paths,
            self._detoured(view, {tag: paths[tag] for tag, bps in demand_bps.items() if bps == math.inf}),
            dict(self._sampler.mixes),
            self._sampler.sampled,
            self._flow_counts.ceilings(view, rates, model, usage_bps, self._known_counts(view, shares), now),
            self._unmanaged.loads(view, rates, model, managed, slowness),
            self._sampler.heavy,
            shares.flow_shares,
            shares.session_shares,
            seldom_refilled=self._refills.update(rates, view, limits),
        )

    def _known_counts(self, view: NetworkView, shares: PlacedShares) -> dict[int, float]:
        """Return the flow counts of sessions that are placed or about to be. A bucket may hold several."""
        heavy = self._sampler.heavy if view.settings.placed_flows else {}
        counts = {tag: len(own) for tag, own in heavy.items() if sum(own.values()) > tuning.BUSY_UTILISATION}
        return {**counts, **{tag: max(count, counts.get(tag, 0)) for tag, count in shares.counts.items()}}

    def _detoured(self, view: NetworkView, paths: Mapping[int, Mapping[Endpoint, float]]) -> frozenset[int]:
        if self._distances is None or self._distances.fabric is not view.fabric:
            self._distances = Distances(view.fabric)
        sessions = {tag: view.by_tag[tag][0].session for tag in paths}
        return frozenset(
            tag
            for tag, session in sessions.items()
            if self._distances.stretch(session.source, session.destination, paths[tag])
            > 1 + tuning.PATH_SHARE
        )

    def _notice_new_flows(self, placed_shares: Mapping[int, float]) -> None:
        """A session whose placed flows carry less of it than they did has other flows now."""
        before, self._most_placed = self._most_placed, dict(placed_shares)
        for tag, most in before.items():
            if placed_shares.get(tag, 0.0) < most - tuning.RESAMPLE_SHARE:
                self._sampler.hurry(tag)
            elif tag in placed_shares:
                self._most_placed[tag] = max(most, placed_shares[tag])

    def _sample(self, view: NetworkView, demand_bps: Mapping[int, float], now: float) -> None:
        """Sample the backlogged sessions, and those that would be taken for backlogged but for a sample."""
        sending = {tag: bps for tag, bps in demand_bps.items() if bps and view.can_sample(tag)}
        short = {tag for tag, mix in self._sampler.mixes.items() if mix.has_short_transfers}
        # First fit places any large flow, held back or not.
        is_first_fit = view.settings.scheme_kind.placement == "first-fit"
        least_bps = LARGE_SHARE * view.narrowest_bps if is_first_fit else math.inf
        self._sampler.update(
            (t for t, bps in sending.items() if bps >= least_bps or t in short), sending, now
        )


def _session_rates(view: NetworkView, rates: Rates, installed: Installed) -> dict[int, Rate]:
    """A session's own counters are the more exact: they have all its packets, and a meter's are fresh."""
    pairs, pinned = defaultdict(list), defaultdict(list)
    for pair, rate in rates.pairs.items():
        pairs[view.tag_of(pair)].append(rate)
    for flow in installed.placed.keys() & rates.flows.keys():
        pinned[view.tag_of_flow(flow)].append(rates.flows[flow])
    found = {}
    for tag in view.by_tag:
        by_pairs, own = combined(pairs[tag] if view.counts_pairs(tag) else ()), rates.meters.get(tag)
        if own and pinned[tag] and tag not in installed.limits and view.has_one_table(tag):
            own = combined([own, *pinned[tag]])  # There a placed flow passes no flow of its session's.
        is_current = own and own.since(own.read_at, by_pairs.read_at) < tuning.BACKLOG_SECONDS
        found[tag] = own if own and is_current else by_pairs
    return found


def _is_full(link: Endpoint, view: NetworkView, rates: Rates, delays: Mapping[Endpoint, Delay]) -> bool:
    sent, capacity_bps = rates.sent.get(link, Rate()), view.capacities[link]
    if delays.get(link, Delay()).queue_seconds > tuning.FULL_QUEUE_SECONDS:
        return max(sent.bps, sent.latest_bps) > tuning.BUSY_UTILISATION * capacity_bps
    return sent.latest_bps > tuning.FULL_UTILISATION * capacity_bps


def _behind_full_links(
    view: NetworkView,
    full: Set[Endpoint],
    sessions: Mapping[int, Rate],
    paths: Mapping[int, Mapping[Endpoint, float]],
) -> set[int]:
    """Return the sessions that cross a full link, or share a full access link."""
    queued = {
        tag
        for tag, shares in paths.items()
        if any(shares[link] > tuning.PATH_SHARE for link in full & shares.keys())
    }
    for access, tags in view.access_users:
        if sum(sessions[tag].latest_bps for tag in tags) > tuning.BUSY_UTILISATION * access.capacity_bps:
            queued.update(tags)
    return queued
