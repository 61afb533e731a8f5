"""Sessions of so few flows that they cannot use all their paths: a flow takes one, whatever the split."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping

from jcrs_ryu.controller.demand import IDLE_BPS
from jcrs_ryu.controller.footprints import Footprints
from jcrs_ryu.controller.gauges import Gauges
from jcrs_ryu.controller.scene import Scene

_MOST_FLOWS = 2
# A session that is planned onto one path meets no buckets to count its flows by, so it is tried again.
_MEMORY_SECONDS = 20.0


class Lumps:
    """`most_bps` holds, by tag, the most that such a session could send."""

    def __init__(self) -> None:
        self.most_bps: dict[int, float] = {}
        self._seen_at: dict[int, float] = {}

    def update(
        self, scene: Scene, gauges: Gauges, footprints: Footprints, usage_bps: Mapping[int, float], now: float
    ) -> None:
        streams = {tag: scene.stream(tag, bps) for tag, bps in usage_bps.items() if bps > IDLE_BPS}
        self.most_bps = {
            tag: bps
            for tag, bps in self.most_bps.items()
            if tag in streams and now - self._seen_at[tag] < _MEMORY_SECONDS
        }
        self._seen_at = {tag: self._seen_at[tag] for tag in self.most_bps}
        # Buckets count all the traffic for a destination together.
        sharing = Counter(stream.route_id for stream in streams.values())
        for tag, (source, route_id, _) in streams.items():
            shares = footprints.from_switch(source, route_id) if sharing[route_id] == 1 else {}
            through: dict[int, float] = defaultdict(float)
            for port, share in shares.items():
                through[port.dpid] += share
            # Only a switch that all of the session passes sees all of its flows.
            groups = [
                footprints.weights(d, route_id)
                for d in through
                if through[d] > 0.99 and (d, route_id) in gauges.buckets
            ]
            heaviest = max((max(weights) for weights in groups if len(weights) >= 16), default=0)
            if heaviest * (_MOST_FLOWS + 0.5) > 1:
                widest_bps = max(scene.capacities[port] for port in scene.capacities if port.dpid == source)
                self.most_bps[tag] = round(1 / heaviest) * widest_bps * (1 - scene.settings.headroom)
                self._seen_at[tag] = now
            elif heaviest:
                self.most_bps.pop(tag, None)
