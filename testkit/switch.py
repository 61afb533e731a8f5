"""A switch that applies real OpenFlow messages, with buckets and meters, and says where a packet goes."""

import struct
import zlib
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

from testkit import listings, packets, refusals, wire
from testkit.hardware import Limits
from testkit.table import Table
from testkit.wire import RefusedError

ADD, MODIFY, DELETE = 0, 1, 2
FLOW_ADD, FLOW_DELETE_STRICT = 0, 4
_HANDLERS = {wire.FLOW_MOD: "_flow_mod", wire.GROUP_MOD: "_group_mod", wire.METER_MOD: "_meter_mod"}
_KIND_AND_XID = struct.Struct("!xBxxI")
NO_LIMITS = Limits()
NO_CHANGE, EQUAL, MASTER, SLAVE = range(4)


class Packet(NamedTuple):
    frame: bytes
    in_port: int
    queue: int = None


class FakeSwitch:
    """`to_controller` collects its messages, and `emit(port, frame)` is called for a packet-out.

    Its faults: `port_status` may be "lost", or "stale" to tell the state before each change. The ports in
    `reported_down` are described as down, and carry traffic. It may send `unparsable_packet_ins`.
    What leaves by a port in `counted_later` goes to a queue, whose owner calls `count` when it has left.
    """

    def __init__(self, dpid, clock, emit):
        self.dpid, self.limits = dpid, NO_LIMITS
        self.speed_kbps, self.make = 10_000_000, 0
        self.ports = {}
        self.flows, self.groups, self.meters = {}, {}, {}
        self.to_controller = []
        self.changes = Counter()
        self.errors = []
        self.clock, self._emit = clock, emit
        self.traffic, self.queued, self._flow_counts = Counter(), Counter(), {}
        self.bfd_down = set()
        self.shapers, self.counted_later = {}, set()
        self.role, self.generation = EQUAL, None
        self._put_off, self._listed = [], {}
        self.port_status, self.reported_down, self.unparsable_packet_ins = "sent", set(), False
        self._interfaces = {}
        # The fields that each table matches, once table features have been written.
        self.written_tables, self._turns = None, Counter()

    @property
    def version(self):
        return self.limits.version

    def interface(self, port):
        """The number that a port had at first, which its name and its address keep."""
        return self._interfaces.get(port, port)

    def port_mac(self, port):
        octets = 14, 0, self.make, self.dpid >> 8 & 255, self.dpid & 255, self.interface(port)
        return bytes(octets).hex(":")

    def set_port(self, port, up):
        reason = 2 if port in self.ports else 0
        stale = listings.port(self, port) if reason and self.port_status == "stale" else None
        self.ports[port] = up
        if self.port_status != "lost":
            self._send(
                wire.PORT_STATUS, 0, struct.pack("!B7x", reason) + (stale or listings.port(self, port))
            )

    def report_down(self, port, down=True):
        """Describe a port as down whatever it does, as Open vSwitch does one that is in another namespace."""
        (self.reported_down.add if down else self.reported_down.discard)(port)
        self.set_port(port, self.ports[port])

    def swap_ports(self, a, b):
        """Give two interfaces each other's numbers. The rules stay, and nothing is reported."""
        self._interfaces[a], self._interfaces[b] = self.interface(b), self.interface(a)
        self.ports[a], self.ports[b] = self.ports[b], self.ports[a]
        swapped = {a: b, b: a}
        self.reported_down = {swapped.get(port, port) for port in self.reported_down}
        self.traffic = Counter(
            {(swapped.get(key[0], key[0]), *key[1:]): n for key, n in self.traffic.items()}
        )

    def wipe(self):
        """Lose all that a reboot loses."""
        for held in (self.flows, self.groups, self.meters, self.traffic, self._flow_counts, self._listed):
            held.clear()
        self.role, self.generation, self._put_off = EQUAL, None, []

    def age_counters(self, seconds):
        """Bring all counters up to date only this often. Zero ends that."""
        self.limits = replace(
            self.limits, stale_listings=(1, 4, 6, 9) if seconds else (), refresh_seconds=seconds
        )

    def shape(self, port, mbps):
        """Drop what a port is given beyond a rate. Nothing tells the controller of it."""
        self.shapers[port] = wire.Meter(flags=5, rate=mbps * 1000, burst=mbps * 30)

    def claim(self, generation):
        """Be claimed by a controller on another connection."""
        self.role, self.generation = SLAVE if self.role == MASTER else self.role, generation

    def hello(self):
        self.role = EQUAL
        self._send(wire.HELLO, 0)

    def is_live(self, port):
        return self.ports.get(port, True) and port not in self.bfd_down

    def set_bfd(self, port, up):
        (self.bfd_down.discard if up else self.bfd_down.add)(port)
        self.set_port(port, self.ports[port])

    def counts(self, flow):
        """The packets and the bytes that a flow has matched."""
        return self._flow_counts.get(flow.key, (0, 0))

    def forward(self, frame, in_port):
        """Run the pipeline, and return the ports that the frame leaves by, each with its copy."""
        packet, table, outputs = Packet(frame, in_port), self.limits.table_ids[0], []
        self.count(in_port, "in", frame)
        mark = 0
        while table in self.flows and (
            flow := self.flows[table].flow_for(packet.frame, packet.in_port, mark)
        ):
            packets_seen, bytes_seen = self.counts(flow)
            self._flow_counts[flow.key] = packets_seen + 1, bytes_seen + len(packet.frame)
            if flow.meter is not None and not self._admit(self.meters[flow.meter], packet.frame):
                break
            packet, table = self._act(flow.actions, packet, flow, outputs), flow.goto
            mark = flow.metadata or mark
        if not outputs:
            return []
        outputs = [
            (port, sent)
            for port, sent in outputs
            if self.ports.get(port)
            and (port not in self.shapers or self._admit(self.shapers[port], sent.frame))
        ]
        for port, sent in outputs:
            if port not in self.counted_later:
                self.count(port, "out", sent.frame)
            self.queued[port, sent.queue] += 1
        return [(port, sent.frame) for port, sent in outputs]

    def _lookup(self, table, fields):
        return self.flows[table].lookup(fields) if table in self.flows else None

    def _act(self, actions, packet, flow, outputs):
        """Apply actions, and return the packet as they leave it. A group works on a copy."""
        for action, argument in actions:
            if action == wire.GROUP:
                self._act(self._bucket_actions(argument, packet.frame), packet, flow, outputs)
            elif action != wire.OUTPUT:
                packet = changed(packet, action, argument)
            elif argument == wire.CONTROLLER:
                self.packet_in(packet.frame, packet.in_port, flow.table, flow.cookie)
            elif argument != packet.in_port:
                outputs.append((packet.in_port if argument == wire.IN_PORT else argument, packet))
        return packet

    def apply(self, message):
        if self.limits.late and message[1] in wire.CHANGES:
            self._put_off.append(message)
            return
        self._apply(message)
        while self._put_off and message[1] == wire.BARRIER:
            self._apply(self._put_off.pop(0))

    def _apply(self, message):
        (kind, xid), body = _KIND_AND_XID.unpack_from(message), message[8:]
        try:
            if self.role == SLAVE and kind in (*wire.CHANGES, wire.PACKET_OUT):
                raise RefusedError(1, 10)  # IS_SLAVE
            if kind in wire.CHANGES:
                self.changes[kind] += 1
                getattr(self, _HANDLERS[kind])(body)
            elif kind == wire.PACKET_OUT:
                length = struct.unpack_from("!H", body, 8 if self.version == 4 else 4)[0]
                rest = body[16:] if self.version == 4 else wire.read_match(body[8:])[1]
                for port in wire.output_ports(rest[:length]):
                    if port == wire.CONTROLLER:
                        self.packet_in(rest[length:], wire.CONTROLLER, 0, 2**64 - 1)
                    elif self.ports.get(port):
                        self.count(port, "out", rest[length:])
                        self._emit(port, rest[length:])
            elif kind == wire.MULTIPART:
                self._multipart(xid, body)
            elif kind == wire.FEATURES:
                self._send(
                    wire.FEATURES_REPLY,
                    xid,
                    struct.pack("!QIBB2xII", self.dpid, 0, self.limits.tables, 0, 0x4F, 0),
                )
            elif kind == wire.ROLE:
                self._role_request(xid, *struct.unpack("!I4xQ", body))
            elif kind in (wire.ECHO, wire.BARRIER):
                self._send(kind + 1, xid, body)
            else:
                assert kind in (wire.HELLO, wire.ECHO_REPLY), f"message type {kind}"
        except RefusedError as error:
            self.errors.append(error.args)
            self._send(wire.ERROR, xid, struct.pack("!HH", *error.args) + message[:64])

    def _role_request(self, xid, role, generation):
        if not self.limits.roles:
            raise RefusedError(1, 1)  # BAD_TYPE
        if role in (MASTER, SLAVE):
            if self.limits.roles == "stale" or (self.generation is not None and generation < self.generation):
                raise RefusedError(11, 0)  # STALE
            self.generation = generation
        self.role = role or self.role
        known = 2**64 - 1 if self.generation is None else self.generation
        self._send(wire.ROLE_REPLY, xid, struct.pack("!I4xQ", self.role, known))

    def all_flows(self):
        return [flow for table in self.flows.values() for flow in table.values()]

    def _send(self, kind, xid, body=b""):
        self.to_controller.append(wire.message(self.version, kind, xid, body))

    def count(self, port, side, frame):
        self.traffic[port, side, "bytes"] += len(frame)
        self.traffic[port, side, "packets"] += 1

    def packet_in(self, frame, in_port, table, cookie):
        head = struct.pack("!IHBBQ", 0xFFFFFFFF, len(frame), 1, table, cookie * self.limits.cookies)
        body = head + struct.pack("!HHII4x2x", 1, 12, 0x80000004, in_port) + frame
        self._send(wire.PACKET_IN, 0, b"" if self.unparsable_packet_ins else body)

    def _bucket_actions(self, number, frame):
        """Hash to a slot by weight, then take the next live bucket, as Open vSwitch does."""
        group, limits = self.groups[number], self.limits
        buckets, is_watching = group.buckets, limits.select_liveness or group.kind != wire.SELECT
        slots, hashed = range(len(buckets)), 0
        if group.kind == wire.SELECT:
            slots = [n for n, bucket in enumerate(buckets) for _ in range(bucket.weight)]
            hashed = packets.flow_hash(frame) + zlib.crc32(group.basis.to_bytes(4, "big")) * bool(group.basis)
            self._turns[number] += limits.round_robin
            hashed = self._turns[number] if limits.round_robin else hashed
        for step in range(len(slots)):
            index = slots[(hashed + step) % len(slots)]
            if not is_watching or self.is_live(buckets[index].watch_port):
                group.bytes_seen[index] = group.bytes_seen.get(index, 0) + len(frame)
                return buckets[index].actions
        return []

    def _admit(self, meter, frame):
        now, cost = self.clock(), 1 if meter.flags & 2 else len(frame) * 8 / 1000
        depth = meter.burst if meter.flags & 4 else meter.rate
        if step := self.limits.refill_seconds:
            now = max(now // step * step, meter.filled_at)
        meter.tokens, meter.filled_at = min(meter.tokens + (now - meter.filled_at) * meter.rate, depth), now
        meter.bytes_seen += len(frame)
        meter.packets_seen += 1
        if meter.tokens < cost:
            meter.bytes_dropped += len(frame)
            return False
        meter.tokens -= cost
        return True

    def _flow_mod(self, body):
        command, mask, flow = wire.read_flow_mod(body if self.limits.cookies else bytes(16) + body[16:])
        table, cookie = flow.table, flow.cookie
        flows = self.flows[table] if table in self.flows else self.flows.setdefault(table, Table())
        old = flows.get(flow.key)
        if command == FLOW_DELETE_STRICT:
            if old and old.cookie & mask == cookie & mask:
                del flows[flow.key]
                self._flow_counts.pop(flow.key, None)
            return
        assert command == FLOW_ADD, f"flow command {command}"
        refusals.check_flow(self, flow, is_new=not old)
        for group in flow.groups:
            if group not in self.groups:
                raise RefusedError(2, 9)  # BAD_OUT_GROUP
        if flow.meter is not None and flow.meter not in self.meters:
            raise RefusedError(12, 2)  # INVALID_METER
        flows[flow.key] = flow

    def _group_mod(self, body):
        command, kind, group_id = struct.unpack_from("!HBxI", body)
        if command == DELETE:
            self.groups.pop(group_id, None)
            self._delete_flows(lambda flow: group_id in flow.groups)
        elif (command == ADD) == (group_id in self.groups):
            raise RefusedError(6, 0 if command == ADD else 8)  # GROUP_EXISTS, UNKNOWN_GROUP
        else:
            assert kind in (wire.SELECT, wire.FAST_FAILOVER), f"group type {kind}"
            start, end = (
                (8, len(body)) if self.version == 4 else (16, 16 + struct.unpack_from("!H", body, 8)[0])
            )
            group = wire.Group(self.version, kind, body[start:end], body[end:])
            refusals.check_group(self, group, command == ADD)
            self.groups[group_id] = group

    def _meter_mod(self, body):
        command, flags, meter_id = struct.unpack_from("!HHI", body)
        if command == DELETE:
            self.meters.pop(meter_id, None)
            self._delete_flows(lambda flow: flow.meter == meter_id)
            return
        if (command == ADD) == (meter_id in self.meters):
            raise RefusedError(12, 1 if command == ADD else 3)  # METER_EXISTS, UNKNOWN_METER
        rate, burst = struct.unpack_from("!II", body, 12)
        if command == ADD and len(self.meters) >= self.limits.meters:
            raise RefusedError(12, 10)  # OUT_OF_METERS
        if self.limits.advertises and meter_id > self.limits.meters:
            raise RefusedError(12, 2)  # INVALID_METER
        if not (self.limits.kbps if flags & 1 else self.limits.pktps):
            raise RefusedError(12, 5)  # BAD_FLAGS
        rate += -rate % self.limits.meter_step
        if rate == 0:
            raise RefusedError(12, 6)  # BAD_RATE
        self.meters[meter_id] = wire.Meter(
            flags, rate, burst, burst * (not self.limits.refill_seconds), self.clock()
        )

    def _delete_flows(self, condition):
        for flow in filter(condition, self.all_flows()):
            del self.flows[flow.table][flow.key]
            self._flow_counts.pop(flow.key, None)

    def _multipart(self, xid, body):
        kind = struct.unpack_from("!H", body)[0]
        if kind == 12 and body[8:]:
            if self.limits.pipeline == "fixed":
                raise RefusedError(13, 5)  # TABLE_FEATURES_FAILED, EPERM
            self.written_tables = wire.read_table_features(body[8:])
            self.flows.clear()
        entries = listings.entries(self, kind, body[8:])
        if kind in self.limits.stale_listings and (kind != 1 or body[8] != 0xFF):
            refresh = self.clock() // self.limits.refresh_seconds
            if self._listed.get(body, (None,))[0] != refresh:
                self._listed[body] = refresh, entries
            entries = self._listed[body][1]
        for start in range(0, max(len(entries), 1), 20):
            head = struct.pack("!HH4x", kind, start + 20 < len(entries))
            self._send(wire.MULTIPART_REPLY, xid, head + b"".join(entries[start : start + 20]))


def changed(packet, action, argument):
    frame = packet.frame
    if action == wire.SET_QUEUE:
        return packet._replace(queue=argument)
    if action == wire.PUSH_VLAN:
        return packet._replace(frame=packets.tagged(frame, 0))
    name, value = argument if action == wire.SET_FIELD else ("", b"")
    if name == "in_port":
        return packet._replace(in_port=int.from_bytes(value, "big"))
    if name == "eth_dst":
        return packet._replace(frame=value + frame[6:])
    plain, vlan = packets.untagged(frame)
    assert vlan is not None, "the frame has no tag to change"
    if action == wire.POP_VLAN:
        return packet._replace(frame=plain)
    number = int.from_bytes(value, "big")
    tag = number << 13 | vlan if name == "vlan_pcp" else (frame[14] & 0xF0) << 8 | number & 0xFFF
    return packet._replace(frame=packets.tagged(plain, tag))
