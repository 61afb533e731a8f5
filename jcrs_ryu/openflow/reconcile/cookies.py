"""Give the flows of a switch that keeps no cookies theirs back. Such a switch has one table."""

from __future__ import annotations

from jcrs_ryu.controller.protocols import LLDP
from jcrs_ryu.openflow.pipeline import layout
from jcrs_ryu.openflow.reconcile.inlining import as_sent
from jcrs_ryu.openflow.rules import (
    FLOODING_KINDS,
    Flow,
    FlowKey,
    Kind,
    Rules,
    placed_cookie,
    session_cookie,
)

_SLOTS = {
    Kind.REFLECT: [layout.REFLECTED_PROBES],
    Kind.LINK_PROBE: [layout.LINK_PROBES],
    Kind.PROBE: [layout.PROBES],
    Kind.BLOCK: [layout.STANDBY, layout.OFF_THE_TREE, layout.UNPROBED],
    Kind.FILTER: [layout.OTHER_VLANS, layout.FOR_NOBODY],
    Kind.DENY: [layout.DENIED],
    Kind.ADMIT: [layout.POLICED_RESOLUTION, layout.POLICED_LOCAL_GROUPS, layout.POLICED_BROADCASTS],
    Kind.FLOOD: [layout.COPIED_BROADCASTS, layout.LOCAL_GROUPS, layout.BROADCASTS],
    Kind.MULTICAST: [layout.REPORTS, layout.GROUPS, layout.OTHER_GROUPS],
    Kind.UNKNOWN: [layout.UNKNOWN_HOSTS, layout.SOUGHT_HOSTS],
    Kind.HOST_ROUTE: [layout.HOST_ROUTES, layout.TAGGED_HOST_ROUTES, layout.ANNOUNCEMENTS],
    Kind.RELAY: [layout.NO_ROUTE],
}
_COOKIES = {
    **{slot.priority: kind.cookie for kind, slots in _SLOTS.items() for slot in slots},
    **{slot.priority: placed_cookie(0) for slot in (layout.PLACED_FLOWS, layout.METERED_PLACED_FLOWS)},
}


def are_lost(found: Rules) -> bool:
    """Say whether a switch has our flow for probes without its cookie."""
    keys = (key for key, rule in found.items() if isinstance(rule, Flow) and not rule.cookie)
    return any(key[1:] == layout.PROBES.key(eth_type=LLDP)[1:] for key in keys)


def restored(found: Rules, installed: Rules) -> Rules:
    """Return the rules with the cookies that we sent. After a restart, a flow's priority tells its kind."""
    rules = dict(found)
    for key, flow in found.items():
        if isinstance(key, FlowKey) and isinstance(flow, Flow):
            sent = as_sent(installed[key], installed) if key in installed else None
            flow = flow._replace(cookie=sent.cookie if isinstance(sent, Flow) else _by_priority(key, flow))
            if flow.kind in FLOODING_KINDS and flow.output is not None:
                flow = flow._replace(output=None, copies=(flow.output,))
            rules[key] = flow
    return rules


def _by_priority(key: FlowKey, flow: Flow) -> int:
    cookie = _COOKIES.get(key.priority, 0)
    if cookie == Kind.HOST_ROUTE.cookie and not (flow.ports or flow.group):
        return Kind.HOST_RELAY.cookie if flow.to_controller else 0
    is_session = layout.SESSIONS.priority <= key.priority < layout.LOCAL_UNMETERED.priority
    return cookie or (session_cookie(0) if is_session and (flow.ports or flow.group) else 0)
