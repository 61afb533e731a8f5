"""How much of each session its placed flows carry, by their rules' counters."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from operator import attrgetter

from jcrs_ryu.controller import tuning
from jcrs_ryu.controller.ids import FlowId
from jcrs_ryu.controller.measurement.link_loads import Loads, PlacedFlow, weighted_sum
from jcrs_ryu.controller.measurement.rates import Rate, Rates, combined
from jcrs_ryu.controller.view import NetworkView


class PlacedShares:
    """The placed flows at one reading.

    Attributes:
        flow_shares: Each one's share of its session, if its counter has been read.
        session_shares: By tag, the share that a session's placed flows have together.
        counts: By tag, how many flows a session has, which is infinite if not all are placed.
    """

    def __init__(
        self,
        placed: Mapping[FlowId, PlacedFlow],
        view: NetworkView,
        rates: Rates,
        sessions: Mapping[int, Rate],
    ) -> None:
        by_tag: dict[int, list[FlowId]] = defaultdict(list)
        for flow in placed:
            if (tag := view.tag_of_flow(flow)) is not None:
                by_tag[tag].append(flow)
        # Pairs are counted as flows are. A meter is read apart, and starts again whenever it changes.
        pairs: dict[int | None, list[Rate]] = defaultdict(list)
        for pair, rate in rates.pairs.items() if placed else ():
            pairs[view.tag_of(pair)].append(rate)
        self.flow_shares: dict[FlowId, float] = {}
        self.session_shares: dict[int, float] = {}
        self.counts: dict[int, float] = {}
        self._loads: dict[int, Loads] = {}
        for tag, flows in by_tag.items():
            whole = combined(pairs[tag]) if pairs[tag] else sessions[tag]
            # A new rule's mean covers less time than its session's, and then the last reading is the truer.
            means, latest = (
                {
                    f: of(rates.flows[f]) / max(of(whole), 1.0) if f in rates.flows else placed[f].share
                    for f in flows
                }
                for of in (attrgetter("bps"), attrgetter("latest_bps"))
            )
            shares = (
                latest if sum(means.values()) <= tuning.BUSY_UTILISATION < sum(latest.values()) else means
            )
            total = sum(shares.values())
            # Counters are read at slightly different moments, so nearly all counts as all.
            is_whole = total > tuning.BUSY_UTILISATION
            shares = {flow: share / total if is_whole else share for flow, share in shares.items()}
            self.flow_shares.update((flow, share) for flow, share in shares.items() if flow in rates.flows)
            self.session_shares[tag] = 1.0 if is_whole else total
            self.counts[tag] = len(flows) if is_whole else math.inf
            self._loads[tag] = weighted_sum((dict.fromkeys(placed[f].links, 1.0), shares[f]) for f in flows)

    def paths(self, tag: int, hashed: Loads) -> Loads:
        """Return the share of a session that crosses each link, given that of its hashed traffic."""
        if tag not in self._loads:
            return hashed
        rest = 1 - self.session_shares[tag]
        return weighted_sum([(self._loads[tag], 1.0), (hashed if rest else {}, rest)])
