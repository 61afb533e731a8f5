"""Every switch's buckets for every destination, kept in step with the plan."""

from __future__ import annotations

from collections.abc import Mapping

from jcrs_ryu.controller import buckets
from jcrs_ryu.controller.fabric import Fabric
from jcrs_ryu.controller.intent import Buckets
from jcrs_ryu.plan.plan import Plan, Split


class Routes:
    """`tables[dpid][route id]` is replaced, never changed, so that an intent can share it."""

    def __init__(self, bucket_count: int) -> None:
        self.tables: dict[int, Mapping[int, Buckets]] = {}
        self._bucket_count = bucket_count

    def follow(self, plan: Plan, fabric: Fabric, route_ids: Mapping[int, int]) -> None:
        tables: dict[int, Mapping[int, Buckets]] = {}
        for node, dpid in fabric.dpids.items():
            current = self.tables.get(dpid, {})
            table = {}
            # Most destinations share one of a few splits.
            assigned: dict[tuple[Split, Buckets], Buckets] = {}
            for destination, splits in plan.splits.items():
                if node in splits:
                    route_id = route_ids[fabric.dpids[destination]]
                    key = splits[node], current.get(route_id, ())
                    if key not in assigned:
                        shares = {fabric.wires[link].port.port: share for link, share in splits[node]}
                        assigned[key] = buckets.assign(shares, self._bucket_count, key[1], seed=dpid)
                    table[route_id] = assigned[key]
            tables[dpid] = table
        self.tables = tables
