"""The whole of `jcrs solve --json` beside its solve, and the time to refuse input that is past a limit."""

from __future__ import annotations

import argparse
import os
import re
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import jcrs_ryu
from benchmarks.common import add_data, print_header, print_row
from jcrs_ryu.model.scenario import MAX_EDGES, MAX_NODES
from testkit.processes import JCRS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add --data."""
    add_data(parser)


def main(args: argparse.Namespace) -> None:
    """Print a table of solves, and one of refusals."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        print_header("Case", "Command", "Solve", "Ratio", "Peak memory", "JSON")
        for title, arguments in _solves(args.data, folder):
            seconds, megabytes, _ = _run(["solve", *arguments, "--json"], output := folder / "out.json")
            with output.open("rb") as file:
                file.seek(-1000, os.SEEK_END)
                solve = float(re.findall(rb'"solve_seconds": ([^,]*)', file.read())[0])
            sizes = f"{megabytes:.0f} MB", f"{output.stat().st_size / 1e6:.0f} MB"
            print_row(title, f"{seconds:.1f} s", f"{solve:.1f} s", f"{seconds / solve:.1f}", *sizes)
        print_header("Past a limit", "Refused after", "Peak memory", "Message")
        for title, arguments in _too_large(folder):
            seconds, megabytes, errors = _run(["solve", *arguments], folder / "out.txt")
            print_row(title, f"{seconds:.1f} s", f"{megabytes:.0f} MB", errors.rpartition(": ")[2].strip())


def _run(arguments: list[str], output: Path) -> tuple[float, float, str]:
    """Return the seconds, the peak megabytes and the errors."""
    started = time.perf_counter()
    with output.open("w") as out, tempfile.TemporaryFile("w+") as errors:
        process, peak_kb = subprocess.Popen([*JCRS, *arguments], stdout=out, stderr=errors), 0
        while process.poll() is None:
            found = re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())
            peak_kb = int(found[0]) if found else peak_kb
            time.sleep(0.02)
        errors.seek(0)
        return time.perf_counter() - started, peak_kb / 1000, errors.read()


def _solves(data: Path | None, folder: Path) -> Iterator[tuple[str, list[str]]]:
    yield "1,000 nodes, 2,000 sessions", ["random:1000,3000", "--sessions=random:2000"]
    if data:
        kdl, listed = str(data / "teal/Kdl.json"), folder / "demands.csv"
        table = jcrs_ryu.load(kdl, "gravity").problem().table
        rows = zip(table.source.tolist(), table.destination.tolist(), (table.max_rates_bps / 1e6).tolist())
        lines = (f"{table.ends[a]},{table.ends[b]},{mbps:.6g},0\n" for a, b, mbps in rows)
        listed.write_text("source,destination,max_rate,alpha\n" + "".join(lines))
        yield "Kdl, most flow", [kdl, "--sessions=gravity", "--objective=throughput"]
        yield "The same, from a CSV of all pairs", [kdl, f"--sessions={listed}"]
        yield "Kdl, least utilisation", [kdl, "--sessions=gravity", "--objective=mlu"]


def _too_large(folder: Path) -> Iterator[tuple[str, list[str]]]:
    def saved(name: str, head: str, line: str, count: int, tail: str = "") -> str:
        ends = ((n % 5000, (n // 5000 + n + 1) % 5000, n) for n in range(count))
        (folder / name).write_text(head + "".join(line.format(*own) for own in ends) + tail)
        return str(folder / name)

    links, nodes = 5 * MAX_EDGES, 50 * MAX_NODES
    yield (
        "A scenario's links",
        [saved("a.yaml", "links:\n", "  - {{source: s{}, target: s{}, capacity: 1}}\n", links)],
    )
    yield "A scenario's nodes", [saved("b.yaml", "nodes:\n", "  - n{2}\n", nodes)]
    yield (
        "JSON's links",
        [
            saved(
                "c.json",
                '{"nodes": [{"id": 0}], "links": [',
                '{{"source": {}, "target": {}}},',
                links,
                "{}]}",
            )
        ],
    )
    yield "GML's links", [saved("d.gml", "graph [\n", "edge [ source {} target {} ]\n", links, "]")]
    yield (
        "GraphML's nodes",
        [saved("e.xml", "<graphml><graph>", '<node id="{2}"/>\n', nodes, "</graph></graphml>")],
    )
    yield "CSV's links", [saved("f.csv", "source,target\n", "{},{}\n", 550_000)]
    yield "CSV's nodes", [saved("g.csv", "source,target\n", "a{2},b{2}\n", MAX_EDGES)]
    yield "A list's rows", ["b4", "--sessions", saved("h.csv", "source,destination\n", "{},{}\n", 4_000_000)]
    yield "A file's size", [saved("i.csv", "source,target\n", "{},{}" + 60 * " " + "\n", links)]
    np.save(folder / "j.npy", np.ones((2000, 2000), np.float32))
    yield "A matrix's entries", ["ring:2000", f"--sessions={folder / 'j.npy'}"]
    yield "All pairs of 20,000 nodes", ["torus:200x100", "--sessions=all-pairs"]
    yield "The same, at random", ["random:20000,60000", "--sessions=all-pairs"]
