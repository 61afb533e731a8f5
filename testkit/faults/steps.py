"""All that one switch may do with a frame, whatever its hash, read from its tables without touching them."""

from dataclasses import dataclass, field
from functools import lru_cache

from jcrs_ryu.openflow.pipeline.layout import SAMPLE
from testkit import packets, wire
from testkit.switch import Packet, changed

_fields = lru_cache(maxsize=4096)(packets.fields)


@dataclass
class Step:
    """Each of the `choices` is one hash's copies, as (port, frame).

    It `is_routed` if it met a rule for its destination or its label, and `is_punted` if it went to the
    controller in place of a port. `dead_ports` were tried and are down. It depends on `lookups` and `groups`.
    """

    choices: list = field(default_factory=lambda: [()])
    is_routed: bool = False
    is_punted: bool = False
    dead_ports: set = field(default_factory=set)
    meter: int = field(default=None, compare=False)
    lookups: dict = field(default_factory=dict, compare=False)
    groups: set = field(default_factory=set, compare=False)

    def may_match(self, flow):
        return flow.table in self.lookups and flow.matches(self.lookups[flow.table])


def step_of(switch, in_port, frame):
    step, packet, table, mark = Step(), Packet(frame, in_port), 0, 0
    while table is not None:
        step.lookups[table] = {**_fields(packet.frame, packet.in_port), packets.METADATA: mark}
        flow = switch.flows[table].lookup(step.lookups[table]) if table in switch.flows else None
        if flow is None:
            break
        step.is_routed |= flow.destination is not None or frame[12:14] == b"\x81\x00"
        step.is_punted |= table != SAMPLE and flow.goto is None and wire.CONTROLLER in flow.outputs
        step.meter = flow.meter if table == 0 else step.meter
        packet, step.choices = _act(switch, flow.actions, packet, step.choices, step)
        table, mark = flow.goto, flow.metadata or mark
    return step


def _act(switch, actions, packet, choices, step):
    for action, argument in actions:
        if action == wire.GROUP:
            step.groups.add(argument)
            choices = _through_group(switch, switch.groups.get(argument), packet, choices, step)
        elif action != wire.OUTPUT:
            packet = changed(packet, action, argument)
        elif argument not in (wire.CONTROLLER, packet.in_port):
            port = packet.in_port if argument == wire.IN_PORT else argument
            if switch.ports.get(port):
                choices = [(*copies, (port, packet.frame)) for copies in choices]
            else:
                step.dead_ports.add(port)
    return packet, choices


def _through_group(switch, group, packet, choices, step):
    found = []
    for bucket in _distinct_buckets(group.raw_buckets, group.version) if group else ():
        if not switch.is_live(bucket.watch_port):
            step.dead_ports.add(bucket.watch_port)
            continue
        found += _act(switch, bucket.actions, packet, choices, step)[1]
        if group.kind == wire.FAST_FAILOVER:
            break
    return sorted(set(found)) or choices


@lru_cache(maxsize=4096)
def _distinct_buckets(data, version):
    return list({repr(bucket): bucket for bucket in wire.read_buckets(data, version)}.values())
