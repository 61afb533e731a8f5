"""A switch that applies real OpenFlow messages, with buckets and meters, and says where a packet goes."""

import struct
from collections import Counter

from tests.fakes import packets, wire
from tests.fakes.wire import RefusedError

ADD, MODIFY, DELETE = 0, 1, 2
FLOW_ADD, FLOW_DELETE_STRICT = 0, 4


class FakeSwitch:
    """`to_controller` collects its messages, and `emit(port, frame)` is called for a packet-out."""

    def __init__(self, dpid, clock, emit):
        self.dpid, self.version = dpid, 4
        self.speed_kbps = 10_000_000
        self.ports = {}
        self.flows, self.groups, self.meters = {}, {}, {}
        self.to_controller = []
        self.changes = Counter()
        self.errors = []
        self._clock, self._emit = clock, emit
        self._raw_groups = {}

    def port_mac(self, port):
        return f"0e:00:00:{self.dpid >> 8 & 255:02x}:{self.dpid & 255:02x}:{port:02x}"

    def set_port(self, port, up):
        reason = 2 if port in self.ports else 0
        self.ports[port] = up
        self._send(wire.PORT_STATUS, 0, struct.pack("!B7x", reason) + self._port(port))

    def hello(self):
        self._send(wire.HELLO, 0)

    def forward(self, frame, in_port):
        """Run the pipeline, and return the ports that the frame leaves by."""
        fields, table, outputs = packets.fields(frame, in_port), 0, []
        while table is not None:
            matching = [flow for flow in self.flows.get(table, {}).values() if flow.matches(fields)]
            if not matching:
                break
            flow = max(matching, key=lambda flow: flow.priority)
            flow.bytes_seen += len(frame)
            if flow.meter is not None and not self._admit(self.meters[flow.meter], frame):
                break
            outputs += flow.outputs + (self._select(flow.group, frame) if flow.group is not None else [])
            if wire.CONTROLLER in flow.outputs:
                self._packet_in(frame, in_port, flow)
            table = flow.goto
        return [port for port in outputs if self.ports.get(port) and port != in_port]

    def apply(self, message):
        _, kind, _, xid = struct.unpack_from("!BBHI", message)
        body = message[8:]
        try:
            if kind in (wire.FLOW_MOD, wire.GROUP_MOD, wire.METER_MOD):
                self.changes[kind] += 1
                {
                    wire.FLOW_MOD: self._flow_mod,
                    wire.GROUP_MOD: self._group_mod,
                    wire.METER_MOD: self._meter_mod,
                }[kind](body)
            elif kind == wire.PACKET_OUT:
                length = struct.unpack_from("!H", body, 8)[0]
                for port in wire.output_ports(body[16 : 16 + length]):
                    if self.ports.get(port):
                        self._emit(port, body[16 + length :])
            elif kind == wire.MULTIPART:
                self._multipart(xid, body)
            elif kind == wire.FEATURES:
                self._send(wire.FEATURES_REPLY, xid, struct.pack("!QIBB2xII", self.dpid, 0, 254, 0, 0x4F, 0))
            elif kind in (wire.ECHO, wire.BARRIER):
                self._send(kind + 1, xid, body)
            else:
                assert kind in (wire.HELLO, wire.ECHO_REPLY), f"message type {kind}"
        except RefusedError as error:
            self.errors.append(error.args)
            self._send(wire.ERROR, xid, struct.pack("!HH", *error.args) + message[:64])

    def all_flows(self):
        return [flow for table in self.flows.values() for flow in table.values()]

    def _send(self, kind, xid, body=b""):
        self.to_controller.append(wire.message(self.version, kind, xid, body))

    def _packet_in(self, frame, in_port, flow):
        head = struct.pack("!IHBBQ", 0xFFFFFFFF, len(frame), 1, flow.table, flow.cookie)
        self._send(wire.PACKET_IN, 0, head + struct.pack("!HHII4x2x", 1, 12, 0x80000004, in_port) + frame)

    def _select(self, group_id, frame):
        """Hash to a slot by weight, then take the next live bucket, as Open vSwitch does."""
        slots = [bucket for bucket in self.groups[group_id] for _ in range(bucket.weight)]
        for step in range(len(slots)):
            bucket = slots[(packets.flow_hash(frame) + step) % len(slots)]
            if self.ports.get(bucket.watch_port, True):
                bucket.bytes_seen += len(frame)
                return [bucket.port]
        return []

    def _admit(self, meter, frame):
        now, cost = self._clock(), 1 if meter.flags & 2 else len(frame) * 8 / 1000
        depth = meter.burst if meter.flags & 4 else meter.rate
        meter.tokens, meter.filled_at = min(meter.tokens + (now - meter.filled_at) * meter.rate, depth), now
        meter.bytes_seen += len(frame)
        if meter.tokens < cost:
            meter.bytes_dropped += len(frame)
            return False
        meter.tokens -= cost
        return True

    def _flow_mod(self, body):
        cookie, mask, table, command, _, _, priority = struct.unpack_from("!QQBBHHH", body)
        flow = wire.read_flow(table, priority, cookie, body[40:])
        flows = self.flows.setdefault(table, {})
        old = flows.get(flow.key)
        if command == FLOW_DELETE_STRICT:
            if old and old.cookie & mask == cookie & mask:
                del flows[flow.key]
            return
        assert command == FLOW_ADD, f"flow command {command}"
        if flow.group is not None and flow.group not in self.groups:
            raise RefusedError(2, 9)  # BAD_OUT_GROUP
        if flow.meter is not None and flow.meter not in self.meters:
            raise RefusedError(12, 2)  # INVALID_METER
        flow.bytes_seen = old.bytes_seen if old else 0
        flows[flow.key] = flow

    def _group_mod(self, body):
        command, kind, group_id = struct.unpack_from("!HBxI", body)
        if command == DELETE:
            self.groups.pop(group_id, None)
            self._delete_flows(lambda flow: flow.group == group_id)
        elif (command == ADD) == (group_id in self.groups):
            raise RefusedError(6, 0 if command == ADD else 8)  # GROUP_EXISTS, UNKNOWN_GROUP
        else:
            assert kind == 1, "only select groups"
            self.groups[group_id], self._raw_groups[group_id] = wire.read_buckets(body[8:]), body[2:]

    def _meter_mod(self, body):
        command, flags, meter_id = struct.unpack_from("!HHI", body)
        if command == DELETE:
            self.meters.pop(meter_id, None)
            self._delete_flows(lambda flow: flow.meter == meter_id)
            return
        if (command == ADD) == (meter_id in self.meters):
            raise RefusedError(12, 1 if command == ADD else 3)  # METER_EXISTS, UNKNOWN_METER
        rate, burst = struct.unpack_from("!II", body, 12)
        if rate == 0:
            raise RefusedError(12, 6)  # BAD_RATE
        self.meters[meter_id] = wire.Meter(flags, rate, burst, burst, self._clock())

    def _delete_flows(self, condition):
        for flow in filter(condition, self.all_flows()):
            del self.flows[flow.table][flow.key]

    def _port(self, port):
        name, mac = f"s{self.dpid}-eth{port}".encode(), packets.mac_bytes(self.port_mac(port))
        return struct.pack(
            "!I4x6s2x16sII16xII", port, mac, name, 0, int(not self.ports[port]), self.speed_kbps, 0
        )

    def _multipart(self, xid, body):
        kind = struct.unpack_from("!H", body)[0]
        entries = self._listing(kind, body[8:])
        for start in range(0, max(len(entries), 1), 20):
            head = struct.pack("!HH4x", kind, start + 20 < len(entries))
            self._send(wire.MULTIPART_REPLY, xid, head + b"".join(entries[start : start + 20]))

    def _listing(self, kind, request):
        if kind == 13:
            return [self._port(port) for port in self.ports]
        if kind == 1:
            return [
                struct.pack("!HBx8xH10xQQQ", 48 + len(f.raw), f.table, f.priority, f.cookie, 0, f.bytes_seen)
                + f.raw
                for f in self.all_flows()
                if request[0] in (0xFF, f.table)
            ]
        if kind == 7:
            return [
                struct.pack("!H", 2 + len(self._raw_groups[n])) + self._raw_groups[n] for n in self.groups
            ]
        if kind == 10:
            return [
                struct.pack("!HHIHHII4x", 24, m.flags, n, 1, 16, m.rate, m.burst)
                for n, m in self.meters.items()
            ]
        raise RefusedError(1, 2)  # BAD_MULTIPART
