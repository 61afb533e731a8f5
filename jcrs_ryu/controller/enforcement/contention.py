"""Who competes with whom, on the links that each session's traffic really crosses."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from jcrs_ryu.controller import tuning
from jcrs_ryu.controller.ids import Endpoint
from jcrs_ryu.controller.measurement.estimator import Measurements
from jcrs_ryu.controller.measurement.rates import Rate
from jcrs_ryu.controller.measurement.unmanaged import Direction
from jcrs_ryu.controller.protocols import FRAME_GAP_BITS
from jcrs_ryu.controller.view import NetworkView


class SharedLink(NamedTuple):
    """A link or an access link and the traffic on it, as one priority class sees it.

    Attributes:
        is_guess: Its capacity is a guess.
        load_bps: What it carried in the last reading, what it would take to drain its queue, and the room
            that is promised but was not used.
        reserved_bps: What is held back for all but the class's backlogged sessions.
        backlogged: The class's backlogged sessions, with the share of each one's traffic that crosses it.
        backlogged_bps: What those would put on it at their target rates.
        yields: A higher class is sending on it.
        has_light: A light session of the class is, for which its queue is only a delay.
    """

    capacity_bps: float
    is_guess: bool
    load_bps: float
    reserved_bps: float = 0.0
    backlogged: Mapping[int, float] = {}
    backlogged_bps: float = 0.0
    yields: bool = False
    has_light: bool = False

    @property
    def is_bottleneck(self) -> bool:
        """Whether it is busy, or the sessions' targets would make it so."""
        most_bps = max(self.load_bps, self.backlogged_bps + self.reserved_bps)
        return most_bps > tuning.BUSY_UTILISATION * self.capacity_bps


class _Use(NamedTuple):
    """What a session that sends, or has lately, asks of the links that it crosses.

    `wanted_bps` is its demand up to its target, and `unused_bps` how much less than that it sends.
    """

    priority: int
    has_minimum: bool
    is_backlogged: bool
    target_bps: float
    wanted_bps: float
    unused_bps: float
    sustained_bps: float
    is_sending: bool


def shared_links(
    view: NetworkView, targets_bps: Mapping[int, float], measured: Measurements
) -> dict[int, list[SharedLink]]:
    """Return the links that each session crosses, by tag."""
    crossed: dict[int, list[SharedLink]] = {tag: [] for tag in targets_bps}
    priorities = {tag: view.by_tag[tag][0].session.priority for tag in targets_bps}
    uses = {
        tag: _use(tag, bps, view, measured)
        for tag, bps in targets_bps.items()
        if measured.demand_bps.get(tag) or measured.sustained_bps.get(tag)
    }
    for link, shares in _links(view, measured):
        users = [(tag, shares[tag], uses[tag]) for tag in shares.keys() & uses.keys()]
        seen: dict[int, SharedLink] = {}
        for tag in shares.keys() & targets_bps.keys():
            if (priority := priorities[tag]) not in seen:
                seen[priority] = _seen_by(priority, link, users) if users else link
            crossed[tag].append(seen[priority])
    return crossed


def _use(tag: int, target_bps: float, view: NetworkView, measured: Measurements) -> _Use:
    session, demand_bps = view.by_tag[tag][0].session, measured.demand_bps.get(tag, 0.0)
    wanted_bps = min(demand_bps, target_bps)
    return _Use(
        session.priority,
        session.min_rate_bps > 0,
        measured.is_backlogged(tag),
        target_bps,
        wanted_bps,
        max(wanted_bps - measured.sessions.get(tag, Rate()).latest_bps, 0.0),
        min(measured.sustained_bps.get(tag, 0.0), target_bps),
        demand_bps > 0,
    )


def _seen_by(priority: int, link: SharedLink, users: Iterable[tuple[int, float, _Use]]) -> SharedLink:
    """A higher class and a minimum are promises. An equal is left what it sustains, and others nothing."""
    backlogged, backlogged_bps, load_bps, reserved_bps = {}, 0.0, link.load_bps, link.reserved_bps
    yields = has_light = False
    for tag, share, other in users:
        if other.priority == priority and other.is_backlogged:
            backlogged[tag] = share
            backlogged_bps += share * other.target_bps
        elif other.priority > priority or other.has_minimum:
            yields |= other.priority > priority and other.wanted_bps > 0
            reserved_bps += share * other.wanted_bps
            load_bps += share * other.unused_bps
        elif other.priority == priority:
            has_light |= other.is_sending
            reserved_bps += share * other.sustained_bps
    return SharedLink(
        link.capacity_bps,
        link.is_guess,
        load_bps,
        reserved_bps,
        backlogged,
        backlogged_bps,
        yields,
        has_light,
    )


def _links(view: NetworkView, measured: Measurements) -> Iterator[tuple[SharedLink, Mapping[int, float]]]:
    """Yield each used link with only its unmanaged traffic reserved, and the share of each session on it."""
    users: dict[Endpoint, dict[int, float]] = defaultdict(dict)
    for tag, shares in measured.paths.items():
        for port, share in shares.items():
            if share > tuning.PATH_SHARE and port in view.capacities:
                users[port][tag] = share
    for port, tags in users.items():
        unmanaged_bps = measured.unmanaged_bps.get(Direction(port, True), 0.0)
        load_bps = _sent_bps(port, view, measured) + measured.draining_bps.get(port, 0.0)
        yield SharedLink(view.capacities[port], port in view.guessed, load_bps, unmanaged_bps), tags
    for access, sharers in view.access_users:
        load_bps = sum(measured.sessions.get(tag, Rate()).latest_bps for tag in sharers)
        yield SharedLink(access.capacity_bps, False, load_bps), dict.fromkeys(sharers, 1.0)


def _sent_bps(link: Endpoint, view: NetworkView, measured: Measurements) -> float:
    """A link that runs at its port's speed also has gaps between its frames, which nothing counts."""
    sent, port = measured.rates.sent.get(link, Rate()), view.topology.port(link)
    is_at_speed = port is not None and port.state.speed_bps == view.capacities[link]
    return sent.latest_bps * (1 + is_at_speed * FRAME_GAP_BITS / sent.packet_bits)
