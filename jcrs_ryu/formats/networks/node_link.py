"""Node-link JSON, as networkx, Teal and topohub write it, also as adjacency data or with ports."""

from __future__ import annotations

import json
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

from jcrs_ryu.formats.assumptions import USUAL_UNIT, Hints, with_unit
from jcrs_ryu.formats.networks.draft import Draft
from jcrs_ryu.formats.parsing import json_tree
from jcrs_ryu.formats.parsing.labels import rate_unit
from jcrs_ryu.formats.traffic.demands import DemandEntry
from jcrs_ryu.model.errors import InputError, located, require_extra
from jcrs_ryu.model.scenario import Scenario

_DEMAND_UNITS = ("demand_unit", "demands_unit", "unit", "units")


def read(document: dict[str, Any], file: str, hints: Hints) -> Scenario:
    """Return the network in this parsed JSON, with any `graph.demands` as its sessions."""
    draft = Draft(file, hints)
    with located(file):
        _fill(draft, document)
    return draft.scenario()


def from_topohub(key: str, hints: Hints) -> Scenario:
    """Return a network of the topohub package, by a key such as sndlib/geant."""
    require_extra("topohub", "topohub")
    import topohub

    try:
        if not re.fullmatch(r"[\w-]+(/[\w-]+)+", key):
            raise KeyError(key)
        document = topohub.get(key)
    except (KeyError, OSError):
        raise InputError(f"topohub has no network {key!r}; name one like topohub:sndlib/geant") from None
    origin, hints = f"topohub:{key}", hints._replace(demand_unit=hints.demand_unit or USUAL_UNIT)
    return read(json_tree.parse(json.dumps(document), origin), origin, hints)


def _fill(draft: Draft, document: dict[str, Any]) -> None:
    directed = document.get("directed", False)
    if not isinstance(directed, bool):
        raise InputError(f"directed is {directed!r}; it must be true or false")
    if "links" in document and "edges" in document:
        raise InputError("the file has both 'links' and 'edges'; keep one")
    graph = _attributes(document.get("graph"))
    stated = {key: value for key, value in (*document.items(), *graph.items()) if "unit" in key.lower()}
    if isinstance(units := stated.get("units"), dict):
        stated |= {f"{key}_unit": unit for key, unit in units.items()}
    draft.take_units(stated)
    unit = rate_unit(str(next((stated[key] for key in _DEMAND_UNITS if key in stated), "")))
    for index, node in enumerate(json_tree.objects(document, "nodes")):
        with located(f"nodes[{index}]"):
            position = dict(zip("xy", node["pos"])) if isinstance(node.get("pos"), list) else {}
            draft.add_node(_id(node, "id"), {**position, **node})
    for place, link in _links(document, directed):
        with located(place):
            draft.add_edge(_id(link, "source"), _id(link, "target"), directed, link)
    demands = graph.get("demands", {})
    if not isinstance(demands, dict) or not all(isinstance(row, dict) for row in demands.values()):
        raise InputError("graph.demands must map each source to an object of destinations and rates")
    for source, row in demands.items():
        place = f"{draft.origin}: the demands from {source}"
        draft.demands += [
            DemandEntry(place, source, to, with_unit(str(rate), unit))
            for to, rate in row.items()
            if to != source
        ]


def _attributes(graph: Any) -> dict[str, Any]:
    """networkx's adjacency data has them as a list of pairs."""
    if isinstance(graph, list):
        return {str(pair[0]): pair[1] for pair in graph if isinstance(pair, list) and len(pair) == 2}
    return graph if isinstance(graph, dict) else {}


def _links(document: dict[str, Any], directed: bool) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield each link's place and attributes, with its source and its target among them."""
    if "adjacency" in document and not {"links", "edges"} & document.keys():
        yield from _adjacent(document["nodes"], document["adjacency"], directed)
        return
    ports = (
        (node, port)
        for node in document["nodes"]
        if isinstance(node.get("ports"), list)
        for port in node["ports"]
    )
    owners = {_port_id(port): node["id"] for node, port in ports}
    key = "edges" if "edges" in document else "links"
    for index, link in enumerate(json_tree.objects(document, key)):
        ends = link.get("ports") if isinstance(link.get("ports"), list) else None
        own = (
            dict(zip(("source", "target"), map(owners.get, map(_port_id, ends))))
            if ends and len(ends) == 2
            else {}
        )
        yield f"{key}[{index}]", {**own, **link}


def _port_id(port: Any) -> str:
    return str(port.get("id") if isinstance(port, dict) else port)


def _adjacent(nodes: list[dict[str, Any]], rows: Any, directed: bool) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each node has a list of neighbours. A cable is listed at both ends, and is taken from the first."""
    if not isinstance(rows, list) or len(rows) != len(nodes):
        raise InputError(f"adjacency must have a list of neighbours for each of the {len(nodes)} nodes")
    awaited: Counter[tuple[str, str]] = Counter()
    for index, (node, row) in enumerate(zip(nodes, rows)):
        place = f"adjacency[{index}]"
        for link in json_tree.objects({place: row}, place):
            with located(place):
                ends = _id(node, "id"), _id(link, "id")
            if awaited[ends]:
                awaited[ends] -= 1
            else:
                awaited[ends[::-1]] += not directed
                yield place, {**link, "source": ends[0], "target": ends[1]}


def _id(item: dict[str, Any], key: str) -> str:
    value = item.get(key)
    if value is None:
        raise InputError(f"{key} is missing")
    if isinstance(value, list) and value and all(isinstance(part, str) for part in value):
        return "-".join(value)  # networkx writes a tuple id, such as a grid's, as a list.
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{key} is {value!r}; it must be a number or a string")
    return value.strip()
