"""The flows and groups that a fake switch refuses, by its limits."""

from testkit import packets, wire
from testkit.wire import RefusedError

# What a narrow pipeline matches before it is told of more.
NARROW_FIELDS = {packets.IN_PORT, packets.ETH_DST, packets.VLAN_VID}
# The limits that some buckets were last found to suit.
_suited = {}


def check_flow(switch, flow, is_new):
    """Switches that are alike share their limits, and a flow that they all get is judged only once."""
    limits = switch.limits
    is_judged = flow.suits is limits and limits.pipeline == "fixed"
    if not is_judged:
        _check_table(switch, flow)
    size = len(switch.flows[flow.table])
    if is_new and (size >= limits.table_size or sum(map(len, switch.flows.values())) >= limits.flows):
        raise RefusedError(5, 1)  # TABLE_FULL
    if not is_judged:
        _check_content(limits, flow)
        flow.suits = limits


def _check_content(limits, flow):
    if (packets.TCP_FLAGS in flow.match and not limits.tcp_flags) or (
        packets.METADATA in flow.match and not limits.metadata
    ):
        raise RefusedError(4, 6)  # BAD_FIELD
    if not limits.mac_masks and flow.match.get(packets.ETH_DST, (0, 2**48 - 1))[1] != 2**48 - 1:
        raise RefusedError(4, 3)  # BAD_DL_ADDR_MASK
    if (vlan := flow.match.get(packets.VLAN_VID, (0,))[0] & 0xFFF) and vlan not in limits.vlans:
        raise RefusedError(4, 7)  # BAD_VALUE
    if (flow.goto and not limits.goto) or (flow.metadata and not limits.metadata):
        raise RefusedError(3, 1)  # UNSUP_INST
    if flow.goto and flow.groups and not limits.group_with_goto:
        raise RefusedError(2, 11)  # UNSUPPORTED_ORDER
    _check_actions(limits, flow.actions)


def _check_table(switch, flow):
    limits, written = switch.limits, switch.written_tables
    if flow.table == 0 and limits.first_table:
        raise RefusedError(5, 4)  # EPERM
    tables = written or (() if limits.pipeline == "closed" else limits.table_ids)
    if flow.table not in tables or (flow.goto or flow.table) not in tables:
        raise RefusedError(5, 2)  # BAD_TABLE_ID
    if limits.pipeline != "fixed" and not flow.match.keys() <= (
        written[flow.table] if written else NARROW_FIELDS
    ):
        raise RefusedError(4, 6)  # BAD_FIELD


def _check_actions(limits, actions):
    if not limits.sets_in_port and wire.sets_in_port(actions):
        raise RefusedError(2, 13)  # BAD_SET_TYPE
    if not all(vlan in limits.vlans for vlan in wire.vlans_in(actions)):
        raise RefusedError(2, 15)  # BAD_SET_ARGUMENT


def check_group(switch, group, is_new):
    limits = switch.limits
    if not limits.groups or (group.kind == wire.FAST_FAILOVER and not limits.failover):
        raise RefusedError(6, 10)  # BAD_TYPE
    if group.kind == wire.FAST_FAILOVER and _suited.get(group.raw_buckets) is not limits:
        for bucket in group.buckets:
            _check_actions(limits, bucket.actions)
        _suited[group.raw_buckets] = limits
    if not limits.chains_groups and group.buckets[0].port is None:
        raise RefusedError(6, 5)  # CHAINING_UNSUPPORTED
    if is_new and len(switch.groups) >= limits.groups:
        raise RefusedError(6, 3)  # OUT_OF_GROUPS
    if len(group.raw_buckets) > 32 * limits.buckets and len(group.buckets) > limits.buckets:
        raise RefusedError(6, 4)  # OUT_OF_BUCKETS
    if not limits.weights and len({bucket.weight for bucket in group.buckets}) > 1:
        raise RefusedError(6, 2)  # WEIGHT_UNSUPPORTED
    if not limits.watches and group.buckets[0].watch_port != wire.ANY:
        raise RefusedError(6, 6)  # WATCH_UNSUPPORTED
    if group.raw_properties and not limits.selection:
        raise RefusedError(14, 5)  # BAD_PROPERTY, BAD_EXPERIMENTER
