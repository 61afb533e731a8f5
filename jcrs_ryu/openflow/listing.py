"""Rules as text, in words close to those of ovs-ofctl."""

from __future__ import annotations

from collections import Counter
from itertools import repeat

from jcrs_ryu.openflow.rules import Flow, FlowKey, Group, Key, Kind, Rule


def describe(key: Key, rule: Rule | None) -> str:
    """Return a rule with its key, or its deletion if it is None."""
    if isinstance(key, FlowKey):
        fields = (f"{name}={_value(name, value)}" for name, value in key.match)
        name = ",".join((f"flow table={key.table}", f"priority={key.priority}", *fields))
    else:
        name = f"{key.kind} {key.id}"
    return f"delete {name}" if rule is None else f"{name} {describe_rule(rule)}"


def describe_rule(rule: Rule) -> str:
    """Return a flow's actions, a group's buckets or a meter's band."""
    if isinstance(rule, Flow):
        ports = rule.copies if rule.output is None else (rule.output,)
        steps = (
            ("meter", rule.meter),
            ("pop", "vlan" if rule.pops else None),
            ("set_in_port", rule.in_port),
            ("set_eth_dst", rule.destination),
            ("set_queue", rule.queue),
            ("push_vlan", None if rule.untagged else rule.tag),
            ("group", rule.group),
            *(("output", f"{port}(or bypass)" if port in rule.guarded else port) for port in ports),
            ("pop", "vlan" if rule.untagged else None),
            *(("output", port) for port in rule.untagged),
            ("push_vlan", rule.tag if rule.untagged else None),
            ("output", "in_port" if rule.back else None),
            ("output", "controller" if rule.to_controller else None),
            ("write_metadata", rule.metadata),
            ("other", "actions" if rule.is_opaque else None),
            ("goto_table", rule.goto),
        )
        actions = ",".join(f"{name}:{value}" for name, value in steps if value is not None)
        return f"actions={actions or ('drop' if rule.kind is Kind.DENY else 'none')}"
    if isinstance(rule, Group):
        counts = sorted(Counter(zip(rule.buckets, rule.labels or repeat(""))).items())
        text = "buckets=" + ",".join(
            f"{n}*output:{port}{f'(to {mac})' * bool(mac)}" for (port, mac), n in counts
        )
        if rule.backup:
            text += f" backup=output:{rule.backup.port}" + f"(label {rule.backup.label})" * bool(
                rule.backup.label
            )
        return text
    return f"{'pktps' if rule.per_packet else 'kbps'} rate={rule.rate} burst={rule.burst}"


def _value(name: str, value: object) -> str:
    if isinstance(value, tuple):
        return "/".join(map(str, value))
    return f"{value:#06x}" if name in ("eth_type", "vlan_vid") else str(value)
