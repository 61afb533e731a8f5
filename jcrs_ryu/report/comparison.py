"""The plots and the page of `jcrs compare`."""

from __future__ import annotations

import json
from pathlib import Path

from jcrs_ryu.report import page, tables, tidy
from jcrs_ryu.report.plotting import figure, literal, scheme_styles
from jcrs_ryu.report.tidy import Document

_MOST_SESSIONS, _PANELS_A_ROW = 30, 3


def write(folder: Path, document: Document) -> None:
    """Draw the plots, and write the page that shows them."""
    schemes = document["schemes"]
    plots = [
        ("goodput", "Goodput beside the optimum", _goodput),
        ("rtt", "Round-trip times under load", _round_trips),
        ("links", "Link loads", _link_loads),
        ("series", "Goodput over the first run", _series),
    ]
    if all("fct_p50_ms" in entry for entry in schemes.values()):
        plots.insert(1, ("fct", "Completion times of transfers", _completion_times))
        plots.insert(2, ("slowdown", "Slowdown by size", _slowdown))
    for name, _, draw in plots:
        draw(folder / f"{name}.png", document)
    method = {key: value for key, value in document.items() if key not in ("schemes", "scenario", "links")}
    is_limited = any(entry["cpu_limited"] for entry in schemes.values())
    page.write(
        folder,
        f"{', '.join(schemes)} on {document['network']}",
        tables.of_comparison(document),
        {name: heading for name, heading, _ in plots},
        f"{json.dumps(method, indent=1)}\n\n{document['scenario']}",
        "The CPU, and not the links, limited some of these runs." * is_limited,
    )


def _slowdown(file: Path, document: Document) -> None:
    styles, entries = scheme_styles(document["schemes"]), document["schemes"]
    seen = {own["sizes"] for entry in entries.values() for own in entry["slowdown_by_size"]}
    classes = [name for name in tidy.SIZE_CLASSES if name in seen]
    with figure(file, 1, 2, (9, 3.4)) as (drawn, panels):
        for axes, key, title in zip(panels, ("p50", "p95"), ("median", "95th percentile")):
            for scheme, entry in entries.items():
                points = [(classes.index(own["sizes"]), own[key]) for own in entry["slowdown_by_size"]]
                axes.plot(*zip(*points), marker="o", label=literal(scheme), **styles[scheme])
            axes.set_xticks(range(len(classes)), classes, rotation=20, ha="right")
            axes.set(title=title, yscale="log", xlim=(-0.3, len(classes) - 0.7))
            axes.set_ylim(0.9, max(2 * axes.get_ylim()[1], 10))
            axes.yaxis.set_major_formatter("{x:g}")
            axes.yaxis.set_minor_formatter("")
        panels[0].set_ylabel("time over that on an idle network")
        drawn.legend(*panels[0].get_legend_handles_labels(), loc="outside upper right", ncols=4)


def _goodput(file: Path, document: Document) -> None:
    with figure(file, 1, 1, (8, 3.2)) as (drawn, (axes,)):
        count = len(document["schemes"])
        for index, (scheme, entry) in enumerate(document["schemes"].items()):
            sessions = entry["sessions"][:_MOST_SESSIONS]
            places = range(len(sessions))
            mbps = [session["goodput_bps"] / 1e6 for session in sessions]
            colour = scheme_styles(document["schemes"])[scheme]["color"]
            offset = 0.78 * (index + 0.5) / count - 0.39
            axes.bar([n + offset for n in places], mbps, 0.72 / count, color=colour, label=literal(scheme))
        best = [session["optimum_bps"] / 1e6 for session in sessions]
        axes.hlines(best, [n - 0.42 for n in places], [n + 0.42 for n in places], "black", label="optimum")
        axes.set_xticks(places, [literal(session["name"]) for session in sessions], rotation=20, ha="right")
        axes.set_ylabel("Mbit/s")
        drawn.legend(loc="outside upper right", ncols=min(count + 1, 5))


def _round_trips(file: Path, document: Document) -> None:
    _distribution(file, document, "round_trips_ms", "probes")


def _completion_times(file: Path, document: Document) -> None:
    _distribution(file, document, "completion_times_ms", "transfers")


def _distribution(file: Path, document: Document, key: str, samples: str) -> None:
    """Draw each scheme's cumulative distribution of the times under `key`, over all its runs."""
    with figure(file, 1, 1, (8, 3)) as (_, (axes,)):
        for scheme, entry in document["schemes"].items():
            ms = sorted(value for run in entry["runs"] for value in run.get(key, ()))
            axes.step(
                ms,
                [n / len(ms) for n in range(len(ms))],
                label=literal(scheme),
                **scheme_styles(document["schemes"])[scheme],
            )
        axes.set(xlabel="ms", ylabel=f"share of {samples} that were faster", xlim=0)
        axes.legend()


def _link_loads(file: Path, document: Document) -> None:
    with figure(file, 1, 1, (8, 3)) as (_, (axes,)):
        for scheme, entry in document["schemes"].items():
            uses = sorted(entry["runs"][0]["link_uses"].values(), reverse=True)
            axes.step(
                range(1, len(uses) + 1),
                uses,
                where="mid",
                label=literal(scheme),
                **scheme_styles(document["schemes"])[scheme],
            )
        axes.set(xlabel="links, the fullest first", ylabel="load over capacity", ylim=(0, 1.05))
        axes.legend()


def _series(file: Path, document: Document) -> None:
    count = len(document["schemes"])
    rows = -(-count // _PANELS_A_ROW)
    with figure(file, rows, min(count, _PANELS_A_ROW), (9, 0.8 + 2.6 * rows)) as (drawn, panels):
        for unused in panels[count:]:
            unused.remove()
        panels = panels[:count]
        for axes, (scheme, entry) in zip(panels, document["schemes"].items()):
            series = entry["runs"][0]["series"]
            for index, session in enumerate(entry["sessions"][:8]):
                mbps = [sample["goodputs_bps"][index] / 1e6 for sample in series]
                axes.plot([sample["seconds"] for sample in series], mbps, label=literal(session["name"]))
            for event in document["events"]:
                axes.axvline(event["at_seconds"], color="black", linestyle=":", linewidth=1)
                label = literal(f"{event['action']} {event['target']} ")
                axes.text(
                    event["at_seconds"],
                    1,
                    label,
                    transform=axes.get_xaxis_transform(),
                    rotation=90,
                    va="top",
                    ha="right",
                )
            axes.set(title=literal(scheme), xlabel="seconds")
        top = 1.05 * max(axes.get_ylim()[1] for axes in panels)
        for axes in panels:
            axes.set_ylim(0, top)
        panels[0].set_ylabel("Mbit/s")
        drawn.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
