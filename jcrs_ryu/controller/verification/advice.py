"""What breaks no invariant, but an operator should know."""

from __future__ import annotations

import shlex
from collections.abc import Collection, Container, Iterator, Mapping, Sequence

from jcrs_ryu.controller import tuning
from jcrs_ryu.controller.enforcement.interface import Enforcement
from jcrs_ryu.controller.ids import Pair
from jcrs_ryu.controller.measurement.estimator import Measurements
from jcrs_ryu.controller.notices import Finding
from jcrs_ryu.controller.planning.placing import Placed
from jcrs_ryu.controller.routing.routes import Routes
from jcrs_ryu.controller.topology.reach import Paths
from jcrs_ryu.controller.view import NetworkView
from jcrs_ryu.model.errors import listing


def advise(
    view: NetworkView,
    measured: Measurements,
    active_pairs: Sequence[Pair],
    placed: Placed,
    routes: Routes,
    enforcement: Enforcement,
    standalone: Mapping[int, str],
    in_band: Collection[int],
) -> list[Finding]:
    """Return the limits that are reached, and the risks. `standalone` has bridges' names by dpid."""
    found = [(text, "raise `placed_flows`, or free table space") for text in placed.warnings]
    found += (
        (text, "run `jcrs agent` on the senders, which needs no meter") for text in enforcement.warnings
    )
    if len(active_pairs) >= tuning.MAX_ACTIVE_PAIRS:
        problem = f"{len(active_pairs)} pairs of hosts are sending; any more are routed, but not metered"
        found.append((problem, "declare sessions between switches or prefixes"))
    if routes.untunnelled:
        sessions = listing(routes.untunnelled)
        problem = (
            f"session {sessions} cannot have tunnels, so no scheme's paths, delay bound or queue hold for it"
        )
        remedy = "keep it off plain switches and those that refuse tunnels, or give it fewer receiving hosts"
        found.append((problem, remedy))
    names, periods = view.fabric.names, sorted(measured.rates.periods_seconds.items())
    if slow := [names[dpid] for dpid, seconds in periods if seconds > view.poll_seconds and dpid in names]:
        problem = (
            f"the counters of {listing(slow)} are seldom brought up to date, so rates follow demand slowly"
        )
        found.append((problem, "shorten the switch's statistics interval, or set `poll_interval` to it"))
    if short := [names[dpid] for dpid in sorted(measured.seldom_refilled) if dpid in names]:
        seconds = tuning.SELDOM_REFILLED_BURST_SECONDS
        problem = f"the meters of {listing(short)} passed too little, so their bursts are now {seconds:g} s"
        found.append((problem, f"set `meter_burst: {seconds:g}s` to start so; `jcrs agent` needs no burst"))
    found += _storm_risk(view, standalone) if standalone else ()
    if (own := [names[dpid] for dpid in sorted(in_band) if dpid in names]) and _looped(view, names):
        problem = (
            f"switches are controlled in band on a network with a loop: {listing(own)}. Their hidden flows "
            "flood the control traffic round it, and one that loses its rules may not return"
        )
        found.append(
            (problem, "give them a control network of their own, and set connection-mode=out-of-band")
        )
    return [Finding(problem, remedy, is_fault=False) for problem, remedy in found]


def _looped(view: NetworkView, bridges: Container[int]) -> set[int]:
    """Return those of some switches that their cables to each other join to a loop."""
    links = {a: b for a, b in view.links.items() if a.dpid in bridges and b.dpid in bridges}
    cables = [(a.dpid, b.dpid) for a, b in {tuple(sorted(ends)) for ends in links.items()}]
    arcs = [*cables, *(cable[::-1] for cable in cables)]
    paths, unseen, looped = Paths(arcs), {dpid for dpid, _ in arcs}, set[int]()
    while unseen:
        island = paths.reached_from(min(unseen))
        unseen -= island
        if sum(dpid in island for dpid, _ in cables) >= len(island):
            looped |= island
    return looped


def _storm_risk(view: NetworkView, bridges: Mapping[int, str]) -> Iterator[tuple[str, str]]:
    """Yield a problem if these bridges, which flood when they have no controller, are cabled in a loop."""
    if names := [bridges[dpid] for dpid in sorted(_looped(view, bridges))]:
        commands = " -- ".join(f"set-fail-mode {shlex.quote(name)} secure" for name in names)
        yield (
            f"{listing(names)} have fail_mode=standalone and form a loop, "
            "so without a controller they will flush their rules and flood a broadcast storm",
            f"run: ovs-vsctl {commands}",
        )
