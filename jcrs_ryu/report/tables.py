"""The summaries that `compare` and `replay` print, and that their pages show. The first row is the header."""

from __future__ import annotations

from typing import Any, Callable

from jcrs_ryu.model.units import MBPS
from jcrs_ryu.report import tidy
from jcrs_ryu.report.tidy import Document


def of_comparison(document: Document) -> list[list[str]]:
    """Return the rows, with a column for the optimum and one for each scheme."""
    entries = list(document["schemes"].values())
    sessions = entries[0]["sessions"]
    columns = [
        [s["optimum_bps"] for s in sessions],
        *([s["goodput_bps"] for s in e["sessions"]] for e in entries),
    ]
    names = [f"{s['name']}: {s['sends']}" if "sends" in s else s["name"] for s in sessions]
    rows = [["goodput, Mbit/s", "optimum", *document["schemes"]]]
    rows += [[name, *(f"{bps / MBPS:.2f}" for bps in row)] for name, *row in zip(names, *columns)]
    rows.append(["total", *(f"{sum(column) / MBPS:.2f}" for column in columns)])

    def add(label: str, cell: Callable[[Any], str], optimum: str = "") -> None:
        rows.append([label, optimum, *map(cell, entries)])

    def add_time(label: str, key: str) -> None:
        add(f"{label}, ms", lambda entry: "-" if entry.get(key) is None else f"{entry[key]:.1f}")

    if any(session["traffic"] == "udp" for session in sessions):
        add("loss", "{0[loss]:.1%}".format)
    else:
        add("resent", "{0[resent_share]:.1%}".format)
    add("", lambda _: "")
    add("score", "{0[score]:.2f}".format, optimum="1.00")
    if document["repeats"] > 1:
        add("score, best less worst", "{0[score_spread]:.2f}".format)
        add(
            "score, 95% interval",
            lambda e: "{ci95_low:.2f}-{ci95_high:.2f}".format(**e["intervals"]["score"]),
        )
    add_time("RTT p50", "rtt_p50_ms")
    add_time("RTT p95", "rtt_p95_ms")
    if any("transfers" in entry for entry in entries):
        for figure in ("mean", "p50", "p95"):
            add_time(f"completion {figure}", f"fct_{figure}_ms")
        add("unfinished", lambda e: f"{e.get('unfinished_transfers', 0)} of {e.get('transfers', 0)}")
    by_size = [{own["sizes"]: own for own in entry.get("slowdown_by_size", ())} for entry in entries]
    for sizes in (sizes for sizes in tidy.SIZE_CLASSES if any(sizes in own for own in by_size)):
        cells = ("{p50:.1f} / {p95:.1f}".format(**own[sizes]) if sizes in own else "-" for own in by_size)
        rows.append([f"slowdown p50 / p95, {sizes}", "", *cells])
    return rows


def of_replay(document: Document) -> list[list[str]]:
    """Return a row for the optimum, and one for each scheme."""
    rows = [["scheme", "mean MLU", "peak MLU", "satisfied", "over optimum: p50", "p95", "worst"]]
    for schemes in ({"optimum": document["optimum"]}, document["schemes"]):
        for name, mean, peak, satisfied, *ratios in tidy.replay_summary({**document, "schemes": schemes})[1]:
            rows.append(
                [name, f"{mean:.1%}", f"{peak:.1%}", f"{satisfied:.2%}", *map("{:.3f}".format, ratios)]
            )
    return rows


def replay_title(document: Document) -> str:
    """Return what was replayed, in a few words."""
    count, predict = len(document["steps"]), document["predict"]
    planned = {"exact": "", "last": ", each planned on the one before"}.get(
        predict, f", each planned on the peak of the {predict.partition(':')[2]} before"
    )
    matrices = "made-up " * document["made_up"] + ("matrix" if count == 1 else "matrices")
    where = f" on {document['network']}" if document.get("network") else ""
    return f"{count:,} {matrices}{where}{', measured in the lab' if document.get('live') else planned}"
