"""Copy broadcasts, multicasts and frames for unknown hosts along the flooding tree."""

from __future__ import annotations

from collections.abc import Iterator, Set
from ipaddress import ip_network

from jcrs_ryu.controller.intent import Domain
from jcrs_ryu.controller.protocols import (
    CONTROLLER_MAC,
    ICMPV6,
    IGMP,
    IPV4,
    IPV6,
    LOCAL_MULTICAST,
    MLD_REPORT,
    MULTICAST,
)
from jcrs_ryu.openflow.pipeline import layout
from jcrs_ryu.openflow.pipeline.features import storm_control
from jcrs_ryu.openflow.pipeline.features.policing import to_controller
from jcrs_ryu.openflow.pipeline.fields import TO_GROUP, prefix_fields, vlan_field
from jcrs_ryu.openflow.pipeline.layout import Target
from jcrs_ryu.openflow.rules import Flow, Key, Kind, Rule

# Bridges must not forward frames to these addresses, such as those of STP and LACP.
_BRIDGE_LOCAL = "01:80:c2:00:00:00", "ff:ff:ff:ff:ff:f0"


def rules(target: Target) -> Iterator[tuple[Key, Rule]]:
    """Yield the flows that close the links off the tree, and those that copy frames in each VLAN."""
    flooding, blocked = target.switch.flooding, Flow(cookie=Kind.BLOCK.cookie)
    for port in target.switch.standby:
        yield layout.STANDBY.key(in_port=port), blocked
    if flooding is None:
        return
    for port in target.switch.peers.keys() - flooding.ports:
        yield layout.OFF_THE_TREE.key(in_port=port, **TO_GROUP), blocked
    # We still get a copy, which may be the only sign of a host on a port that reports down.
    yield layout.UNPROBED.key(**TO_GROUP), to_controller(Kind.BLOCK, target)
    yield layout.FOR_NOBODY.key(eth_dst=_BRIDGE_LOCAL), Flow(cookie=Kind.BYPASS.cookie)
    yield layout.FOR_NOBODY.key(eth_dst=CONTROLLER_MAC), to_controller(Kind.ANNOUNCEMENT, target)
    for domain in flooding.domains:
        yield from _group_flows(domain, target)
        slot = layout.UNKNOWN_HOSTS if domain.vlan is None else layout.UNKNOWN_HOSTS_OF_VLAN
        flow = _copying(Kind.UNKNOWN, domain.ports, domain, target)
        # At its first switch a sample shows which host is sought.
        entering = flow._replace(goto=layout.SAMPLE)
        for port in domain.ports:
            policed = storm_control.policed(entering, port, target) if port in flooding.policed else flow
            yield slot.key(in_port=port, **vlan_field(domain.vlan)), policed


def _group_flows(domain: Domain, target: Target) -> Iterator[tuple[Key, Rule]]:
    rank, fields = layout.DECLARED_VLAN_RANK * bool(domain.vlan), {**TO_GROUP, **vlan_field(domain.vlan)}
    to_all = _copying(Kind.FLOOD, domain.ports, domain, target)
    if domain.vlan is None:  # A bypass's end could not see which VLAN a frame is of.
        to_all = to_all._replace(guarded=target.guarded(to_all.copies))
    to_routers = _copying(Kind.MULTICAST, domain.routers, domain, target)
    yield layout.BROADCASTS.key(rank, **fields), to_all
    for prefix in MULTICAST:
        yield layout.OTHER_GROUPS.key(rank, **fields, **prefix_fields("dst", prefix)), to_routers
    for group, ports in domain.groups.items():
        key = layout.GROUPS.key(rank, **fields, **prefix_fields("dst", ip_network(group)))
        yield key, _copying(Kind.MULTICAST, ports, domain, target)
    # An older host that hears another's report sends none of its own, and we would lose its port.
    yield layout.REPORTS.key(rank, **fields, eth_type=IPV4, ip_proto=IGMP), to_routers
    yield (
        layout.REPORTS.key(rank, **fields, eth_type=IPV6, ip_proto=ICMPV6, icmpv6_type=MLD_REPORT),
        to_routers,
    )
    for prefix in LOCAL_MULTICAST:
        yield layout.LOCAL_GROUPS.key(rank, **fields, **prefix_fields("dst", prefix)), to_all


def _copying(kind: Kind, ports: Set[int], domain: Domain, target: Target) -> Flow:
    """A switch never sends a frame back by the port that it came in on, so one list serves all."""
    vlans = target.switch.vlans
    untagged = {port for port in ports if port in vlans and vlans[port].untagged == domain.vlan}
    return Flow(
        copies=tuple(sorted(ports - untagged)),
        untagged=tuple(sorted(untagged)),
        tag=domain.vlan if untagged else None,
        cookie=kind.cookie,
    )
