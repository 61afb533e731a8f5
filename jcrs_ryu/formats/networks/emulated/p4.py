"""The JSON topologies of p4-utils and of the P4 tutorials, which both build a Mininet."""

from __future__ import annotations

import re
from collections.abc import Container
from typing import Any

from jcrs_ryu.formats.assumptions import with_unit
from jcrs_ryu.formats.networks.emulated import topology
from jcrs_ryu.model.errors import InputError
from jcrs_ryu.model.scenario import Scenario


def fits(document: dict[str, Any]) -> bool:
    """Say whether a document has switches by name, and links."""
    own = document.get("topology", document)
    return isinstance(own, dict) and isinstance(own.get("switches"), dict) and "links" in own


def read(document: dict[str, Any], file: str) -> Scenario:
    """Return the network. A link's own options override those under `default`."""
    own = document.get("topology", document)
    switches, hosts = (
        {name: _object(each) for name, each in _object(own.get(key)).items()} for key in ("switches", "hosts")
    )
    switches.update({name: {} for name in _object(own.get("routers"))})
    links = []
    for number, link in enumerate(own["links"] if isinstance(own["links"], list) else [None]):
        if not (isinstance(link, list) and len(link) > 1 and all(isinstance(end, str) for end in link[:2])):
            raise InputError(f'{file}: links[{number}] must start with its two ends, as in ["s1", "s2"]')
        given = _object(link[-1]) or dict(zip(("delay", "bw"), link[2:]))
        options = {**_object(own.get("default")), **given}
        options["delay"] = with_unit(str(options.get("delay") or ""), "ms")
        links.append((_node(link[0], switches), _node(link[1], switches), options))
    return topology.scenario(topology.Topology(switches, hosts, links), file)


def _object(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def _node(end: str, switches: Container[str]) -> str:
    """The tutorials name a switch's port, as in s1-p2."""
    name = re.sub(r"-p\d+$", "", end)
    return name if end not in switches and name in switches else end
