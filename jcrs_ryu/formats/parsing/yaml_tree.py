"""Parse YAML to text values with line numbers. Nothing is typed implicitly, so NO, on and 010 stay names."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import yaml

from jcrs_ryu.formats.text import MAX_NESTING
from jcrs_ryu.model.errors import InputError, unknown

_MOST_REPEATED = 100_000


@dataclass(frozen=True)
class Item:
    """One value in a file. Reading it as the wrong kind gives an error that says where it is."""

    file: str
    node: yaml.Node

    @property
    def place(self) -> str:
        """The value's file and line."""
        return f"{self.file}:{self.node.start_mark.line + 1}"

    @property
    def is_text(self) -> bool:
        """Whether the value is a scalar."""
        return isinstance(self.node, yaml.ScalarNode)

    @property
    def is_list(self) -> bool:
        """Whether the value is a list."""
        return isinstance(self.node, yaml.SequenceNode)

    @property
    def is_mapping(self) -> bool:
        """Whether the value is `key: value` pairs."""
        return isinstance(self.node, yaml.MappingNode)

    def text(self) -> str:
        """Return the value of a scalar, stripped."""
        if not self.is_text:
            raise InputError(f"{self.place}: expected a single value, not a list or a mapping")
        return str(self.node.value).strip()

    def sequence(self) -> list[Item]:
        """Return the entries of a list. An empty value is an empty list."""
        if self.is_text and not self.text():
            return []
        if not isinstance(self.node, yaml.SequenceNode):
            raise InputError(f"{self.place}: expected a list, with a dash before each entry")
        return [Item(self.file, node) for node in self.node.value]

    def mapping(self, keys: Collection[str] | None) -> dict[str, Item]:
        """Return the entries by lower-case key, refusing a repeated key and any outside `keys`, if given."""
        if self.is_text and not self.text():
            return {}
        if not isinstance(self.node, yaml.MappingNode):
            raise InputError(f"{self.place}: expected `key: value` pairs")
        entries = {}
        for key_node, value_node in self.node.value:
            key = Item(self.file, key_node)
            name = key.text().lower()
            if keys is not None and name not in keys:
                raise InputError(f"{key.place}: {unknown('key', name, keys)}")
            if name in entries:
                raise InputError(f"{key.place}: the key {name!r} is given twice; keep one")
            entries[name] = Item(self.file, value_node)
        return entries

    def entries(self) -> list[tuple[str, Item]]:
        """Return a mapping's keys as they are written, with their values. Any other value has none."""
        pairs = self.node.value if self.is_mapping else ()
        return [(Item(self.file, key).text(), Item(self.file, value)) for key, value in pairs]

    def paths(self) -> dict[str, Item]:
        """Return the values in nested mappings by their lower-case keys, joined by dots as in ospf.cost."""
        found = {}
        for key, item in self.entries():
            below = {f"{key.lower()}.{path}": value for path, value in item.paths().items()}
            found.update(below or {key.lower(): item})
        return found

    def scalars(self) -> dict[str, str]:
        """Return the text of those of `paths` that are scalars."""
        return {path: item.text() for path, item in self.paths().items() if item.is_text}

    def fields(self, keys: Collection[str]) -> dict[str, str]:
        """Return the entries of a mapping whose values must all be scalars, as text."""
        return {key: item.text() for key, item in self.mapping(keys).items()}


# libyaml's parser is ten times faster, and most builds of PyYAML have it. Its composer has no limits.
_Parser: Any = yaml.CBaseLoader if yaml.__with_libyaml__ else yaml.BaseLoader


class _BoundedLoader(_Parser, yaml.composer.Composer):
    """A loader that limits nesting and aliases. An alias counts as all the values that it expands to."""

    get_single_node = yaml.composer.Composer.get_single_node

    def __init__(self, text: str) -> None:
        _Parser.__init__(self, text)
        yaml.composer.Composer.__init__(self)
        self._depth = self._values = self._repeated = 0
        self._sizes: dict[str, int] = {}
        self._open: list[str | None] = []

    def compose_node(self, parent: Any, index: Any) -> Any:
        event, before = self.peek_event(), self._values
        size = self._sizes.get(event.anchor or "", 1) if isinstance(event, yaml.AliasEvent) else 1
        self._depth, self._values, self._repeated = self._depth + 1, before + size, self._repeated + size - 1
        is_endless = isinstance(event, yaml.AliasEvent) and event.anchor in self._open
        self._open.append(event.anchor)
        if is_endless or self._depth > MAX_NESTING or self._repeated > _MOST_REPEATED:
            fault = f"it is nested over {MAX_NESTING} deep, or aliases repeat over {_MOST_REPEATED:,} values"
            raise yaml.MarkedYAMLError(problem=fault, problem_mark=event.start_mark)
        node = super().compose_node(parent, index)
        self._depth -= 1
        self._open.pop()
        if event.anchor:
            self._sizes[event.anchor] = self._values - before
        return node


def parse(text: str, file: str) -> Item:
    """Return the document's root. Invalid YAML raises InputError, with the line where it is known."""
    try:
        root = yaml.compose(text, Loader=_BoundedLoader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        cause = ", ".join(filter(None, (error.context, error.problem)))
        raise InputError(f"{file}:{line}: this is not valid YAML: {cause}") from None
    except yaml.YAMLError as error:
        raise InputError(f"{file}: this is not valid YAML: {str(error).splitlines()[0]}") from None
    if root is None:
        raise InputError(f"{file}: the file holds only comments")
    return Item(file, root)
