"""Who competes with whom, on the links that each session's traffic really crosses."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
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
        load_bps: What it carried in the last reading, and what it would take to drain its queue.
        backlogged: The class's backlogged sessions, with the share of each one's traffic that crosses it.
        backlogged_bps: What those would put on it at their target rates.
        reserved_bps: What is held back for all other traffic.
        yields: A higher class is sending on it.
    """

    capacity_bps: float
    is_guess: bool
    load_bps: float
    backlogged: Mapping[int, float]
    backlogged_bps: float
    reserved_bps: float
    yields: bool

    @property
    def is_bottleneck(self) -> bool:
        """Whether it is busy, or the sessions' targets would make it so."""
        most_bps = max(self.load_bps, self.backlogged_bps + self.reserved_bps)
        return most_bps > tuning.BUSY_UTILISATION * self.capacity_bps


def shared_links(
    view: NetworkView, targets_bps: Mapping[int, float], measured: Measurements
) -> dict[int, list[SharedLink]]:
    """Return the links that each session crosses, by tag."""
    crossed: dict[int, list[SharedLink]] = {tag: [] for tag in targets_bps}
    for capacity_bps, is_guess, load_bps, unmanaged_bps, shares in _links(view, measured):
        sessions = {tag: view.by_tag[tag][0].session for tag in shares if tag in targets_bps}
        for priority in {session.priority for session in sessions.values()}:
            own = [tag for tag, session in sessions.items() if session.priority == priority]
            backlogged = {tag: shares[tag] for tag in own if measured.is_backlogged(tag)}
            reserved_bps, yields = unmanaged_bps, False
            for tag in sessions.keys() - backlogged.keys():
                # A higher class and a minimum are promises. An equal is left what it sustains.
                other, wanted_bps = sessions[tag], measured.demand_bps.get(tag, 0.0)
                yields |= other.priority > priority and wanted_bps > 0
                if other.priority <= priority and not other.min_rate_bps:
                    wanted_bps = measured.sustained_bps.get(tag, 0.0) * (other.priority == priority)
                reserved_bps += shares[tag] * min(wanted_bps, targets_bps[tag])
            backlogged_bps = sum(share * targets_bps[tag] for tag, share in backlogged.items())
            link = SharedLink(
                capacity_bps, is_guess, load_bps, backlogged, backlogged_bps, reserved_bps, yields
            )
            for tag in own:
                crossed[tag].append(link)
    return crossed


def _links(
    view: NetworkView, measured: Measurements
) -> Iterator[tuple[float, bool, float, float, Mapping[int, float]]]:
    """Yield each used link's capacity, whether that is a guess, its whole and unmanaged load, and users."""
    users: dict[Endpoint, dict[int, float]] = defaultdict(dict)
    for tag, shares in measured.paths.items():
        for port, share in shares.items():
            if share > tuning.PATH_SHARE and port in view.capacities:
                users[port][tag] = share
    for port, tags in users.items():
        unmanaged_bps = measured.unmanaged_bps.get(Direction(port, True), 0.0)
        load_bps = _sent_bps(port, view, measured) + measured.draining_bps.get(port, 0.0)
        yield view.capacities[port], port in view.guessed, load_bps, unmanaged_bps, tags
    for access, sharers in view.access_users:
        load_bps = sum(measured.sessions.get(tag, Rate()).latest_bps for tag in sharers)
        yield access.capacity_bps, False, load_bps, 0.0, dict.fromkeys(sharers, 1.0)


def _sent_bps(link: Endpoint, view: NetworkView, measured: Measurements) -> float:
    """A link that runs at its port's speed is also taken up by the gaps between frames, which nothing counts."""
    sent, port = measured.rates.sent.get(link, Rate()), view.topology.port(link)
    is_at_speed = port is not None and port.state.speed_bps == view.capacities[link]
    return sent.latest_bps * (1 + is_at_speed * FRAME_GAP_BITS / sent.packet_bits)
