"""Copy the controller the frames that it learns hosts from, and count what hosts and busy pairs send.

No meter limits these copies, since it would drop the frames too. A port that makes too many is muted instead.
"""

from __future__ import annotations

from collections.abc import Iterator

from jcrs_ryu.controller import protocols
from jcrs_ryu.controller.ids import vlan_of
from jcrs_ryu.controller.protocols import ARP, ICMPV6, IGMP, IPV4, IPV6, PIM
from jcrs_ryu.openflow.pipeline import layout
from jcrs_ryu.openflow.pipeline.fields import host_fields, pair_fields, selector_matches
from jcrs_ryu.openflow.pipeline.layout import Target
from jcrs_ryu.openflow.rules import Flow, Key, Kind, Rule

_ICMPV6_TYPES = (
    *(protocols.NEIGHBOUR_SOLICITATION, protocols.NEIGHBOUR_ADVERTISEMENT),
    *(protocols.MLD_QUERY, protocols.MLD_REPORT, protocols.MLD_DONE, protocols.MLD_2_REPORT),
)
_ANNOUNCEMENTS = (
    {"eth_type": ARP},
    {"eth_type": IPV4, "ip_proto": IGMP},
    *({"eth_type": ethertype, "ip_proto": PIM} for ethertype in (IPV4, IPV6)),
    *({"eth_type": IPV6, "ip_proto": ICMPV6, "icmpv6_type": kind} for kind in _ICMPV6_TYPES),
)


def rules(target: Target) -> Iterator[tuple[Key, Rule]]:
    """Yield the flows of the learning table. An untagged host's flow matches any tag, and so ranks lower."""
    switch, uncopied = target.switch, _onward(Kind.BYPASS)
    yield layout.NEW_HOSTS.key(), _onward(Kind.LEARNING)._replace(to_controller=True)
    for fields in _ANNOUNCEMENTS:
        yield layout.ANNOUNCEMENTS.key(**fields), _onward(Kind.ANNOUNCEMENT)._replace(to_controller=True)
    for port in switch.muted:
        yield layout.MUTED_PORTS.key(in_port=port), uncopied
        for fields in _ANNOUNCEMENTS:
            yield layout.MUTED_ANNOUNCEMENTS.key(in_port=port, **fields), uncopied
    for host, ports in switch.senders.items():
        for port in ports:
            key = layout.KNOWN_HOSTS.key(bool(vlan_of(host)), in_port=port, **host_fields("src", host))
            yield key, _onward(Kind.SENDER)
    # A plain switch between ours may have hosts of its own.
    for port, hosts in switch.shared.items():
        for host in hosts:
            yield layout.KNOWN_HOSTS.key(in_port=port, **host_fields("src", host)), uncopied
    for pair in switch.known_pairs:
        for port in switch.senders[pair.source]:
            key = layout.KNOWN_PAIRS.key(bool(vlan_of(pair.source)), in_port=port, **pair_fields(pair))
            yield key, _onward(Kind.PAIR)
    for port, selector in switch.narrow:
        for match in selector_matches(selector):
            yield layout.NARROW_PAIRS.key(in_port=port, **match), uncopied


def _onward(kind: Kind) -> Flow:
    return Flow(goto=layout.FORWARD, cookie=kind.cookie)
