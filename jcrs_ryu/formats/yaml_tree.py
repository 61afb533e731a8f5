"""YAML as text with line numbers. Nothing is typed implicitly, so NO, on and 010 stay names."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

import yaml

from jcrs_ryu.model.errors import InputError, unknown


@dataclass(frozen=True)
class Item:
    """One value in a file. Reading it as the wrong kind gives an error that says where it is."""

    file: str
    node: yaml.Node

    @property
    def place(self) -> str:
        return f"{self.file}:{self.node.start_mark.line + 1}"

    @property
    def is_text(self) -> bool:
        return isinstance(self.node, yaml.ScalarNode)

    def text(self) -> str:
        if not self.is_text:
            raise InputError(f"{self.place}: expected a single value, not a list or a mapping")
        return str(self.node.value).strip()

    def sequence(self) -> list[Item]:
        if self.is_text and not self.text():
            return []
        if not isinstance(self.node, yaml.SequenceNode):
            raise InputError(f"{self.place}: expected a list, with a dash before each entry")
        return [Item(self.file, node) for node in self.node.value]

    def mapping(self, keys: Collection[str] | None) -> dict[str, Item]:
        """Return the entries, refusing a repeated key and any but `keys`."""
        if self.is_text and not self.text():
            return {}
        if not isinstance(self.node, yaml.MappingNode):
            raise InputError(f"{self.place}: expected `key: value` pairs")
        entries = {}
        for key_node, value_node in self.node.value:
            key = Item(self.file, key_node)
            if keys is not None and key.text() not in keys:
                raise InputError(f"{key.place}: {unknown('key', key.text(), keys)}")
            if key.text() in entries:
                raise InputError(f"{key.place}: the key {key.text()!r} is given twice; keep one")
            entries[key.text()] = Item(self.file, value_node)
        return entries

    def fields(self, keys: Collection[str]) -> dict[str, str]:
        return {key: item.text() for key, item in self.mapping(keys).items()}


def parse(text: str, file: str) -> Item:
    try:
        root = yaml.compose(text, Loader=yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        cause = ", ".join(filter(None, (error.context, error.problem)))
        raise InputError(f"{file}:{line}: this is not valid YAML: {cause}") from None
    except yaml.YAMLError as error:
        raise InputError(f"{file}: this is not valid YAML: {str(error).splitlines()[0]}") from None
    except RecursionError:
        raise InputError(f"{file}: the YAML is nested too deeply to be a scenario") from None
    if root is None:
        raise InputError(f"{file}: the file holds only comments")
    return Item(file, root)
