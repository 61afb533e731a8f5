"""Send a session along its own paths, by a label in place of the destination MAC address."""

from __future__ import annotations

from collections.abc import Iterator

from jcrs_ryu.controller.ids import mac_of
from jcrs_ryu.controller.protocols import TUNNEL_MAC_PREFIX
from jcrs_ryu.openflow.pipeline import layout
from jcrs_ryu.openflow.pipeline.features.metering import session_flow
from jcrs_ryu.openflow.pipeline.fields import selector_keys
from jcrs_ryu.openflow.pipeline.layout import Target
from jcrs_ryu.openflow.rules import FIRST_TUNNEL_GROUP, Flow, Group, GroupKey, Key, Kind, Rule


def rules(target: Target) -> Iterator[tuple[Key, Rule]]:
    """Yield the flows and groups. Each leaves by its port's group, and so by the bypass if it must."""
    tunnelling, has_queues = target.switch.tunnelling, target.profile.queues
    if tunnelling is None:
        return
    others = f"{TUNNEL_MAC_PREFIX}:00:00:00", "ff:ff:ff:00:00:00"
    yield layout.OTHER_TUNNELS.key(eth_dst=others), Flow(cookie=Kind.FILTER.cookie)
    for (in_port, label), (port, host, queue) in tunnelling.transit.items():
        flow = Flow(
            output=port, guarded=(port,), destination=host and mac_of(host), cookie=Kind.TUNNEL.cookie
        )
        yield (
            layout.TUNNELS.key(in_port=in_port, eth_dst=_mac(label)),
            flow._replace(queue=queue if has_queues else None),
        )
    for tag, number, selectors, buckets, queue in tunnelling.ingress:
        ports, labels = zip(*((port, "" if label is None else _mac(label)) for port, label in buckets))
        yield GroupKey(FIRST_TUNNEL_GROUP + number), Group(ports, False, target.hash_basis, labels=labels)
        # The meter table knows the session, and marks its packets for the forwarding table.
        entry = Flow(group=FIRST_TUNNEL_GROUP + number, queue=queue if has_queues else None)
        yield layout.TUNNEL_ENTRIES.key(metadata=number + 1), entry._replace(cookie=Kind.TUNNEL_ENTRY.cookie)
        for key in (key for selector in selectors for key in selector_keys(selector)):
            yield key, session_flow(tag, target)._replace(metadata=number + 1)


def _mac(label: int) -> str:
    return f"{TUNNEL_MAC_PREFIX}:{label.to_bytes(3, 'big').hex(':')}"
