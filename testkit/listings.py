"""The fake switch's multipart replies, in OpenFlow 1.3 and 1.5."""

import struct

from testkit import packets, wire
from testkit.refusals import NARROW_FIELDS
from testkit.wire import RefusedError

ALL_ONES = 2**64 - 1


def port(switch, number):
    name = f"s{switch.dpid}-eth{switch.interface(number)}".encode()
    mac = packets.mac_bytes(switch.port_mac(number))
    is_down = not switch.ports[number] or number in switch.reported_down
    state = int(is_down) | 4 * (switch.limits.tells_liveness and switch.is_live(number))
    if switch.version == 4:
        return struct.pack("!I4x6s2x16sII16xII", number, mac, name, 0, state, switch.speed_kbps, 0)
    return struct.pack("!IH2x6s2x16sIIHH20xII", number, 72, mac, name, 0, state, 0, 32, switch.speed_kbps, 0)


def entries(switch, kind, request):
    if kind not in _KINDS or (kind in (9, 10, 11) and not switch.limits.meters):
        raise RefusedError(1, 2)  # BAD_MULTIPART
    return list(_KINDS[kind](switch, request))


def _ports(switch, _):
    return (port(switch, number) for number in switch.ports)


def _port_counters(switch, _):
    for n in switch.ports:
        counts = [switch.traffic[n, side, unit] for unit in ("packets", "bytes") for side in ("in", "out")]
        more = switch.limits.port_properties
        yield (
            struct.pack("!I4xQQQQ72x", n, *counts)
            if switch.version == 4
            else struct.pack("!H2xI8xQQQQ32x", 80 + len(more), n, *counts) + more
        )


def _flows(switch, request):
    cookie, mask = struct.unpack_from("!QQ", request, 16)
    for f in switch.all_flows() if request[0] == 0xFF else switch.flows.get(request[0], {}).values():
        if f.cookie & mask != cookie & mask:
            continue
        if switch.version == 4:
            fields = 48 + len(f.raw), f.table, f.priority, f.cookie, *switch.counts(f)
            yield struct.pack("!HBx8xH10xQQQ", *fields) + f.raw
        else:
            instructions = wire.read_match(f.raw)[1]
            packets_seen, bytes_seen = switch.counts(f)
            stats = struct.pack("!2xHIQIQ4x", 28, 0x80020808, packets_seen, 0x80020A08, bytes_seen)
            body = f.raw[: len(f.raw) - len(instructions)] + stats + instructions
            yield struct.pack("!H2xBxH8xQ", 24 + len(body), f.table, f.priority, f.cookie) + body


def _groups(switch, _):
    for number, group in switch.groups.items():
        head = b"" if switch.version == 4 else struct.pack("!H6x", len(group.raw_buckets))
        body = head + group.raw_buckets + group.raw_properties
        yield struct.pack("!HBxI", 8 + len(body), group.kind, number) + body


def _group_counters(switch, request):
    for number, group in switch.groups.items():
        if request[:4] in (b"\xff\xff\xff\xfc", number.to_bytes(4, "big")):
            counts = (
                group.bytes_seen.get(n, 0) if switch.limits.group_counters else ALL_ONES
                for n in range(len(group.buckets))
            )
            body = b"".join(struct.pack("!8xQ", count) for count in counts)
            yield struct.pack("!H2xI32x", 40 + len(body), number) + body


def _group_features(switch, _):
    groups = switch.limits.groups if switch.limits.advertises else 2**20
    kinds = 0b0101 | 0b0010 * bool(switch.limits.groups) | 0b1000 * switch.limits.failover
    yield struct.pack(
        "!II4I16x", kinds, 0b0101 | 0b0010 * switch.limits.select_liveness, 4, groups, 4, groups
    )


def _meters(switch, _):
    for number, m in switch.meters.items():
        yield struct.pack("!HHIHHII4x", 24, m.flags, number, 1, 16, m.rate, m.burst)


def _meter_counters(switch, _):
    for number, m in switch.meters.items():
        yield struct.pack("!IH10xQQ8x8xQ", number, 56, m.packets_seen, m.bytes_seen, m.bytes_dropped)


def _meter_features(switch, _):
    limits = switch.limits
    count = limits.meters if limits.advertises else 2**20
    features = struct.pack(
        "!IIIBB2x", count, 2, 0b1100 | 0b0010 * limits.pktps | (limits.kbps or not limits.advertises), 1, 0
    )
    yield features + bytes(8 * (switch.version == 6))


def _table_features(switch, _):
    size = switch.limits.table_size if switch.limits.advertises else 2**20
    ids = switch.written_tables or switch.limits.table_ids
    is_narrow = switch.limits.pipeline == "narrow" and not switch.written_tables
    matched = [(8, b"".join(struct.pack("!HBB", 0x8000, n << 1, 4) for n in NARROW_FIELDS))] * is_narrow
    for table in sorted({0, *ids}):
        later = bytes(other for other in ids if other > table and switch.limits.goto)
        # Goto, and in a table that takes flows also apply-actions and meter.
        instructions = b"".join(struct.pack("!HH", kind, 4) for kind in ((1, 4, 6) if table in ids else (1,)))
        properties = b"".join(
            wire.padded(struct.pack("!HH", kind, 4 + len(body)) + body)
            for kind, body in ((0, instructions), (2, later), *matched)
        )
        yield struct.pack("!HB57xI", 64 + len(properties), table, size) + properties


_KINDS = {
    1: _flows,
    4: _port_counters,
    6: _group_counters,
    7: _groups,
    8: _group_features,
    9: _meter_counters,
    10: _meters,
    11: _meter_features,
    12: _table_features,
    13: _ports,
}
