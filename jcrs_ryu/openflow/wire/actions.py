"""The actions of a flow or a bucket as the framework's objects, and back."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from jcrs_ryu.controller.protocols import BYPASS_PCP, VLAN_TAG
from jcrs_ryu.openflow.rules import FIRST_PORT_GROUP, FIRST_TUNNEL_GROUP, Backup, Flow

_BY_ATTRIBUTE = {
    "meter_id": "meter",
    "group_id": "group",
    "table_id": "goto",
    "queue_id": "queue",
    "metadata": "metadata",
}
# OpenFlow forbids setting its own in_port field, and Open vSwitch allows it on this one.
_IN_PORT = "in_port_nxm"
_BY_SET_FIELD = {_IN_PORT: "in_port", "eth_dst": "destination"}


class Actions:
    """For one version of the protocol."""

    def __init__(self, ofp: Any, parser: Any) -> None:
        self._ofp, self._parser = ofp, parser

    def of_flow(self, flow: Flow, has_tag: bool = False) -> list[Any]:
        """Return a flow's actions, but for its meter. A frame that `has_tag` keeps it, with the flow's id."""
        ofp, parser = self._ofp, self._parser
        actions = [parser.OFPActionPopVlan()] if flow.pops else []
        for field, name in _BY_SET_FIELD.items():
            if (value := getattr(flow, name)) is not None:
                actions.append(parser.OFPActionSetField(**{field: value}))
        if flow.queue is not None:
            actions.append(parser.OFPActionSetQueue(flow.queue))
        if flow.tag is not None and not flow.untagged:
            actions += self._pushing(flow.tag)[has_tag:]
        if flow.group is not None:
            actions.append(parser.OFPActionGroup(flow.group))
        for port in flow.copies if flow.output is None else (flow.output,):
            is_guarded = port in flow.guarded
            actions.append(
                parser.OFPActionGroup(FIRST_PORT_GROUP + port) if is_guarded else parser.OFPActionOutput(port)
            )
        if flow.untagged:
            actions += [parser.OFPActionPopVlan(), *map(parser.OFPActionOutput, flow.untagged)]
            actions += [] if flow.tag is None else self._pushing(flow.tag)
        if flow.back:
            actions.append(parser.OFPActionOutput(ofp.OFPP_IN_PORT))
        if flow.to_controller:
            actions.append(parser.OFPActionOutput(ofp.OFPP_CONTROLLER, ofp.OFPCML_NO_BUFFER))
        return actions

    def of_bucket(self, way: Backup, label: str | None) -> list[Any]:
        """Return a bucket's actions. One of a tunnel has a `label`, even if that is empty."""
        if label is not None:
            return self.of_flow(Flow(output=way.port, guarded=(way.port,), destination=label or None))
        actions = (
            [*self._pushing(way.label), self._parser.OFPActionSetField(vlan_pcp=BYPASS_PCP)]
            if way.label
            else []
        )
        return actions + self.of_flow(Flow(output=way.port, in_port=0 if way.hairpin else None))

    def read(self, parts: Iterable[Any], is_labelled: bool = False) -> dict[str, Any]:
        """Return the `Flow` fields that some instructions and actions make, with all ports as copies."""
        fields: dict[str, Any] = {}
        ports = "copies"
        for part in parts:
            port, key = getattr(part, "port", None), getattr(part, "key", "")
            if FIRST_PORT_GROUP <= getattr(part, "group_id", 0) < FIRST_TUNNEL_GROUP:
                port = part.group_id - FIRST_PORT_GROUP
                fields["guarded"] = (*fields.get("guarded", ()), port)
            if port == self._ofp.OFPP_CONTROLLER:
                fields["to_controller"] = True
            elif port == self._ofp.OFPP_IN_PORT:
                fields["back"] = True
            elif port is not None:
                fields[ports] = (*fields.get(ports, ()), port)
            elif isinstance(part, self._parser.OFPActionPopVlan) and is_labelled:
                fields["pops"] = True
            elif isinstance(part, self._parser.OFPActionPopVlan):
                ports = "untagged"
            elif key == "vlan_vid":
                fields["tag"] = part.value & 0xFFF
            elif key in _BY_SET_FIELD:
                fields[_BY_SET_FIELD[key]] = part.value
            elif isinstance(part, self._parser.OFPActionExperimenter):
                fields["is_opaque"] = True
            else:
                fields.update((f, getattr(part, a)) for a, f in _BY_ATTRIBUTE.items() if hasattr(part, a))
        return fields

    def _pushing(self, vlan: int) -> list[Any]:
        parser = self._parser
        return [
            parser.OFPActionPushVlan(VLAN_TAG),
            parser.OFPActionSetField(vlan_vid=self._ofp.OFPVID_PRESENT | vlan),
        ]
