"""Whether a session is held to its share, and why. A meter drops packets, so it has to earn its place."""

from __future__ import annotations

from collections.abc import Sequence
from enum import Enum

from jcrs_ryu.controller import tuning
from jcrs_ryu.controller.enforcement.contention import SharedLink
from jcrs_ryu.controller.measurement.estimator import Measurements
from jcrs_ryu.controller.measurement.rates import Rate
from jcrs_ryu.controller.measurement.sampling import Mix
from jcrs_ryu.controller.view import NetworkView


class Standing(Enum):
    """The value tells the operator."""

    HEADROOM = "It is held to its planned rate, to keep the headroom that the settings ask for."
    PRIORITY = "It is held to what higher classes leave of its links."
    SHARE = "It is held to its share, and is lent what others leave of its links."
    GUESS = "It is not held back: a link that would limit it has no known capacity."
    LIGHT = "It is not held back: it pauses, or it wants less than its share."
    STREAM = "It is not held back: it carries a UDP stream, which could not make up for drops."
    ALONE = "It is not held back: no other session keeps wanting more of its links."

    @property
    def is_held(self) -> bool:
        """Whether the session is limited for other traffic's sake."""
        return self in (Standing.HEADROOM, Standing.PRIORITY, Standing.SHARE)


def standing_of(
    tag: int, target_bps: float, links: Sequence[SharedLink], view: NetworkView, measured: Measurements
) -> Standing:
    """Return the standing of a session that crosses these links."""
    bottlenecks, mix = [link for link in links if link.is_bottleneck], measured.mixes.get(tag, Mix())
    if any(link.is_guess for link in bottlenecks or links) or (view.guessed and not links):
        return Standing.GUESS
    if view.settings.headroom is not None:
        return Standing.HEADROOM
    if any(link.yields for link in links):
        return Standing.PRIORITY
    if not measured.is_backlogged(tag):
        return Standing.LIGHT
    if mix.datagram_share and view.by_tag[tag][0] not in view.binding.declared:
        rate = measured.sessions.get(tag, Rate())
        offered_bps = rate.latest_bps + rate.latest_dropped_bps
        if mix.datagram_share * offered_bps < tuning.FLOOD_FACTOR * target_bps:
            return Standing.STREAM
    has_rivals = any(
        len(link.backlogged) > 1 or link.reserved_bps > tuning.PATH_SHARE * link.capacity_bps
        for link in bottlenecks
    )
    return Standing.SHARE if has_rivals or mix.has_many_flows else Standing.ALONE
