"""The parts of the OpenFlow wire format that the fake switch needs, from the specification."""

import struct
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import NamedTuple

from testkit.packets import ETH_DST

HELLO, ERROR, ECHO, ECHO_REPLY, FEATURES, FEATURES_REPLY = 0, 1, 2, 3, 5, 6
PACKET_IN, PORT_STATUS, PACKET_OUT, FLOW_MOD, GROUP_MOD = 10, 12, 13, 14, 15
MULTIPART, MULTIPART_REPLY, BARRIER, BARRIER_REPLY, METER_MOD = 18, 19, 20, 21, 29
CHANGES = FLOW_MOD, GROUP_MOD, METER_MOD
ROLE, ROLE_REPLY = 24, 25
OUTPUT, PUSH_VLAN, POP_VLAN, SET_QUEUE, GROUP, SET_FIELD, METER = 0, 17, 18, 21, 22, 25, 29
SELECT, FAST_FAILOVER = 1, 3
IN_PORT, CONTROLLER, ANY = 0xFFFFFFF8, 0xFFFFFFFD, 0xFFFFFFFF
_SETTABLE = {
    b"\x80\0\x0c\2": "vlan_vid",
    b"\x80\0\x0e\1": "vlan_pcp",
    b"\x80\0\6\6": "eth_dst",
    b"\0\0\0\2": "in_port",
}


class RefusedError(Exception):
    """Carries an OpenFlow error's type and code."""


@dataclass(eq=False)
class Flow:
    """Switches that are sent the same flow share this object, so its counters are the switch's."""

    table: int
    priority: int
    cookie: int
    match: dict
    raw: bytes
    meter: int = None
    goto: int = None
    metadata: int = None
    # In order, each as its type and its argument.
    actions: list = field(default_factory=list)
    # The limits that it was last found to suit.
    suits: object = None

    @cached_property
    def key(self):
        return repr((self.table, self.priority, sorted(self.match.items())))

    @cached_property
    def destination(self):
        """The one MAC address that it takes, if so. It lets a lookup pass over thousands of flows quickly."""
        value, mask = self.match.get(ETH_DST, (None, 0))
        return value if mask == 2**48 - 1 else None

    @cached_property
    def outputs(self):
        return [argument for action, argument in self.actions if action == OUTPUT]

    @cached_property
    def groups(self):
        return [argument for action, argument in self.actions if action == GROUP]

    @property
    def group(self):
        return self.groups[0] if self.groups else None

    @cached_property
    def sets_in_port(self):
        return sets_in_port(self.actions)

    def matches(self, fields):
        for name, (value, mask) in self.match.items():
            if name not in fields or fields[name] & mask != value:
                return False
        return True


class Bucket(NamedTuple):
    weight: int
    watch_port: int
    actions: list

    @property
    def port(self):
        """None if it leads to another group."""
        return next((argument for action, argument in self.actions if action == OUTPUT), None)


class Group:
    __slots__ = "_bytes_seen", "kind", "raw_buckets", "raw_properties", "version"

    def __init__(self, version, kind, raw_buckets, raw_properties):
        self.version, self.kind, self._bytes_seen = version, kind, None
        self.raw_buckets, self.raw_properties = _shared(raw_buckets), _shared(raw_properties)

    @property
    def buckets(self):
        return read_buckets(self.raw_buckets, self.version)

    @property
    def bytes_seen(self):
        """By bucket."""
        self._bytes_seen = {} if self._bytes_seen is None else self._bytes_seen
        return self._bytes_seen

    @property
    def basis(self):
        return _word(self.raw_properties[-4:])


@dataclass
class Meter:
    flags: int
    rate: int
    burst: int
    tokens: float = 0
    filled_at: float = 0
    bytes_seen: int = 0
    packets_seen: int = 0
    bytes_dropped: int = 0


def message(version, kind, xid, body=b""):
    return struct.pack("!BBHI", version, kind, 8 + len(body), xid) + body


def split_messages(data):
    """Return the whole messages at the front of a stream, and the rest."""
    data, messages, at = bytes(data), [], 0
    while at + 8 <= len(data) and (end := at + (data[at + 2] << 8 | data[at + 3])) <= len(data):
        messages.append(data[at:end])
        at = end
    return messages, data[at:]


def padded(data):
    return data + bytes(-len(data) % 8)


def tlvs(data):
    while data:
        kind, length = struct.unpack_from("!HH", data)
        yield kind, data[4:length]
        data = data[length + -length % 8 :]


def read_match(data):
    """Return {field: (value, mask)}, and what follows the match."""
    length = struct.unpack_from("!H", data, 2)[0]
    match, at = {}, 4
    while at < length:
        oxm_class, field_and_mask, size = struct.unpack_from("!HBB", data, at)
        if oxm_class == 0xFFFF:  # An extension: its experimenter's id comes first.
            at, size = at + 4, size - 4
        width = size // 2 if field_and_mask & 1 else size
        value, mask = data[at + 4 : at + 4 + width], data[at + 4 + width : at + 4 + size] or b"\xff" * width
        match[field_and_mask >> 1] = int.from_bytes(value, "big"), int.from_bytes(mask, "big")
        at += 4 + size
    return match, data[length + -length % 8 :]


@lru_cache(maxsize=65536)
def read_flow_mod(body):
    """Return the command, the cookie mask and the flow."""
    cookie, mask, table, command, _, _, priority = struct.unpack_from("!QQBBHHH", body)
    match, instructions = read_match(body[40:])
    flow = Flow(table, priority, cookie, match, body[40:])
    for kind, rest in tlvs(instructions):
        if kind == 1:
            flow.goto = rest[0]
        elif kind == 2:
            flow.metadata = int.from_bytes(rest[4:12], "big")
        elif kind == 6:
            flow.meter = _word(rest)
        else:
            assert kind == 4, f"instruction {kind}"
            actions = read_actions(rest[4:])
            flow.meter = next((argument for action, argument in actions if action == METER), flow.meter)
            flow.actions = [each for each in actions if each[0] != METER]
    return command, mask, flow


@lru_cache(maxsize=65536)
def read_actions(data):
    """A set-field's argument is the field's name and its value."""
    actions = []
    for action, argument in tlvs(data):
        assert action in (OUTPUT, PUSH_VLAN, POP_VLAN, SET_QUEUE, GROUP, SET_FIELD, METER), f"action {action}"
        is_set = action == SET_FIELD
        actions.append(
            (action, (_SETTABLE[argument[:4]], argument[4 : 4 + argument[3]]) if is_set else _word(argument))
        )
    return actions


def read_table_features(data):
    """Return the fields that each table is to match, by its id."""
    tables = {}
    while data:
        length, table = struct.unpack_from("!HB", data)
        fields = dict(tlvs(data[64:length]))[8]
        tables[table], data = {fields[at + 2] >> 1 for at in range(0, len(fields), 4)}, data[length:]
    return tables


def vlans_in(actions):
    values = (
        argument[1] for action, argument in actions if action == SET_FIELD and argument[0] == "vlan_vid"
    )
    return [int.from_bytes(value, "big") & 0xFFF for value in values]


def sets_in_port(actions):
    return any(action == SET_FIELD and argument[0] == "in_port" for action, argument in actions)


def output_ports(actions):
    return [port for kind, port in read_actions(actions) if kind == OUTPUT]


@lru_cache(maxsize=4096)
def read_buckets(data, version):
    buckets = []
    while data:
        length, size = struct.unpack_from("!HH", data)
        if version == 4:
            weight, watch_port, actions = size, _word(data[4:]), data[16:length]
        else:
            properties, actions = dict(tlvs(data[8 + size : length])), data[8 : 8 + size]
            weight, watch_port = _word(properties.get(0, b"")) >> 16, _word(properties.get(1, b"\xff" * 4))
        buckets.append(Bucket(weight, watch_port, read_actions(actions)))
        data = data[length:]
    return buckets


@lru_cache(maxsize=4096)
def _shared(data):
    return data


def _word(data):
    return int.from_bytes(data[:4], "big")
