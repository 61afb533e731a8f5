"""What `replay` and `compare` return: their JSON as a dict, which also gives tidy tables."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Callable, ClassVar

from jcrs_ryu.model.errors import require_extra, unknown
from jcrs_ryu.report import comparison, files, replay, tidy


class _Result(dict[str, Any]):
    """Each key can also be read as an attribute."""

    _TABLES: ClassVar[Mapping[str, Callable[[tidy.Document], tidy.Table]]]

    def __getattr__(self, key: str) -> Any:
        if key not in self:
            raise AttributeError(key)
        return self[key]

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {', '.join(self['schemes'])}; tables: {', '.join(self._TABLES)}>"

    def to_pandas(self, table: str | None = None) -> Any:
        """Return a table as a DataFrame, by default the first. Its columns are those of its CSV file."""
        require_extra("pandas", "pandas")
        import pandas

        name = table or next(iter(self._TABLES))
        if name not in self._TABLES:
            raise unknown("table", name, self._TABLES)
        header, rows = self._TABLES[name](self)
        return pandas.DataFrame(list(rows), columns=list(header))

    def save(self, folder: str | Path) -> None:
        """Write what `--out` does: the JSON, a CSV file for each table, the plots, and a page."""
        files.prepare(folder := Path(folder))
        files.write_json(folder / "results.json", self)
        for name, table in self._TABLES.items():
            files.write_csv(folder / f"{name}.csv", *table(self))
        self._draw(folder)

    def _draw(self, folder: Path) -> None:
        raise NotImplementedError


class ReplayResult(_Result):
    """The figures of each scheme for each matrix."""

    _TABLES: ClassVar = {"steps": tidy.steps, "summary": tidy.replay_summary}

    def _draw(self, folder: Path) -> None:
        replay.write(folder, self)


class ComparisonResult(_Result):
    """The figures of each scheme under real traffic."""

    _TABLES: ClassVar = {
        "goodput": tidy.goodput,
        "summary": tidy.summary,
        "flows": tidy.flows,
        "links": tidy.links,
    }

    def _draw(self, folder: Path) -> None:
        comparison.write(folder, self)
