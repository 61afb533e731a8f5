"""Find a NETWORK argument's file and hand it to the right reader."""

from __future__ import annotations

import os
import re
from pathlib import Path

from jcrs_ryu.formats import node_link, scenario_yaml, sessions_csv
from jcrs_ryu.formats.text import read_text
from jcrs_ryu.model.errors import InputError, listing
from jcrs_ryu.model.scenario import Scenario

_SHIPPED = Path(__file__).parent.parent / "topologies"


def shipped_names() -> list[str]:
    return sorted(path.stem for path in _SHIPPED.glob("*.yaml"))


def load_scenario(network: str) -> Scenario:
    """Read a file, or else the shipped scenario of that name. The content decides the format."""
    path = Path(network)
    if network.lower() in shipped_names() and not os.path.isfile(network):
        path = _SHIPPED / f"{network.lower()}.yaml"
    elif not os.path.exists(network):
        raise InputError(f"{network}: no such file, and not a shipped scenario ({listing(shipped_names())})")
    text = read_text(path)
    reader = node_link.read if _is_node_link(text) else scenario_yaml.read
    return reader(text, str(path))


def load_sessions(file: str, scenario: Scenario) -> Scenario:
    """Return the scenario with the file's sessions in place of its own."""
    return sessions_csv.read(read_text(Path(file)), file, scenario)


def _is_node_link(text: str) -> bool:
    """JSON is also YAML, so a scenario may be JSON too; but only node-link JSON gives its nodes an id."""
    return bool(re.match(r'\s*\{\s*"', text) and re.search(r'"(id|multigraph|graph)"\s*:', text))
