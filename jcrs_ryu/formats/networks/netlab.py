"""netlab's topology files. A link of three or more nodes is a LAN, and gets a switch of its own."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from jcrs_ryu.formats.assumptions import Hints, with_unit
from jcrs_ryu.formats.networks.draft import Draft
from jcrs_ryu.formats.parsing.yaml_tree import Item
from jcrs_ryu.model.errors import InputError, located, unknown
from jcrs_ryu.model.scenario import Scenario

_OWN_KEYS = ("defaults", "module", "provider", "addressing", "groups", "plugin")
_COSTS = ("ospf.cost", "isis.metric", "isis.cost")


def fits(top: Mapping[str, Item]) -> bool:
    """Return whether a document is netlab's. A scenario has nodes and links too, but of other shapes."""
    if "nodes" not in top and "links" not in top:
        return False
    links = top["links"].sequence() if "links" in top and top["links"].is_list else []
    if any(link.is_mapping and {"source", "target"} & {*link.mapping(None)} for link in links):
        return False
    has_own_keys = any(key.partition(".")[0] in _OWN_KEYS for key in top)
    return has_own_keys or ("nodes" in top and (top["nodes"].is_mapping or bool(links)))


def read(top: Mapping[str, Item], file: str, hints: Hints) -> Scenario:
    """Return the network. `bandwidth` is taken as kbit/s, which is how routers are configured with it."""
    if "components" in top:
        raise InputError(f"{top['components'].place}: components are not read; list their nodes and links")
    draft, names = Draft(file, hints, "kbit/s"), _names(top)
    with located(file):
        for name in names:
            draft.add_node(name, {})
    stubs = lans = disabled = 0
    for link, inherited in _links(top["links"], {}) if "links" in top else ():
        own = {**inherited, **(link.scalars() if link.is_mapping else {})}
        if own.get("disable", "").lower() in ("true", "yes", "on"):
            disabled += 1
            continue
        ends = _ends(link, names)
        attributes = {
            "capacity": with_unit(own.get("tc.rate", ""), "kbit/s") or own.get("bandwidth"),
            "weight": next((own[key] for key in _COSTS if key in own), None),
            "delay": with_unit(own.get("tc.delay", ""), "ms"),
        }
        with located(link.place):
            for end in (end for end in ends if end not in names):
                raise unknown("node", end, names)
            if not ends:
                raise InputError("the link names none of the nodes")
            stubs += len(ends) == 1
            if len(ends) == 2:
                draft.add_edge(ends[0], ends[1], False, attributes)
            elif len(ends) > 2:
                lans += 1
                draft.add_node(lan := f"LAN {lans}", {"name": f"lan{lans}"})
                for end in ends:
                    draft.add_edge(end, lan, False, attributes)
    if stubs:
        draft.note(f"dropped {stubs} links that have only one node")
    if disabled:
        draft.note(f"dropped {disabled} links that are disabled")
    if lans:
        draft.note(f"{lans} links join three or more nodes, and each gets a switch, from lan1 on")
    if any("links" in key for part in ("vlans", "vrfs") if part in top for key in top[part].paths()):
        draft.note("ignored the links that are listed under vlans and vrfs")
    return draft.scenario()


def _names(top: Mapping[str, Item]) -> list[str]:
    """Return the nodes' names. With _auto_create, a group's members need not be listed as nodes."""
    names = []
    if "nodes" in top and top["nodes"].is_mapping:
        names = [name.partition(".")[0] for name, _ in top["nodes"].entries()]
    elif "nodes" in top:
        names = [n.text() if n.is_text else n.scalars().get("name", "") for n in top["nodes"].sequence()]
    paths = top["groups"].paths() if "groups" in top and top["groups"].is_mapping else {}
    if any(path.endswith("_auto_create") for path in paths):
        groups = {path.partition(".")[0] for path in paths}
        members = (
            each.text() for path in paths if path.endswith(".members") for each in paths[path].sequence()
        )
        names += [name for name in members if name.lower() not in groups]
    return list(dict.fromkeys(names))


def _links(item: Item, inherited: dict[str, str]) -> Iterator[tuple[Item, dict[str, str]]]:
    """Yield each link with the attributes of its group or bundle. Links may also be filed under names."""
    if item.is_mapping:
        for _, part in item.entries():
            yield from _links(part, inherited)
        return
    for link in item.sequence():
        keys = dict(link.entries()) if link.is_mapping else {}
        if "group" in keys and "members" in keys:
            yield from _links(keys["members"], {**inherited, **link.scalars()})
        elif keys and (members := link.paths().get("lag.members")):
            yield from _links(members, {**inherited, **link.scalars()})
        else:
            yield link, inherited


def _ends(link: Item, names: list[str]) -> list[str]:
    if link.is_text:  # A name may have hyphens itself.
        text = link.text()
        halves = ([text[:n].strip(), text[n + 1 :].strip()] for n, mark in enumerate(text) if mark == "-")
        whole = [text] if text in names else [part.strip() for part in text.split("-")]
        return next((pair for pair in halves if all(end in names for end in pair)), whole)
    keys = dict(link.entries()) if link.is_mapping else {"interfaces": link}
    if "interfaces" in keys:
        return [e.text() if e.is_text else e.scalars().get("node", "") for e in keys["interfaces"].sequence()]
    for key in (
        key for key, value in keys.items() if key not in names and value.is_text and not value.text()
    ):
        raise InputError(f"{link.place}: {unknown('node', key, names)}")
    return list(dict.fromkeys(name for key in keys if (name := key.partition(".")[0]) in names))
