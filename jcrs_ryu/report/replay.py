"""The plots and the page of `jcrs replay`."""

from __future__ import annotations

import json
from pathlib import Path

import numpy as np

from jcrs_ryu.report import page, tables, tidy
from jcrs_ryu.report.plotting import figure, literal, scheme_styles
from jcrs_ryu.report.tidy import Document

# A short series is drawn with a mark for each matrix.
_MOST_MARKS = 24


def write(folder: Path, document: Document) -> None:
    """Draw the plots, and write the page that shows them."""
    _series(folder / "series.png", document)
    _distance(folder / "distance.png", document)
    plots = {"series": "Utilisation and satisfied demand over time", "distance": "Distance from the optimum"}
    method = {key: value for key, value in document.items() if not isinstance(value, (list, dict))}
    page.write(
        folder, tables.replay_title(document), tables.of_replay(document), plots, json.dumps(method, indent=1)
    )


def _series(file: Path, document: Document) -> None:
    styles, steps = scheme_styles(document["schemes"]), document["steps"]
    marker = "." if len(steps) <= _MOST_MARKS else ""
    with figure(file, 2, 1, (8.5, 5.5)) as (drawn, panels):
        for axes, key, label in zip(
            panels, ("max_utilization", "satisfied_share"), ("maximum utilisation, %", "satisfied demand, %")
        ):
            best = 100 * np.array(document["optimum"][key])
            axes.plot(best, color="#cccccc", linewidth=5, marker=marker and "o", label="least utilisation")
            for scheme, own in document["schemes"].items():
                axes.plot(100 * np.array(own[key]), marker=marker, label=literal(scheme), **styles[scheme])
            ticks = sorted({round(at) for at in np.linspace(0, len(steps) - 1, 5)})
            axes.set_xticks(ticks, [literal(steps[tick][-20:]) for tick in ticks])
            axes.set_ylabel(label)
        panels[0].set_ylim(0)
        panels[0].set_title(literal(tables.replay_title(document)))
        panels[1].set_ylim(min(panels[1].get_ylim()[0], 99), 100.2)
        drawn.legend(*panels[0].get_legend_handles_labels(), loc="outside right center")


def _distance(file: Path, document: Document) -> None:
    styles = scheme_styles(document["schemes"])
    with figure(file, 1, 1, (8.5, 3.6)) as (drawn, (axes,)):
        for scheme in document["schemes"]:
            ratios = np.sort(tidy.over_optimum(document, scheme))
            shares = np.linspace(0, 1, len(ratios) + 1)
            axes.step([ratios[0], *ratios], shares, where="post", label=literal(scheme), **styles[scheme])
        low, high = axes.get_xlim()
        axes.set(xlim=(min(low, 0.99), max(high, 1.1)), title=literal(tables.replay_title(document)))
        axes.set(xlabel="maximum utilisation over the least possible", ylabel="share of matrices")
        drawn.legend(loc="outside right center")
