"""The state file: the API's changes, kept apart from the scenario so that either can change alone."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from jcrs_ryu.formats.fields import SESSION_FIELDS, optional, with_sessions, with_setting
from jcrs_ryu.formats.scenario_yaml import session_entry
from jcrs_ryu.formats.text import read_text, write_text
from jcrs_ryu.model.errors import InputError, located, unknown
from jcrs_ryu.model.scenario import LinkChange, Node, Scenario
from jcrs_ryu.model.session import Session
from jcrs_ryu.model.units import parse_boolean, parse_capacity, parse_integer

VERSION = 1
LINK_FIELDS = ("capacity", "drained")

Fields = Mapping[str, str]


@dataclass(frozen=True)
class Changes:
    """The sessions, links and settings changed through the API, with every value as text.

    A session with no fields has been deleted. `nodes` maps the names of discovered switches to their dpids.
    """

    sessions: Mapping[str, Fields] = field(default_factory=dict)
    links: Mapping[str, Fields] = field(default_factory=dict)
    nodes: Fields = field(default_factory=dict)
    settings: Fields = field(default_factory=dict)

    def link_changes(self) -> tuple[LinkChange, ...]:
        """Return the links' changes, parsed."""
        return tuple(
            LinkChange(
                link,
                optional(fields, "capacity", parse_capacity, None),
                optional(fields, "drained", parse_boolean, False),
            )
            for link, fields in self.links.items()
        )

    def without_needless_deletions(self, scenario: Scenario) -> Changes:
        """Return the changes without the deleted sessions that the scenario does not have either."""
        declared = {session.name for session in scenario.sessions}
        return replace(
            self, sessions={name: own for name, own in self.sessions.items() if own or name in declared}
        )

    def applied_to(self, scenario: Scenario) -> Scenario:
        """Return the scenario with these changes applied, and without its timed events."""
        started_with = scenario.settings.scheme_kind.function
        for key, text in self.settings.items():
            scenario = replace(scenario, settings=with_setting(scenario.settings, key, text))
        if (kind := scenario.settings.scheme_kind).is_file and kind.function != started_with:
            raise InputError(
                f"the API may not choose code in a file, such as {kind.function}; start with it as --scheme"
            )
        found = [
            Node(name, parse_integer(dpid)) for name, dpid in self.nodes.items() if name not in scenario.dpids
        ]
        scenario = replace(
            scenario, nodes=(*scenario.nodes, *found), link_changes=self.link_changes(), events=()
        )
        rows = [
            (f"session {name!r}", {**fields, "name": name})
            for name, fields in self.sessions.items()
            if fields
        ]
        sessions = {s.name: s for s in (*scenario.sessions, *with_sessions(scenario, rows).sessions)}
        return scenario.with_sessions([s for name, s in sessions.items() if self.sessions.get(name, True)])


def fields_of(session: Session) -> dict[str, str]:
    """Return a session's fields as text, without its name."""
    return {key: str(value) for key, value in session_entry(session).items() if key != "name"}


def texts(document: Any, keys: tuple[str, ...] | None) -> dict[str, str]:
    """Return a JSON object's values as text for the scenario's parser, refusing any key not in `keys`.

    A null becomes empty text, which means the default. If `keys` is None, every key is allowed.
    """
    if not isinstance(document, dict):
        raise InputError("expected a JSON object")
    for key, value in document.items():
        if keys and key not in keys:
            raise unknown("key", key, keys)
        if isinstance(value, (dict, list)) or not str(value).isprintable():
            raise InputError(f"{key} must be a number or a line of text")
    return {key: "" if value is None else str(value).strip() for key, value in document.items()}


def load(file: Path) -> Changes:
    """Return the changes in a state file, or no changes if the file does not exist."""
    return parse(read_text(file), str(file)) if file.exists() else Changes()


def parse(text: str, file: str) -> Changes:
    """Return the changes in a state file's text. `file` names it in errors."""
    try:
        with located(file):
            document = json.loads(text)
            if document["version"] != VERSION:
                raise InputError(f"it has version {document['version']!r}, and this release reads {VERSION}")
            sessions, links = (
                {name: texts(fields, keys) for name, fields in document[part].items()}
                for part, keys in (("sessions", SESSION_FIELDS), ("links", LINK_FIELDS))
            )
            return Changes(
                sessions, links, texts(document["nodes"], None), texts(document["settings"], ("scheme",))
            )
    except (json.JSONDecodeError, AttributeError, KeyError, TypeError, RecursionError):
        raise InputError(
            f"{file}: this is no state file of jcrs; mend it, or remove it to drop the changes"
        ) from None


def dump(changes: Changes, indent: int | None = None) -> str:
    """Return a state file's text."""
    return json.dumps({"version": VERSION, **asdict(changes)}, indent=indent) + "\n"


def save(file: Path, changes: Changes) -> None:
    """Write the state file atomically, creating its folder if needed."""
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"cannot make {file.parent}: {error.strerror}; choose another file with --state"
        ) from None
    write_text(file, dump(changes, indent=1))
