"""What one switch can do, learnt from its features and its errors: only some limits are advertised."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from jcrs_ryu.controller.protocols import VLAN_TAG
from jcrs_ryu.controller.reports import Capabilities
from jcrs_ryu.openflow.rules import (
    FLOODING_KINDS,
    Flow,
    FlowKey,
    Group,
    Key,
    Kind,
    Meter,
    Rule,
    Rules,
    placed_route,
)
from jcrs_ryu.openflow.wire import table_features
from jcrs_ryu.openflow.wire.codec import Fault

_PLENTY = Capabilities()
_UNFIT_GROUP = "BAD_TYPE", "INVALID_GROUP", "CHAINING_UNSUPPORTED", "BAD_BUCKET"
# The kinds of packet-in that have a meter each.
POLICED_KINDS = (Kind.RELAY, Kind.LEARNING, Kind.PROBE, Kind.ANNOUNCEMENT)
# On a switch with fewer, the sessions need them more than the controller's protection does.
_METERS_TO_SPARE_POLICING = 32
# Storm control takes this many meters a port, and at most a quarter of all.
_STORM_METERS = 3
# Any route may need a fast-failover group, so a switch must have as many as it has select groups, or this
# many.
_PLENTY_OF_GROUPS = 256
# The chains of tables that are followed further, of the very many that a large switch allows.
_CHAINS = 16


@dataclass(frozen=True)
class Profile:
    """One switch's limits and quirks. The defaults are those of a switch that can do everything.

    Attributes:
        tables: The ids of the four tables to use, of the first three, or of the only one.
        groups, buckets, meters: How many it has room for; buckets in one group.
        watches: A bucket can watch its port.
        select_liveness: A select group passes over the buckets whose ports are down.
        hashes: A group can seed its hash.
        highest_meter: The highest meter id that it takes.
        bit_meters, packet_meters: The units that its meters take.
        bursts, meter_counters: Its meters take a burst size, and have counters.
        tcp_flags: It can match TCP flags, which before OpenFlow 1.5 is an extension.
        placed_flows: How many placed flows its tables have room for.
        floods: It takes the flows of the flooding tree.
        reflects: It takes the flow that sends probes back.
        failover: It has fast-failover groups.
        detours, tunnels: It takes the rules of bypasses, and of tunnels.
        hairpins: It can set a frame's in_port, as Open vSwitch can, and so send a frame back the way it came.
        queues: It takes the queues that classes name.
        cookies: It keeps each flow's cookie.
    """

    tables: tuple[int, ...] = (0, 1, 2, 3)
    groups: int = _PLENTY.groups
    buckets: int = _PLENTY.buckets
    watches: bool = True
    select_liveness: bool = True
    hashes: bool = False
    meters: int = _PLENTY.meters
    highest_meter: int = _PLENTY.meters
    bit_meters: bool = True
    packet_meters: bool = True
    bursts: bool = True
    meter_counters: bool = True
    tcp_flags: bool = True
    placed_flows: int = _PLENTY.placed_flows
    floods: bool = True
    reflects: bool = True
    failover: bool = True
    detours: bool = True
    tunnels: bool = True
    hairpins: bool = True
    queues: bool = True
    cookies: bool = True

    @property
    def fails_over(self) -> bool:
        """Whether a route that has one port can have a backup."""
        return self.failover and self.watches

    @property
    def skips_dead_ports(self) -> bool:
        """Whether a split leaves a port that is down, with no word from the controller."""
        return self.watches and self.select_liveness

    @property
    def has_bypasses(self) -> bool:
        """Whether bypasses can start, pass and end at it."""
        return self.detours and self.fails_over and not self.has_one_table

    @property
    def has_one_table(self) -> bool:
        """Whether the whole pipeline must fit into one table."""
        return len(self.tables) == 1

    @property
    def storm_controlled_ports(self) -> int:
        """How many ports can have storm control of their own."""
        return self.meters // (4 * _STORM_METERS) * self.polices

    @property
    def polices(self) -> bool:
        """Whether packet-ins are metered."""
        return self.meters >= _METERS_TO_SPARE_POLICING

    def capabilities(self, foreign_groups: int = 0, foreign_meters: int = 0) -> Capabilities:
        """Return what is left for the controller's use, beside other apps' groups and meters."""
        # One more is for samples.
        meters = self.meters - foreign_meters - (len(POLICED_KINDS) + 1) * self.polices
        meters = max(meters - _STORM_METERS * self.storm_controlled_ports, 0)
        groups = max(self.groups - foreign_groups, 0)
        counts_pairs = len(self.tables) == 4
        return Capabilities(
            groups,
            self.buckets,
            meters,
            counts_pairs,
            self.placed_flows,
            self.floods,
            self.has_bypasses,
            self.tunnels,
            self.reflects,
            self.has_one_table,
        )

    def meter(self, rate_bps: float, burst_bits: float, packet_bits: float, per_packet: bool) -> Meter:
        """Return a meter in the switch's units. Its rate is at least 1, since 0 is refused."""
        unit_bits = packet_bits if per_packet else 1000
        rate, burst = (min(max(round(bits / unit_bits), 1), 0xFFFFFFFF) for bits in (rate_bps, burst_bits))
        return Meter(rate, burst * self.bursts, per_packet, self.meter_counters)

    def with_table_count(self, count: int) -> Profile:
        """Return the profile with the number of tables taken in."""
        return replace(self, tables=self.tables[: count if count >= 3 else 1])

    def with_table_features(self, tables: list[Any], ofp: Any) -> Profile:
        """Return the profile with table features taken in.

        Packets start in the first table that takes flows. After it come the first three that it can chain to.
        """
        if not (onward := table_features.chainable(tables, ofp)):
            return self
        chains: list[tuple[int, ...]] = [(min(onward),)]
        while len(chains[-1]) < 4 and (
            longer := [(*c, n) for c in chains for n in onward[c[-1]] if n in onward]
        ):
            chains = sorted(longer)[:_CHAINS]
        profile = replace(self, tables=chains[0]).with_table_count(len(chains[0]))
        # Routes to hosts need the forwarding table more, so placed flows get half of it.
        forwarding = profile.tables[:3][-1]
        sizes = [t.max_entries // 2 for t in tables if t.table_id == forwarding and t.max_entries]
        return replace(profile, placed_flows=min([profile.placed_flows, *sizes]))

    def with_group_features(self, features: Any, ofp: Any) -> Profile:
        """Return the profile with group features taken in."""
        selects = features.types >> ofp.OFPGT_SELECT & 1
        groups = min(self.groups, features.max_groups[ofp.OFPGT_SELECT] * selects)
        failover = features.types >> ofp.OFPGT_FF & 1 and features.max_groups[ofp.OFPGT_FF] >= min(
            groups, _PLENTY_OF_GROUPS
        )
        return replace(
            self,
            groups=groups,
            failover=self.failover and bool(failover),
            select_liveness=bool(features.capabilities & ofp.OFPGFC_SELECT_LIVENESS),
        )

    def with_meter_features(self, features: Any, ofp: Any) -> Profile:
        """Return the profile with meter features taken in."""
        bits, packets, bursts, counters = (
            bool(features.capabilities & flag)
            for flag in (ofp.OFPMF_KBPS, ofp.OFPMF_PKTPS, ofp.OFPMF_BURST, ofp.OFPMF_STATS)
        )
        # Some switches give the band's number where the specification has a bitmap.
        count = features.max_meter if features.band_types & 3 and (bits or packets) else 0
        return replace(
            self,
            meters=min(self.meters, count),
            highest_meter=count,
            bit_meters=self.bit_meters and bits,
            packet_meters=self.packet_meters and packets,
            bursts=self.bursts and bursts,
            meter_counters=counters,
        )

    def after(self, fault: Fault, key: Key, rule: Rule | None, held: Rules) -> Profile:
        """Return the profile with what a refused rule teaches. `held` is all that the switch holds."""
        if lacking := _lacking(fault, key, rule):
            return replace(self, **lacking)
        if isinstance(rule, Group):
            return self._after_group(fault, rule, sum(isinstance(r, Group) for r in held.values()))
        if isinstance(rule, Meter):
            return self._after_meter(fault, rule, sum(isinstance(r, Meter) for r in held.values()))
        placed = sum(placed_route(other) is not None for other in held.values())
        if fault.code == "TABLE_FULL" and placed_route(rule) is not None:
            return replace(self, placed_flows=min(self.placed_flows, placed))
        # Placed flows and bypasses make way for a rule that is needed more.
        beside = _kinds_in(key.table, held) if fault.code == "TABLE_FULL" and isinstance(key, FlowKey) else ()
        if Kind.PLACED in beside:
            return replace(self, placed_flows=min(self.placed_flows, placed // 2))
        if Kind.DETOUR in beside:
            return replace(self, detours=False)
        if fault.kind == "BAD_MATCH" and placed_route(rule) is not None:
            return replace(self, placed_flows=0)
        if isinstance(key, FlowKey) and "tcp_flags" in dict(key.match):
            return replace(self, tcp_flags=False)
        if isinstance(rule, Flow) and rule.kind is Kind.REFLECT:
            return replace(self, reflects=False)
        goto = rule.goto if isinstance(rule, Flow) else None
        if fault.code == "BAD_TABLE_ID" and isinstance(key, FlowKey):
            return self.with_table_count(3 if max(key.table, goto or 0) > self.tables[:3][-1] else 1)
        if fault.code == "UNSUP_INST" and goto is not None:
            return self.with_table_count(1)
        kind = rule.kind if isinstance(rule, Flow) else None
        is_unfit = fault.kind == "BAD_MATCH" or fault.code in ("TABLE_FULL", "TOO_MANY")
        # A switch that lacks one host's rule would flood what the others route, and that can loop.
        if is_unfit and (kind in FLOODING_KINDS or kind in (Kind.HOST_ROUTE, Kind.HOST_RELAY)):
            return replace(self, floods=False)
        return self

    def _after_group(self, fault: Fault, group: Group, held: int) -> Profile:
        if fault.code == "OUT_OF_GROUPS":
            return replace(self, groups=min(self.groups, held))
        if fault.code == "OUT_OF_BUCKETS":
            return replace(self, buckets=min(self.buckets, max(len(group.buckets) // 2, 1)))
        if fault.code in ("WATCH_UNSUPPORTED", "BAD_WATCH"):
            return replace(self, watches=False)
        if fault.code in ("GROUP_EXISTS", "UNKNOWN_GROUP"):
            return self
        if group.basis is not None:
            return replace(self, hashes=False)
        return replace(self, groups=0) if fault.code in ("BAD_TYPE", "INVALID_GROUP") else self

    def _after_meter(self, fault: Fault, meter: Meter, held: int) -> Profile:
        if fault.code == "OUT_OF_METERS":
            return replace(self, meters=min(self.meters, held))
        if fault.code == "BAD_BURST":
            return replace(self, bursts=False)
        if fault.code == "BAD_FLAGS":
            less = replace(self, packet_meters=False) if meter.per_packet else replace(self, bit_meters=False)
            return less if less.bit_meters or less.packet_meters else replace(less, meters=0)
        return replace(self, meters=0) if fault.code == "BAD_TYPE" else self


def _kinds_in(table: int, held: Rules) -> set[Kind]:
    flows = (rule for key, rule in held.items() if isinstance(key, FlowKey) and key.table == table)
    return {flow.kind for flow in flows if isinstance(flow, Flow)}


def _lacking(fault: Fault, key: Key, rule: Rule | None) -> dict[str, Any]:
    """Return the feature of failover or of tunnels that a refused rule shows the switch to lack, if any."""
    if isinstance(rule, Group) and (fault.kind == "BAD_ACTION" or fault.code in _UNFIT_GROUP):
        if rule.labels:
            return {"tunnels": False}
        if rule.backup and rule.backup.label and fault.kind == "BAD_ACTION":
            return {"hairpins" if rule.backup.hairpin else "detours": False}
        return {"failover": False} if rule.backup else {}
    # A flow whose group was refused says nothing itself.
    if not (isinstance(rule, Flow) and isinstance(key, FlowKey)) or fault.code == "BAD_OUT_GROUP":
        return {}
    if rule.metadata is not None and fault.kind == "BAD_INSTRUCTION":
        return {"tunnels": False}
    if fault.kind not in ("BAD_ACTION", "BAD_MATCH") and fault.code != "TABLE_FULL":
        return {}
    fields = dict(key.match)
    if rule.queue is not None and fault.kind == "BAD_ACTION":
        return {"queues": False}
    if (rule.in_port is not None and fault.kind == "BAD_ACTION") or fields.get("eth_type") == VLAN_TAG:
        return {"hairpins": False}
    if "vlan_pcp" in fields:
        return {"detours": False}
    is_tunnel = rule.kind in (Kind.TUNNEL, Kind.TUNNEL_ENTRY) or (
        rule.kind is Kind.FILTER and "eth_dst" in fields
    )
    return {"tunnels": False} if is_tunnel else {}
