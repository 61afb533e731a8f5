"""Find other apps' flows that are in our way. One that only drops some traffic is an operator's policy."""

from __future__ import annotations

import shlex
from collections.abc import Container, Iterator

from jcrs_ryu.controller.notices import Finding
from jcrs_ryu.controller.protocols import LLDP
from jcrs_ryu.model.errors import listing
from jcrs_ryu.openflow.listing import describe
from jcrs_ryu.openflow.reconcile.reconciler import Reconciler
from jcrs_ryu.openflow.rules import Flow, FlowKey

_NAMED = 3


def shadows(reconciler: Reconciler, tables: Container[int]) -> Iterator[Finding]:
    """Yield a finding, whose remedy deletes those flows and no others."""
    foreign = reconciler.foreign.items()
    flows = {key: rule for key, rule in foreign if isinstance(key, FlowKey) and isinstance(rule, Flow)}
    # Our lowest flows have priority 1.
    found = [key for key, flow in flows.items() if key.table in tables and key.priority and _takes(key, flow)]
    if not found:
        return
    cookie = flows[found[0]].cookie
    if {key for key, flow in flows.items() if flow.cookie == cookie} <= set(found) and cookie:
        commands = [f"del-flows BRIDGE cookie={cookie:#x}/-1"]
    else:
        commands = [f"--strict del-flows BRIDGE {shlex.quote(_for_ofctl(key))}" for key in found[:_NAMED]]
    yield Finding(
        f"on switch {reconciler.dpid:x}, other apps' flows take packets from ours: "
        + listing([describe(key, flows[key]) for key in found], _NAMED),
        "if they are left over, delete them, as by: "
        + "; ".join(f"ovs-ofctl -O OpenFlow13 {command}" for command in commands),
    )


def _takes(key: FlowKey, flow: Flow) -> bool:
    """Say whether a flow sends packets its own way, or drops everything, or drops our probes."""
    is_drop = not (flow.ports or flow.group or flow.goto or flow.to_controller or flow.back or flow.is_opaque)
    return not is_drop or not key.match or ("eth_type", LLDP) in key.match


def _for_ofctl(key: FlowKey) -> str:
    fields = (
        f"{name.replace('ipv4_', 'ip_')}={'/'.join(map(str, value)) if isinstance(value, tuple) else value}"
        for name, value in key.match
    )
    return ",".join((f"table={key.table}", f"priority={key.priority}", *fields))
