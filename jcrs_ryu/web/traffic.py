"""Where a session's traffic goes now, and why it has its rate. It is measured, so it suits any scheme."""

from __future__ import annotations

from collections import defaultdict

from jcrs_ryu.controller.ids import Endpoint
from jcrs_ryu.controller.sessions.binding import BoundSession
from jcrs_ryu.controller.snapshot import Snapshot
from jcrs_ryu.controller.tuning import BUSY_UTILISATION, PATH_SHARE
from jcrs_ryu.model.errors import listing
from jcrs_ryu.model.units import format_rate
from jcrs_ryu.web.views import Document, flows

# A link that has less of a session than this is not shown as on its way.
_LEAST_SHARE = 0.005


def traffic(snapshot: Snapshot, name: str) -> Document:
    """Return a session's share on each link, its placed flows, and its rate's reason in plain sentences."""
    view, measured = snapshot.view, snapshot.measured
    parts = {
        tag: b for tag, own in view.by_tag.items() for b in own if b.whole == name and tag in measured.paths
    }
    # Each leg carries all of the session, and the parts of one leg share it.
    leg_bps: dict[int, float] = defaultdict(float)
    for tag, part in parts.items():
        leg_bps[part.leg] += measured.usage_bps[tag] + 1
    shares: dict[Endpoint, float] = defaultdict(float)
    for tag, part in parts.items():
        for link, share in measured.paths[tag].items():
            shares[link] += share * (measured.usage_bps[tag] + 1) / leg_bps[part.leg]
    ids = {wire.port: link for link, wire in view.fabric.wires.items()}
    names = {part.session.name for part in parts.values()}
    reasons = [
        f"{part.session.name}: " * (len(parts) > 1) + _reason(snapshot, part, ids) for part in parts.values()
    ]
    return {
        "name": name,
        "reason": " ".join(reasons) or "It has no path yet, or the controller has not seen its hosts.",
        "links": {
            ids[link]: share for link, share in shares.items() if link in ids and share >= _LEAST_SHARE
        },
        "flows": [flow for flow in flows(snapshot) if flow["session"] in names],
    }


def _reason(snapshot: Snapshot, part: BoundSession, ids: dict[Endpoint, str]) -> str:
    view, measured, tag = snapshot.view, snapshot.measured, part.tag
    bps, limit = measured.usage_bps[tag], snapshot.enforcement.limits.get(tag)
    if not measured.demand_bps.get(tag):
        return "It is not sending."
    if limit and bps > BUSY_UTILISATION * view.max_rate_bps(tag):
        return f"It sends {format_rate(bps)}, which is its maximum rate."
    if not measured.is_backlogged(tag):
        return f"It sends {format_rate(bps)}, which is all that it wants."
    own = [
        link for link, share in measured.paths[tag].items() if share > PATH_SHARE and link in view.capacities
    ]
    use = {link: snapshot.rates.sent_bps(link) / view.capacities[link] for link in own}
    full = sorted((link for link in own if use[link] > BUSY_UTILISATION), key=lambda link: -use[link])
    if not full:
        cause = "its meter holds it to its planned rate" if limit else "a host's link is full"
        return f"It sends {format_rate(bps)} and wants more, but {cause}."
    links = listing((f"{ids[link]} ({format_rate(view.capacities[link])})" for link in full), 3)
    cause = f"the link {links} is full" if len(full) == 1 else f"the links {links} are full"
    return f"It sends {format_rate(bps)} and wants more, but {cause}. {_sharing(snapshot, part, full)}"


def _sharing(snapshot: Snapshot, part: BoundSession, full: list[Endpoint]) -> str:
    view, measured = snapshot.view, snapshot.measured
    crossing_bps = {
        tag: measured.usage_bps[tag] * max(paths.get(link, 0.0) for link in full)
        for tag, paths in measured.paths.items()
        if tag != part.tag and tag in view.by_tag and measured.demand_bps.get(tag)
    }
    least_bps = PATH_SHARE * measured.usage_bps[part.tag]
    others = sorted(
        (tag for tag, bps in crossing_bps.items() if bps > least_bps), key=lambda t: -crossing_bps[t]
    )
    if not others:
        return "No other session competes with it there."
    rivals = [view.by_tag[tag][0] for tag in others]
    has_classes = any(rival.session.priority != part.session.priority for rival in rivals)

    def claim(bound: BoundSession) -> str:
        weight = f"weight {getattr(bound.session.utility, 'weight', 1):g}"
        return weight + f", priority {bound.session.priority}" * has_classes

    named = listing((f"{rival.whole} ({claim(rival)})" for rival in rivals), 4)
    text = f"It has {claim(part)}, and competes there with {named}."
    if view.settings.scheme_kind.limits_rates:
        return text
    return f"{text} Under {view.settings.scheme}, weights play no part: each gets what its flows win."
