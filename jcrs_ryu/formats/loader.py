"""Pass a NETWORK or --sessions argument to the right reader. A file is recognised by content, not by name."""

from __future__ import annotations

import math
import os
import re
import unicodedata
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from jcrs_ryu.formats import scenario_yaml, tabular
from jcrs_ryu.formats.assumptions import ABSURD_CAPACITY_BPS, NO_HINTS, Hints, note
from jcrs_ryu.formats.networks import (
    containerlab,
    generators,
    gml,
    graphml,
    netlab,
    node_link,
    repetita,
    sndlib,
    text_lists,
    totem,
    yates,
)
from jcrs_ryu.formats.networks.emulated import miniedit, p4, script
from jcrs_ryu.formats.parsing import arrays, json_tree, sections, table, workbook, xml_tree, yaml_tree
from jcrs_ryu.formats.recognition import format_of
from jcrs_ryu.formats.sizes import require_within_limits
from jcrs_ryu.formats.text import read_bytes, text_of
from jcrs_ryu.formats.traffic import generated_sessions
from jcrs_ryu.formats.traffic import tables as traffic
from jcrs_ryu.formats.traffic.demands import with_demands
from jcrs_ryu.model.errors import InputError, listing, located
from jcrs_ryu.model.scenario import Scenario
from jcrs_ryu.model.session_table import kinds_of
from jcrs_ryu.model.units import format_rate

_SHIPPED = Path(__file__).parent.parent / "topologies"
_TEXT_READERS = {
    "repetita": repetita.read,
    "gml": gml.read,
    "dot": yates.read,
    "networkx": text_lists.read_networkx,
    "rocketfuel": text_lists.read_rocketfuel,
}
# What to do with XML that has another root.
_XML_ADVICE = {
    "TrafficMatrixFile": "this is a TOTEM traffic matrix; pass it as --sessions",
    "gexf": "this is GEXF; export GraphML from Gephi, or use networkx.write_graphml",
    **dict.fromkeys(("svg", "mxfile"), "this is a drawing; list its links as CSV, under source,target"),
}


def shipped_names() -> list[str]:
    """Return the names of the scenarios that come with the package."""
    return sorted(path.stem for path in _SHIPPED.glob("*.yaml"))


def load_scenario(network: str, hints: Hints = NO_HINTS) -> Scenario:
    """Read a file, or else a shipped scenario, a generator such as fattree:4, or a network in topohub."""
    kind, colon, rest = network.partition(":")
    if not os.path.isfile(network) and (chosen := re.fullmatch(r"(.+?\.py):(.*)", network)):
        path = Path(chosen[1])
        scenario = script.read(text_of(read_bytes(path), path), chosen[1], chosen[2], hints)
    elif os.path.isfile(network) or not (colon or network.lower() in shipped_names()):
        if not os.path.exists(network):
            raise InputError(
                f"{network}: no such file, and not a shipped scenario ({listing(shipped_names())})"
            )
        scenario = _read_network(content_of(network), network, hints)
    elif not colon:
        scenario = _read_network(content_of(file := str(_SHIPPED / f"{network.lower()}.yaml")), file, hints)
    elif kind == "topohub":
        scenario = node_link.from_topohub(rest, hints)
    else:
        with located(network):
            scenario = generators.generate(kind, rest)
    _report_parts(scenario, network)
    _report_doubts(scenario, network)
    return scenario


def load_sessions(sessions: str, scenario: Scenario, seed: int = 0, hints: Hints = NO_HINTS) -> Scenario:
    """Return the scenario with these sessions in place of its own."""
    if generated_sessions.NAMES.fullmatch(sessions) and not os.path.isfile(sessions):
        return generated_sessions.generate(sessions, scenario, seed)
    if sessions.startswith("topohub:"):
        scenario = _with_sessions_of(load_scenario(sessions, hints), sessions, scenario)
    else:
        scenario = read_sessions(sessions, scenario, hints)
    if not scenario.sessions:
        raise InputError(f"{sessions}: the file holds no demands")
    return scenario


def content_of(file: str) -> tuple[str, Any]:
    """Return a file's format, and its content parsed as far as networks and sessions share that."""
    data = read_bytes(Path(file))
    members = workbook.members(data, file)
    if any(name.startswith("xl/") for name in members):
        return "workbook", workbook.sheets(data, file)
    if data.startswith(arrays.MAGIC) or (members and all(name.endswith(".npy") for name in members)):
        return "table", arrays.parse(data, file)
    text = text_of(data, Path(file))
    kind = "python" if file.endswith(".py") else format_of(text)
    if kind == "html":
        raise InputError(f"{file}: this is a web page; download the raw file instead")
    require_within_limits(kind, text, file)
    if kind == "json":
        return _json_content(text, file)
    if kind == "table":
        tables = sections.of(table.parse(text, file))
        return ("workbook", tables) if len(tables) > 1 else ("table", next(iter(tables.values())))
    parsers = {"xml": xml_tree.parse, "yaml": yaml_tree.parse}
    return kind, parsers[kind](text, file) if kind in parsers else text


def _json_content(text: str, file: str) -> tuple[str, Any]:
    """JSON is also YAML, so a scenario may be JSON too; but only node-link JSON gives its nodes an id."""
    if not re.search(r'\A\s*\[|"(id|multigraph|graph|switches)"\s*:', text):
        return "yaml", yaml_tree.parse(text, file)
    document = json_tree.parse(text, file)
    if isinstance(document, list):
        return "table", tabular.from_json(document, file)
    if "vlans" in document:
        return "yaml", yaml_tree.parse(text, file)
    if p4.fits(document):
        return "p4", document
    return "miniedit" if "switches" in document and "nodes" not in document else "node-link", document


def _read_network(found: tuple[str, Any], file: str, hints: Hints) -> Scenario:
    kind, content = found
    if kind == "table":
        return tabular.network(content, hints)
    if kind == "workbook":
        return tabular.workbook_network(content, file, hints)
    if kind == "xml":
        return _xml_network(content, file, hints)
    if kind == "yaml":
        return _yaml_network(content, file, hints)
    if kind == "sndlib":
        return sndlib.network(sndlib.parse_native(content, file), file, hints)
    if kind == "python":
        return script.read(content, file, "", hints)
    if kind == "miniedit":
        return miniedit.read(content, file)
    if kind == "p4":
        return p4.read(content, file)
    if kind == "node-link":
        return node_link.read(content, file, hints)
    return _TEXT_READERS[kind](content, file, hints)


def _xml_network(root: Element, file: str, hints: Hints) -> Scenario:
    if root.tag == "graphml":
        return graphml.read(root, file, hints)
    if root.tag == "network":
        return sndlib.network(sndlib.parse_xml(root, file), file, hints)
    if root.tag == "domain":
        return totem.read(root, file, hints)
    usual = f"XML that starts with <{root.tag}> holds no network; GraphML, SNDlib and TOTEM are read"
    raise InputError(f"{file}: {_XML_ADVICE.get(root.tag, usual)}")


def _yaml_network(root: yaml_tree.Item, file: str, hints: Hints) -> Scenario:
    top = root.mapping(None)
    if "topology" in top and top["topology"].is_mapping:
        return containerlab.read(top["topology"], file, hints)
    if netlab.fits(top):
        return netlab.read(top, file, hints)
    return scenario_yaml.from_tree(root, file)


def read_sessions(file: str, scenario: Scenario, hints: Hints) -> Scenario:
    """Return the scenario with a file's sessions in place of its own. The file may have none."""
    kind, content = found = content_of(file)
    hints = hints._replace(may_run_script=False)
    if kind == "table":
        return traffic.read(content, scenario, hints)
    if kind == "workbook":
        return tabular.workbook_sessions(content, file, scenario, hints)
    if kind == "xml" and content.tag in ("TrafficMatrixFile", "IntraTM"):
        return totem.read_demands(content, file, scenario, hints)
    if kind in ("xml", "sndlib"):
        contents = sndlib.parse_xml(content, file) if kind == "xml" else sndlib.parse_native(content, file)
        return with_demands(scenario, contents.demands, file, hints)
    if kind == "repetita":
        return repetita.read_demands(content, file, scenario)
    if kind == "python":
        raise InputError(f"{file}: a script holds no demands, and was not run; pass it as the NETWORK")
    return _with_sessions_of(_read_network(found, file, hints), file, scenario)


def _with_sessions_of(other: Scenario, origin: str, scenario: Scenario) -> Scenario:
    with located(origin):
        for session in other.sessions:
            scenario.check_ends(session)
        return scenario.with_sessions(other.sessions)


def _report_parts(scenario: Scenario, origin: str) -> None:
    if not scenario.edges:
        return
    part = {node.name: {node.name} for node in scenario.nodes}
    for edge in scenario.edges:
        smaller, larger = sorted((part[edge.source], part[edge.target]), key=len)
        if smaller is not larger:
            larger |= smaller
            part.update(dict.fromkeys(smaller, larger))
    largest = max(part.values(), key=len)
    if apart := [name for name in part if name not in largest]:
        count = len({id(nodes) for nodes in part.values()})
        note(origin, f"the network is in {count} parts; outside the largest are {listing(apart, 3)}")


def _likeness(name: str) -> str:
    """Marks between digits count, since s1-11 is not s11-1. So does the number that a repeated label got."""
    plain = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"(?<![\d])(?:[^\w#]|_)+|(?:[^\w#]|_)+(?!\d)", "", plain) or name


def _report_doubts(scenario: Scenario, origin: str) -> None:
    spellings: dict[str, list[str]] = {}
    for node in scenario.nodes:
        spellings.setdefault(_likeness(node.name), []).append(node.name)
    if alike := [" and ".join(names) for names in spellings.values() if len(names) > 1]:
        how = "letter case or punctuation"
        note(origin, f"names that differ only in {how} are taken as different nodes: {listing(alike, 5)}")
    rates_bps = [edge.capacity_bps or 0 for edge in scenario.edges]
    rates_bps += [s.max_rate_bps for s in kinds_of(scenario.sessions) if s.max_rate_bps < math.inf]
    if (most_bps := max(rates_bps, default=0)) >= ABSURD_CAPACITY_BPS:
        note(
            origin, f"a rate is {format_rate(most_bps)}; a bare number is Mbit/s, so write bit/s as in 5e9bps"
        )
