"""A plan as a picture."""

from __future__ import annotations

from collections import Counter
from pathlib import Path
from typing import Any

from jcrs_ryu.report.plotting import figure, literal

_MOST_LABELS = 60


def draw(file: Path, links: list[dict[str, Any]], rates_bps: list[float], positions: dict[str, Any]) -> None:
    """Draw the links of `jcrs solve --json`. If any node has no position, all are laid out by forces."""
    import matplotlib
    import networkx

    graph = networkx.Graph((link["source"], link["target"]) for link in links)
    if not all(positions[node] for node in graph):
        # networkx needs SciPy for larger graphs, and for better layouts.
        positions = (
            networkx.spring_layout(graph, seed=0, iterations=400)
            if len(graph) < 500
            else networkx.circular_layout(graph)
        )
    colours, small, seen = (
        matplotlib.colormaps["viridis_r"],
        len(graph) <= _MOST_LABELS,
        Counter[tuple[str, str]](),
    )
    with figure(file, 1, 1, (9, 6)) as (drawn, (axes,)):
        for link in sorted(links, key=lambda link: link["load_bps"]):
            use, ends = link["load_bps"] / link["capacity_bps"], (link["source"], link["target"])
            seen[ends] += 1
            arrow = {
                "arrowstyle": "-|>" if use and small else "-",
                "connectionstyle": f"arc3,rad={0.07 * seen[ends]}",
                "color": colours(use) if use else "#dddddd",
                "linewidth": 0.7 + 1.8 * use,
                **dict.fromkeys(("shrinkA", "shrinkB"), 9 * small),
            }
            axes.annotate("", positions[ends[1]], positions[ends[0]], arrowprops=arrow)
        axes.scatter(*zip(*(positions[node] for node in graph)), s=8, color="black", zorder=4)
        box = {"boxstyle": "round", "facecolor": "white", "edgecolor": "#555555"}
        for node in graph if small else ():
            axes.text(*positions[node], literal(node), ha="center", va="center", bbox=box, zorder=5)
        axes.set_title(f"{len(rates_bps)} sessions, {sum(rates_bps) / 1e6:,.1f} Mbit/s in all")
        axes.set_axis_off()
        drawn.colorbar(
            matplotlib.cm.ScalarMappable(cmap=colours), ax=axes, shrink=0.5, label="load over capacity"
        )
