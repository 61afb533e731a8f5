"""One page that needs no other file: a table, plots and the method."""

from __future__ import annotations

import base64
import html
from collections.abc import Mapping, Sequence
from pathlib import Path

from jcrs_ryu.formats.text import write_text

_STYLE = """
body { max-width: 860px; margin: 2em auto; padding: 0 1em; font: 15px/1.5 system-ui, sans-serif }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
img { width: 100% } pre { overflow: auto }
th, td { padding: 3px 14px; border-bottom: 1px solid #e2e6ec; text-align: right }
th:first-child, td:first-child { padding-left: 0; text-align: left }
"""


def write(
    folder: Path,
    title: str,
    table: Sequence[Sequence[str]],
    plots: Mapping[str, str],
    method: str,
    warning: str = "",
) -> None:
    """Write report.html. `plots` gives the heading of each picture in the folder, by its name."""
    cells = (
        "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row)
        for tag, row in zip(["th", *["td"] * len(table)], table)
        if any(row)
    )
    parts = [f"<h1>{html.escape(title)}</h1>", "<table><tr>", "<tr>".join(cells), "</table>"]
    parts += [f"<p><strong>{warning}</strong>"] * bool(warning)
    for name, heading in plots.items():
        picture = base64.b64encode((folder / f"{name}.png").read_bytes()).decode()
        parts.append(f'<h2>{heading}</h2><img alt="{heading}" src="data:image/png;base64,{picture}">')
    parts.append(f"<h2>Method</h2><pre>{html.escape(method)}</pre>")
    head = f'<!doctype html><html lang="en"><meta charset="utf-8"><title>jcrs</title><style>{_STYLE}</style>'
    write_text(folder / "report.html", "\n".join([head, *parts]) + "\n")
