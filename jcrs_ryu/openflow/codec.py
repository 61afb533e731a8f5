"""Rules to messages and back, through the framework's classes. Messages leave here as bytes."""

from __future__ import annotations

from functools import cache, lru_cache
from typing import Any

from jcrs_ryu.controller.intent import PortState
from jcrs_ryu.openflow.framework import ProtocolDesc
from jcrs_ryu.openflow.rules import (
    COOKIE,
    COOKIE_MASK,
    Flow,
    FlowKey,
    Group,
    GroupKey,
    Key,
    Meter,
    MeterKey,
    Rule,
)

OPENFLOW_1_3 = 0x04


def with_xid(message: bytes, xid: int) -> bytes:
    return message[:4] + xid.to_bytes(4, "big") + message[8:]


@cache
def codec_for(version: int) -> Codec:
    return Codec(version)


class Codec:
    def __init__(self, version: int) -> None:
        self._protocol = ProtocolDesc(version)
        self.ofp, self._parser = self._protocol.ofproto, self._protocol.ofproto_parser
        # Many switches get the same message, and the framework takes long to build one.
        self.change = lru_cache(maxsize=8192)(self._change)
        self._bucket = lru_cache(maxsize=1024)(self._serialise_bucket)

    def request(self, name: str, **fields: object) -> bytes:
        """Serialise the framework's message class of this name."""
        message = getattr(self._parser, name)(self._protocol, **fields)
        message.serialize()
        return bytes(message.buf)

    def packet_out(self, ports: tuple[int, ...], data: bytes) -> bytes:
        return self.request(
            "OFPPacketOut",
            buffer_id=self.ofp.OFP_NO_BUFFER,
            in_port=self.ofp.OFPP_CONTROLLER,
            actions=[self._parser.OFPActionOutput(port) for port in ports],
            data=data,
        )

    def _change(self, key: Key, rule: Rule | None, exists: bool) -> bytes:
        """Return the message that sets a rule, or deletes it if it is None."""
        if isinstance(key, FlowKey):
            return self._flow_mod(key, rule if isinstance(rule, Flow) else None)
        verb = "DELETE" if rule is None else "MODIFY" if exists else "ADD"
        if isinstance(key, GroupKey):
            return self._group_mod(key, rule if isinstance(rule, Group) else Group(()), verb)
        return self._meter_mod(key, rule if isinstance(rule, Meter) else None, verb)

    def _flow_mod(self, key: FlowKey, flow: Flow | None) -> bytes:
        ofp, parser = self.ofp, self._parser
        return self.request(
            "OFPFlowMod",
            command=ofp.OFPFC_ADD if flow else ofp.OFPFC_DELETE_STRICT,
            table_id=key.table,
            priority=key.priority,
            match=parser.OFPMatch(**dict(key.match)),
            cookie=flow.cookie if flow else COOKIE,
            cookie_mask=0 if flow else COOKIE_MASK,
            out_port=ofp.OFPP_ANY,
            out_group=ofp.OFPG_ANY,
            instructions=self._instructions(flow) if flow else [],
        )

    def _instructions(self, flow: Flow) -> list[Any]:
        ofp, parser = self.ofp, self._parser
        instructions, actions = [], []
        if flow.meter is not None:
            instructions.append(parser.OFPInstructionMeter(flow.meter))
        if flow.output is not None:
            actions.append(parser.OFPActionOutput(flow.output, ofp.OFPCML_NO_BUFFER))
        if flow.group is not None:
            actions.append(parser.OFPActionGroup(flow.group))
        if actions:
            instructions.append(parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, actions))
        if flow.goto is not None:
            instructions.append(parser.OFPInstructionGotoTable(flow.goto))
        return instructions

    def _group_mod(self, key: GroupKey, group: Group, verb: str) -> bytes:
        command = getattr(self.ofp, f"OFPGC_{verb}")
        head = self.request("OFPGroupMod", command=command, type_=self.ofp.OFPGT_SELECT, group_id=key.id)
        # Buckets repeat, and serialising each anew would take most of the controller's time.
        body = head[4:] + b"".join(map(self._bucket, group.buckets))
        return head[:2] + (4 + len(body)).to_bytes(2, "big") + body

    def _serialise_bucket(self, port: int) -> bytes:
        # The default weight is 0, which is never chosen. Without watch_port a dead port keeps its share.
        bucket = self._parser.OFPBucket(
            weight=1, watch_port=port, actions=[self._parser.OFPActionOutput(port)]
        )
        data = bytearray()
        bucket.serialize(data, 0)
        return bytes(data)

    def _meter_mod(self, key: MeterKey, meter: Meter | None, verb: str) -> bytes:
        ofp = self.ofp
        unit = ofp.OFPMF_PKTPS if meter and meter.per_packet else ofp.OFPMF_KBPS
        return self.request(
            "OFPMeterMod",
            command=getattr(ofp, f"OFPMC_{verb}"),
            # Without OFPMF_BURST the kernel datapath allows a burst of one second.
            flags=unit | ofp.OFPMF_BURST | ofp.OFPMF_STATS,
            meter_id=key.id,
            bands=[self._parser.OFPMeterBandDrop(meter.rate, meter.burst)] if meter else [],
        )

    def read_flow(self, entry: Any) -> tuple[FlowKey, Flow]:
        fields: dict[str, int] = {}
        for instruction in entry.instructions:
            for part in (instruction, *getattr(instruction, "actions", ())):
                for attribute, name in _FLOW_FIELDS.items():
                    if hasattr(part, attribute):
                        fields[name] = getattr(part, attribute)
        key = FlowKey(entry.table_id, entry.priority, tuple(sorted(entry.match.items(), key=lambda f: f[0])))
        return key, Flow(cookie=entry.cookie, **fields)

    def read_group(self, entry: Any) -> tuple[GroupKey, Group]:
        actions = (action for bucket in entry.buckets for action in bucket.actions)
        return GroupKey(entry.group_id), Group(
            tuple(action.port for action in actions if hasattr(action, "port"))
        )

    def read_meter(self, entry: Any) -> tuple[MeterKey, Meter]:
        rate, burst = (entry.bands[0].rate, entry.bands[0].burst_size) if entry.bands else (0, 0)
        return MeterKey(entry.meter_id), Meter(rate, burst, bool(entry.flags & self.ofp.OFPMF_PKTPS))

    def read_port(self, port: Any) -> PortState | None:
        """Return None for a reserved port, such as the switch's own."""
        if port.port_no > self.ofp.OFPP_MAX:
            return None
        up = not (port.state & self.ofp.OFPPS_LINK_DOWN or port.config & self.ofp.OFPPC_PORT_DOWN)
        return PortState(
            port.port_no, port.name.decode(errors="replace"), port.hw_addr, up, port.curr_speed * 1e3
        )

    def describe_error(self, error: Any) -> str:
        code = getattr(error, "code", None)
        return (
            f"{self.ofp.ofp_error_type_to_str(error.type)} {self.ofp.ofp_error_code_to_str(error.type, code)}"
        )


_FLOW_FIELDS = {"meter_id": "meter", "port": "output", "group_id": "group", "table_id": "goto"}
