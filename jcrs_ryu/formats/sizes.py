"""Refuse a network that is past a limit from a quick look at its text, before it is parsed."""

from __future__ import annotations

import re
from itertools import islice

from jcrs_ryu.model.errors import InputError
from jcrs_ryu.model.scenario import MAX_EDGES, MAX_NODES

# What each link, and each node, has once in its format. The readers still count exactly.
_MARKS = {
    "yaml": (r"target[\"']?\s*:", None),
    "json": (r'"target"\s*:', None),
    "gml": (r"edge\s*\[", r"node\s*\["),
    "xml": (r"<(?:edge|link)[\s>]", r"<node[\s>]"),
    "dot": (r"->|\s--\s", None),
    "networkx": (r"\}\s*\n", None),
}


def require_within_limits(kind: str, text: str, file: str) -> None:
    """Raise InputError if a file of this format surely has too many links or nodes."""
    links, nodes = _MARKS.get(kind, (None, None))
    if links and _has_over(MAX_EDGES, links, text):
        raise InputError(f"{file}: there are more edges than the limit of {MAX_EDGES:,}")
    if (nodes and _has_over(MAX_NODES, nodes, text)) or (kind in ("yaml", "json") and _names_too_many(text)):
        raise InputError(f"{file}: there are more nodes than the limit of {MAX_NODES:,}")


def _has_over(most: int, pattern: str, text: str) -> bool:
    return next(islice(re.finditer(pattern, text), most, None), None) is not None


def _names_too_many(text: str) -> bool:
    """Count the links' distinct targets, and the entries of a list of nodes in either of YAML's styles."""
    if len(set(re.findall(r"target[\"']?\s*:\s*[\"']?([^\s\"',}]+)", text))) > MAX_NODES:
        return True
    if block := re.search(r"(?m)^nodes:\s*\n( *- )", text):
        section = re.split(r"\n\w", text[block.start(1) :], maxsplit=1)[0]
        return section.count("\n" + block[1]) >= MAX_NODES
    if flow := re.search(r"nodes[\"']?\s*:\s*\[", text):
        section = re.split(
            r"\]\s*(?:,\s*[\"']?(?:links|edges)|\n\w|\}\s*\Z)", text[flow.end() :], maxsplit=1
        )[0]
        ids = len(re.findall(r"[{,\s\"'](?:id|name)[\"']?\s*:", section))
        return min(ids, section.count("{")) > MAX_NODES if "{" in section else section.count(",") > MAX_NODES
    return False
