"""Keep track of the heavy flows: admit them, hold the paths that the solver picks, and let them go."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from jcrs_ryu.controller import tuning
from jcrs_ryu.controller.ids import Endpoint, FlowId
from jcrs_ryu.controller.measurement.estimator import Measurements
from jcrs_ryu.controller.measurement.link_loads import PlacedFlow
from jcrs_ryu.controller.measurement.rates import Rate
from jcrs_ryu.controller.planning.hold_down import Startup
from jcrs_ryu.controller.planning.placing import Placed, PlacementOutcome, PlacementRequest
from jcrs_ryu.controller.planning.slots import Outcome
from jcrs_ryu.controller.reports import Inherited
from jcrs_ryu.controller.routing.pins import needs_pins, pins_of
from jcrs_ryu.controller.routing.routes import Routes
from jcrs_ryu.controller.topology.choices import PathChoices
from jcrs_ryu.controller.view import NetworkView
from jcrs_ryu.plan.placement.first_fit import LARGE_SHARE
from jcrs_ryu.plan.placement.flows import HeavyFlow, Occupancy, Path


@dataclass
class _Flow:
    """`share` is its part of its session. `moved_at` are the times of its recent moves.

    Only a pin is kept while it `is_idle`.
    """

    share: float
    alive_at: float
    path: Path = ()
    moved_at: tuple[float, ...] = ()
    is_idle: bool = False


class Placement:
    """Two stages: `admit` takes each round of measurements, and `follow` gives the flows their paths."""

    def __init__(self) -> None:
        self._flows: dict[FlowId, _Flow] = {}
        # By flow and dpid, the ports of an earlier controller's rules. None once routing has begun.
        self._inherited: dict[FlowId, dict[int, int]] | None = defaultdict(dict)
        self._choices: PathChoices | None = None
        self._adopted: PlacementOutcome | None = None
        self._is_over_budget = False
        self._pinned_for: NetworkView | None = None

    def follow(
        self,
        arrivals: Iterable[tuple[int, Inherited]],
        view: NetworkView,
        measured: Measurements,
        _heavy: object,
        outcome: Outcome | None,
        startup: Startup,
        now: float,
    ) -> Placed:
        """Return the paths that the flows have: the solver's, or those of an earlier controller."""
        if startup.is_holding and self._inherited is None:
            self._inherited = defaultdict(dict)
        if self._inherited is not None:
            for dpid, inherited in arrivals:
                for flow, port in inherited.placed.items():
                    self._inherited[flow][dpid] = port
            if not startup.is_holding:
                self._resume(self._inherited, view, now)
                self._inherited = None
        if startup.may_route:
            self._follow_pins(view, now)
        if outcome and startup.may_route:
            self._adopt(outcome.placement, now)
        placed, occupancy = self._valid_paths(view)
        return Placed(placed, self._request(view, measured), tuple(self._warnings(view, occupancy)))

    def _follow_pins(self, view: NetworkView, now: float) -> None:
        """A pin lasts for as long as its session has its hosts, whether or not it sends."""
        if view is self._pinned_for:
            return
        self._pinned_for, shares = view, dict[FlowId, float]()
        for tag in view.by_tag if _is_enabled(view) else ():
            if needs_pins(tag, view) and self._has_choice(tag, view):
                pins, covered = pins_of(tag, view)
                shares.update((pin, covered / len(pins)) for pin in pins)
        self._flows = {flow: own for flow, own in self._flows.items() if flow in shares or not flow.prefixes}
        self._flows.update(
            (pin, _Flow(share, now)) for pin, share in shares.items() if pin not in self._flows
        )

    def _resume(self, inherited: Mapping[FlowId, dict[int, int]], view: NetworkView, now: float) -> None:
        """Take over the inherited flows whose rules make a whole path."""
        ids = {wire.port: link for link, wire in view.fabric.wires.items()}
        for flow, ports in inherited.items():
            path, place = [], view.hosts.places.get(flow.pair.source)
            dpid = place.dpid if place else None
            while dpid in ports and (link := Endpoint(dpid, ports.pop(dpid))) in view.peers:
                path.append(ids[link])
                dpid = view.peers[link]
            # A sample may have found it already, with no path.
            state = self._flows.setdefault(flow, _Flow(1.0, now))
            state.path, state.alive_at = tuple(path), now

    def _valid_paths(self, view: NetworkView) -> tuple[dict[FlowId, PlacedFlow], Occupancy | None]:
        """Drop each path that has lost a link or a host, has no room, or would close a loop."""
        if not _is_enabled(view):
            self._flows = {}
        self._flows = dict(list(self._flows.items())[: view.settings.placed_flows])
        occupancy, wires, placed = self._occupancy(view), view.fabric.wires, {}
        for flow, state in self._flows.items():
            if state.path and occupancy and occupancy.allows(state.path):
                links = tuple(wires[link].port for link in state.path)
                ends = [place.dpid for mac in flow.pair if (place := view.hosts.places.get(mac))]
                if ends == [links[0].dpid, view.peers[links[-1]]]:
                    occupancy.add(state.path)
                    placed[flow] = PlacedFlow(state.path, links, state.share * (not state.is_idle))
                    continue
            state.path = ()
        return placed, occupancy

    def admit(self, measured: Measurements, view: NetworkView, routes: Routes) -> dict[FlowId, float]:
        """Let go of the flows that have ended or have become light, and admit the heavy ones of a sample.

        Return each flow's share of its session. Tunnelled sessions' flows keep to their session's paths.
        """
        tunnelled, now = routes.tunnels, measured.rates.taken_at
        for flow, state in list(self._flows.items()):
            tag = view.tag_of_flow(flow)
            if flow.prefixes and not measured.demand_bps.get(tag or 0):
                state.alive_at = now  # Any of an idle session's pins may be the next to send.
            elif state.path and flow in measured.flow_shares:
                state.share = measured.flow_shares[flow]
                if _is_still_heavy(flow, view, measured):
                    state.alive_at = now
            seconds = tuning.PLACED_IDLE_SECONDS if state.path else tuning.UNPLACED_SECONDS
            state.moved_at = tuple(at for at in state.moved_at if now - at < tuning.MOVE_MEMORY_SECONDS)
            state.is_idle = measured.sessions.get(tag or 0, Rate()).since(state.alive_at, now) > seconds
            if tag in tunnelled or (state.is_idle and not flow.prefixes):
                del self._flows[flow]
        found = [
            (share * measured.usage_bps[tag], share, flow)
            for tag, shares in measured.heavy.items()
            if _is_enabled(view)
            and tag in view.by_tag
            and not (tag in tunnelled or needs_pins(tag, view))
            and self._has_choice(tag, view)
            for flow, share in shares.items()
        ]
        for bps, share, flow in sorted(found, reverse=True):
            if flow in self._flows:
                state = self._flows[flow]
                state.share, state.alive_at = (state.share, state.alive_at) if state.path else (share, now)
            elif bps > _least_heavy_bps(flow, view):
                if len(self._flows) < view.settings.placed_flows:
                    self._flows[flow] = _Flow(share, now)
                else:
                    self._is_over_budget = True
        self._is_over_budget &= len(self._flows) >= view.settings.placed_flows
        return {flow: state.share for flow, state in self._flows.items()}

    def _request(self, view: NetworkView, measured: Measurements) -> PlacementRequest | None:
        """Return the sending sessions' heavy flows for the solver, or while none sends all the pins."""
        tags = {flow: view.tag_of_flow(flow) for flow in self._flows}
        is_quiet = not any(measured.demand_bps.get(tag) for tag in view.by_tag)
        sending = {
            flow: tag
            for flow, tag in tags.items()
            if tag is not None and (measured.demand_bps.get(tag) or (is_quiet and flow.prefixes))
        }
        busy = {flow: tag for flow, tag in sending.items() if not self._flows[flow].is_idle}
        counts, totals = Counter(busy.values()), dict.fromkeys(busy.values(), 0.0)
        for flow, tag in busy.items():
            totals[tag] += self._flows[flow].share
        flows = {
            flow: HeavyFlow(
                view.by_tag[tag][0].session.name,
                _in_steps(totals[tag]) / counts[tag] if flow in busy else tuning.IDLE_PIN_SHARE,
                *flow.pair,
                self._flows[flow].path,
                tuning.LEAST_MOVE_GAIN * 2 ** len(self._flows[flow].moved_at),
            )
            for flow, tag in sending.items()
        }
        host_bps = {mac: _host_bps(mac, view) for flow in flows for mac in flow.pair}
        return PlacementRequest(flows, _room(view), host_bps) if flows else None

    def _adopt(self, outcome: PlacementOutcome | None, now: float) -> None:
        """Take the solver's paths, for the flows that have not changed since it was asked."""
        if outcome is None or outcome is self._adopted:
            return
        self._adopted = outcome
        for flow, path in outcome.paths.items():
            state = self._flows.get(flow)
            if state and state.path == outcome.request.flows[flow].path != path:
                state.moved_at += (now,) * bool(state.path)
                state.path, state.alive_at = path, now

    def _occupancy(self, view: NetworkView) -> Occupancy | None:
        return Occupancy(view.fabric.network, _room(view)) if self._flows else None

    def _has_choice(self, tag: int, view: NetworkView) -> bool:
        if self._choices is None or self._choices.network is not view.fabric.network:
            self._choices = PathChoices(view.fabric.network)
        session, *sharers = (bound.session for bound in view.by_tag[tag])
        return not (sharers or session.selectors) and self._choices.has_several(
            session.source, session.destination
        )

    def _warnings(self, view: NetworkView, occupancy: Occupancy | None) -> list[str]:
        most = view.settings.placed_flows
        texts = [f"more than {most} flows are heavy; the rest are hashed"] * self._is_over_budget
        return texts + [
            f"switch {name} has table space for only {room} placed flows; the rest are hashed or go round it"
            for name, room in _room(view).items()
            if occupancy and not occupancy.has_room(name)
        ]


def _is_enabled(view: NetworkView) -> bool:
    return view.settings.scheme_kind.placement is not None and not view.problem.interference


def _room(view: NetworkView) -> dict[str, int]:
    rooms = {n: view.topology.switches[d].capabilities.placed_flows for n, d in view.fabric.dpids.items()}
    return {name: room for name, room in rooms.items() if room < view.settings.placed_flows}


def _host_bps(mac: str, view: NetworkView) -> float:
    """Return a host's link speed. Where that is unknown, take that of its switch's widest link."""
    place = view.hosts.places[mac]
    bps = view.host_ports.get(place, math.inf)
    return bps if bps < math.inf else view.widest_bps.get(place.dpid, 0.0)


def _least_heavy_bps(flow: FlowId, view: NetworkView) -> float:
    if not all(mac in view.hosts.places for mac in flow.pair):
        return math.inf
    host_bps = _host_bps(flow.pair.source, view)
    if view.settings.scheme_kind.placement == "first-fit":
        return LARGE_SHARE * host_bps
    return tuning.HEAVY_SHARE * min(host_bps, view.narrowest_bps)


def _is_still_heavy(flow: FlowId, view: NetworkView, measured: Measurements) -> bool:
    """Say whether a placed flow is sending, and is not just one of its session's many."""
    tag = view.tag_of_flow(flow)
    if tag is None or measured.rates.flows[flow].latest_bps < tuning.IDLE_BPS:
        return False
    is_one_of_many = (
        not flow.prefixes and tag in measured.mixes and measured.mixes[tag].long_flows >= tuning.MANY_FLOWS
    )
    return not is_one_of_many or measured.flow_shares[flow] > tuning.MIX_SHARE / 2


def _in_steps(share: float) -> float:
    """Round a share to quarters, since every change of it starts a new search."""
    return 1.0 if share > tuning.BUSY_UTILISATION else max(round(4 * share), 1) / 4
