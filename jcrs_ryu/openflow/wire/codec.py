"""Rules to messages and back, through the framework's classes. Messages leave here as bytes."""

from __future__ import annotations

from functools import lru_cache
from itertools import repeat
from typing import Any, NamedTuple

from jcrs_ryu.controller.reports import PortState
from jcrs_ryu.openflow.rules import (
    COOKIE,
    COOKIE_MASK,
    FLOODING_KINDS,
    Backup,
    Flow,
    FlowKey,
    Group,
    GroupKey,
    Key,
    Kind,
    Meter,
    MeterKey,
    Rule,
    kind_in,
)
from jcrs_ryu.openflow.timers import PLACED_TIMEOUT_SECONDS
from jcrs_ryu.openflow.transport.framework import ProtocolDesc
from jcrs_ryu.openflow.wire.actions import Actions


class Fault(NamedTuple):
    """An OpenFlow error, by the specification's names without their prefixes."""

    kind: str
    code: str

    def __str__(self) -> str:
        return f"{self.kind} {self.code}"


class Codec:
    """The messages of OpenFlow 1.3 and 1.4. `request(name, **fields)` serialises any framework class."""

    FLOWS_REQUEST = "OFPFlowStatsRequest"
    METERS_REQUEST = "OFPMeterConfigStatsRequest"

    def __init__(self, version: int) -> None:
        self._protocol = ProtocolDesc(version)
        self.ofp, self._parser = self._protocol.ofproto, self._protocol.ofproto_parser
        self._actions = Actions(self.ofp, self._parser)
        # Many switches get the same message, and the framework takes long to build one.
        self.flow_mod = lru_cache(maxsize=32768)(self._flow_mod)
        self._group_head = lru_cache(maxsize=16384)(self._serialise_group_head)
        self._buckets = lru_cache(maxsize=1024)(self._serialise_buckets)
        self.request = lru_cache(maxsize=1024)(self._serialise)
        self._bucket = lru_cache(maxsize=16384)(self._serialise_bucket)
        self._packet_out_head = lru_cache(maxsize=1024)(self._serialise_packet_out)

    def change(self, key: Key, rule: Rule | None, exists: bool) -> bytes:
        """Return the message that sets a rule, or deletes it if it is None."""
        if isinstance(key, FlowKey):
            return self.flow_mod(key, rule if isinstance(rule, Flow) else None)
        verb = "DELETE" if rule is None else "MODIFY" if exists else "ADD"
        if isinstance(key, GroupKey):
            return self._group_mod(key, rule if isinstance(rule, Group) else Group(()), verb)
        return self._meter_mod(key, rule if isinstance(rule, Meter) else None, verb)

    def packet_out(self, ports: tuple[int, ...], data: bytes) -> bytes:
        """Return the message that sends a frame out of some ports."""
        return extended(self._packet_out_head(ports), data)

    def read_flow(self, entry: Any) -> tuple[FlowKey, Flow]:
        """Return the flow in an entry of a flow listing."""
        parts = (part for each in entry.instructions for part in (each, *getattr(each, "actions", ())))
        fields = self._actions.read(parts, is_labelled="vlan_pcp" in entry.match)
        if len(fields.get("copies", ())) == 1 and kind_in(entry.cookie) not in FLOODING_KINDS:
            (fields["output"],) = fields.pop("copies")
        return self.read_flow_key(entry), Flow(cookie=entry.cookie, **fields)

    def read_flow_key(self, entry: Any) -> FlowKey:
        """Return only what identifies a listed flow."""
        return FlowKey(entry.table_id, entry.priority, tuple(sorted(entry.match.items(), key=lambda f: f[0])))

    def read_flow_totals(self, entry: Any) -> tuple[int, int]:
        """Return the bytes and the packets that a listed flow has matched."""
        return entry.byte_count, entry.packet_count

    def read_group(self, entry: Any) -> tuple[GroupKey, Group]:
        """Return the group in an entry of a group listing."""
        flows = [Flow(**self._actions.read(bucket.actions)) for bucket in entry.buckets]
        group = Group(
            tuple(p for flow in flows for p in flow.copies), all(map(self._watches, entry.buckets[:1]))
        )
        if entry.type == self.ofp.OFPGT_FF and len(flows) == len(group.buckets) == 2:
            backup = Backup(group.buckets[1], flows[1].tag, flows[1].in_port is not None)
            group = group._replace(buckets=group.buckets[:1], backup=backup)
        elif any(flow.guarded for flow in flows):
            group = group._replace(labels=tuple(flow.destination or "" for flow in flows))
        return GroupKey(entry.group_id), group

    def read_meter(self, entry: Any) -> tuple[MeterKey, Meter]:
        """Return the meter in an entry of a meter listing."""
        ofp, flags = self.ofp, entry.flags
        rate, burst = (entry.bands[0].rate, entry.bands[0].burst_size) if entry.bands else (0, 0)
        burst = burst if flags & ofp.OFPMF_BURST else 0
        meter = Meter(rate, burst, bool(flags & ofp.OFPMF_PKTPS), bool(flags & ofp.OFPMF_STATS))
        return MeterKey(entry.meter_id), meter

    def is_live(self, port: Any) -> bool:
        """Say whether a switch calls a port live. One that runs BFD on it does only while that is up."""
        return bool(port.state & self.ofp.OFPPS_LIVE)

    def read_port(self, port: Any, must_be_live: bool = False) -> PortState | None:
        """Return a port's state, or None for any reserved port but the switch's own, which may be a host."""
        if port.port_no > self.ofp.OFPP_MAX and port.port_no != self.ofp.OFPP_LOCAL:
            return None
        has_carrier = not port.state & self.ofp.OFPPS_LINK_DOWN
        up = has_carrier and not port.config & self.ofp.OFPPC_PORT_DOWN
        up &= self.is_live(port) or not must_be_live
        # From 1.4 on the speed is in a property.
        kbps = max(getattr(part, "curr_speed", 0) for part in (port, *getattr(port, "properties", ())))
        name = port.name.decode(errors="replace")
        return PortState(port.port_no, name, port.hw_addr, up, kbps * 1e3, is_blocked=has_carrier and not up)

    def read_error(self, error: Any) -> Fault:
        """Return what an error message says."""
        kind = self.ofp.ofp_error_type_to_str(error.type)
        code = self.ofp.ofp_error_code_to_str(error.type, getattr(error, "code", None) or 0)
        return Fault(*(name.partition("_")[2].partition("(")[0] or name for name in (kind, code)))

    def _serialise(self, name: str, **fields: object) -> bytes:
        """Serialise the framework's message class of this name."""
        message = getattr(self._parser, name)(self._protocol, **fields)
        message.serialize()
        return bytes(message.buf)

    def _serialise_packet_out(self, ports: tuple[int, ...]) -> bytes:
        actions = [self._parser.OFPActionOutput(port) for port in ports]
        return self._serialise(
            "OFPPacketOut", buffer_id=self.ofp.OFP_NO_BUFFER, actions=actions, data=b"", **self._from_us()
        )

    def _from_us(self) -> dict[str, object]:
        return {"in_port": self.ofp.OFPP_CONTROLLER}

    def _flow_mod(self, key: FlowKey, flow: Flow | None) -> bytes:
        ofp, parser, fields = self.ofp, self._parser, dict(key.match)
        is_one_flow = flow and flow.kind is Kind.PLACED and "ip_proto" in fields
        return self._serialise(
            "OFPFlowMod",
            command=ofp.OFPFC_ADD if flow else ofp.OFPFC_DELETE_STRICT,
            table_id=key.table,
            priority=key.priority,
            idle_timeout=PLACED_TIMEOUT_SECONDS if is_one_flow else 0,
            match=parser.OFPMatch(**fields),
            cookie=flow.cookie if flow else COOKIE,
            cookie_mask=0 if flow else COOKIE_MASK,
            out_port=ofp.OFPP_ANY,
            out_group=ofp.OFPG_ANY,
            instructions=self._instructions(flow, fields.get("vlan_vid") == ofp.OFPVID_PRESENT)
            if flow
            else [],
        )

    def _instructions(self, flow: Flow, has_tag: bool) -> list[Any]:
        ofp, parser = self.ofp, self._parser
        instructions, actions = self._metering(flow.meter) if flow.meter is not None else ([], [])
        actions += self._actions.of_flow(flow, has_tag)
        if actions:
            instructions.append(parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, actions))
        if flow.metadata is not None:
            instructions.append(parser.OFPInstructionWriteMetadata(flow.metadata, 2**64 - 1))
        if flow.goto is not None:
            instructions.append(parser.OFPInstructionGotoTable(flow.goto))
        return instructions

    def _metering(self, meter_id: int) -> tuple[list[Any], list[Any]]:
        """Return the instructions and the actions that apply a meter."""
        return [self._parser.OFPInstructionMeter(meter_id)], []

    def _group_mod(self, key: GroupKey, group: Group, verb: str) -> bytes:
        return extended(self._group_head(key.id, verb, bool(group.backup)), self._buckets(group))

    def _serialise_group_head(self, group_id: int, verb: str, fails_over: bool) -> bytes:
        command, kind = (
            getattr(self.ofp, f"OFPGC_{verb}"),
            self.ofp.OFPGT_FF if fails_over else self.ofp.OFPGT_SELECT,
        )
        return self._serialise("OFPGroupMod", command=command, type_=kind, group_id=group_id)

    def _serialise_buckets(self, group: Group) -> bytes:
        """Buckets repeat, and serialising each anew would take most of the controller's time."""
        if group.backup:
            parts = [self._bucket(own, 0, True, None) for own in (Backup(group.buckets[0]), group.backup)]
        else:
            ways = list(zip(group.buckets, group.labels or repeat(None)))
            built = {way: self._bucket(Backup(way[0]), 1, group.watch, way[1]) for way in set(ways)}
            parts = [built[way] for way in ways]
        return self._joined(parts)

    def _joined(self, buckets: list[bytes]) -> bytes:
        return b"".join(buckets)

    def _serialise_bucket(self, way: Backup, weight: int, watch: bool, label: str | None) -> bytes:
        """A select group never chooses weight 0. Without watch_port a dead port keeps its share."""
        data = bytearray()
        self._new_bucket(self._actions.of_bucket(way, label), weight, way.port if watch else None).serialize(
            data, 0
        )
        return bytes(data)

    def _new_bucket(self, actions: list[Any], weight: int, watched: int | None) -> Any:
        return self._parser.OFPBucket(weight=weight, watch_port=watched or self.ofp.OFPP_ANY, actions=actions)

    def _watches(self, bucket: Any) -> bool:
        return bool(bucket.watch_port != self.ofp.OFPP_ANY)

    def _meter_mod(self, key: MeterKey, meter: Meter | None, verb: str) -> bytes:
        ofp, flags, bands = self.ofp, 0, []
        if meter:
            # Without OFPMF_BURST the kernel datapath allows a burst of one second.
            flags = ofp.OFPMF_BURST * bool(meter.burst) | ofp.OFPMF_STATS * meter.counted
            flags |= ofp.OFPMF_PKTPS if meter.per_packet else ofp.OFPMF_KBPS
            bands = [self._parser.OFPMeterBandDrop(meter.rate, meter.burst)]
        command = getattr(ofp, f"OFPMC_{verb}")
        return self._serialise("OFPMeterMod", command=command, flags=flags, meter_id=key.id, bands=bands)


def extended(message: bytes, tail: bytes) -> bytes:
    """Return a message with bytes added to its end, and its length corrected."""
    return message[:2] + (len(message) + len(tail)).to_bytes(2, "big") + message[4:] + tail
