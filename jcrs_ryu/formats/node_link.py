"""Node-link JSON, as networkx, Teal and topohub write it."""

from __future__ import annotations

import json
from typing import Any

from jcrs_ryu.model.errors import InputError, located, require_distinct, unknown
from jcrs_ryu.model.scenario import Edge, Node, Scenario
from jcrs_ryu.model.units import parse_capacity


def read(text: str, file: str) -> Scenario:
    try:
        # Numbers stay text: ids are names, and capacities go through the one rate parser.
        with located(file):
            document = json.loads(
                text, parse_int=str, parse_float=str, parse_constant=str, object_pairs_hook=_distinct_keys
            )
    except json.JSONDecodeError as error:
        raise InputError(f"{file}:{error.lineno}: this is not valid JSON: {error.msg}") from None
    except RecursionError:
        raise InputError(f"{file}: the JSON is nested too deeply to be a network") from None
    with located(file):
        return _scenario(document)


def _distinct_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    require_distinct("key", (key for key, _ in pairs))
    return dict(pairs)


def _scenario(document: dict[str, Any]) -> Scenario:
    directed = document.get("directed", False)
    if not isinstance(directed, bool):
        raise InputError(f"directed is {directed!r}; it must be true or false")
    if "links" in document and "edges" in document:
        raise InputError("the file has both 'links' and 'edges'; keep one")
    names: dict[str, str] = {}
    for index, node in enumerate(_objects(document, "nodes")):
        with located(f"nodes[{index}]"):
            node_id = _text(node, "id")
            if node_id in names:
                raise InputError(f"node id {node_id!r} is given twice; each must be distinct")
            names[node_id] = node_id if node.get("name") in (None, "") else _text(node, "name")
    key = "edges" if "edges" in document else "links"
    edges = []
    for index, link in enumerate(_objects(document, key)):
        with located(f"{key}[{index}]"):
            capacity_bps = None if link.get("capacity") is None else parse_capacity(_text(link, "capacity"))
            edges.append(
                Edge(_end(link, "source", names), _end(link, "target", names), capacity_bps, directed)
            )
    return Scenario(tuple(Node(name) for name in names.values()), tuple(edges))


def _objects(document: dict[str, Any], key: str) -> list[dict[str, Any]]:
    items = document.get(key)
    if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
        raise InputError(f"node-link JSON needs a list of objects under {key!r}")
    return items


def _text(item: dict[str, Any], key: str) -> str:
    value = item.get(key)
    if value is None:
        raise InputError(f"{key} is missing")
    if isinstance(value, list) and value and all(isinstance(part, str) for part in value):
        return "-".join(value)  # networkx writes a tuple id, such as a grid's, as a list.
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{key} is {value!r}; it must be a number or a string")
    return value.strip()


def _end(link: dict[str, Any], key: str, names: dict[str, str]) -> str:
    node_id = _text(link, key)
    if node_id not in names:
        raise unknown("node id", node_id, names)
    return names[node_id]
