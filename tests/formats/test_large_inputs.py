"""Large inputs stay arrays from the file to the JSON, and those past a limit are refused unparsed."""

import json
import random

import numpy as np
import pytest

import jcrs_ryu
from jcrs_ryu.formats import fields, sizes
from jcrs_ryu.formats.loader import load_scenario
from jcrs_ryu.formats.parsing import table
from jcrs_ryu.model.errors import InputError
from jcrs_ryu.model.session import Session

HEADER = "name", "source", "destination", "weight", "min_rate", "max_rate", "priority"


def drawn_rows(seed):
    rng, rows = random.Random(seed), []
    for n in range(60):
        ends = rng.sample(["s1", "S2", "s3", "s4", "10.0.0.1", "10.1.0.0/16"], 2)
        most = rng.choice([f"{rng.uniform(1, 9):.3f}", "1e1", "5M", "2 Gbit/s", ""])
        own = rng.choice(["", "2"]), rng.choice(["", "0.5"]), most, rng.choice(["", "1"])
        rows.append([rng.choice(["", f"n{n}", ""]), *ends, *own])
    return rows


def as_csv(rows):
    return "\n".join(map(",".join, (HEADER, *rows)))


@pytest.mark.parametrize("seed", range(5))
def test_a_list_read_by_columns_is_what_its_rows_are_one_by_one(seed, save):
    rows = drawn_rows(seed)
    records = [("", {key: text for key, text in zip(HEADER, row) if text}) for row in rows]
    expected = fields.with_sessions(load_scenario("ring:4"), records).sessions
    assert jcrs_ryu.load("ring:4", save(as_csv(rows))).sessions == expected


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (",s1,s1,,,3,", "to itself"),
        (",s1,s9,,,3,", "unknown node 's9'"),
        (",,s2,,,3,", "source is missing"),
        (",10.0.0.1,::1,,,3,", "mixes IPv4 and IPv6"),
        (",s1,s2,,,-3,", "not negative"),
        (",s1,s2,,,1e400,", "must be finite"),
        (",s1,s2,,0.5,0.2,", "above its maximum"),
        (",s1,s2,,,3,,surplus", "has no header"),
        ("twice,s1,s2,,,3,", "given twice"),
    ],
)
def test_a_bad_row_among_good_ones_of_its_kind_is_named_by_its_line(row, cause, save):
    good = [
        f"{name},s1,s2,,{least},{most},"
        for name, least, most in (("twice", "", 4), ("", 0.5, 5), ("", "", 6))
    ]
    with pytest.raises(InputError, match=f":5: .*{cause}"):
        jcrs_ryu.load("ring:4", save("\n".join([",".join(HEADER), *good, row, good[2]])))


@pytest.mark.parametrize("objective", ["utility", "throughput", "mlu"])
@pytest.mark.parametrize("kind", ["gravity", "list", "matrix"])
def test_no_session_object_is_made_for_each_demand(kind, objective, jcrs, save, monkeypatch):
    demands = [[(a != b) * (1 + a + b / 100) for b in range(30)] for a in range(30)]
    listed = "".join(
        f"s{a + 1},s{b + 1},{own}\n" for a, row in enumerate(demands) for b, own in enumerate(row)
    )
    texts = {
        "list": "source,destination,demand\n" + listed,
        "matrix": "\n".join(",".join(map(str, r)) for r in demands),
    }
    made = []
    monkeypatch.setattr(Session, "__post_init__", lambda session: made.append(session))
    sessions = save(texts[kind]) if kind in texts else kind
    status, output, _ = jcrs(
        "solve", "random:30,50", "--sessions", sessions, "--scale=0.1", "--objective", objective, "--json"
    )
    assert (status, len(json.loads(output)["sessions"])) == (0, 870)
    assert len(made) < 20


def test_the_streamed_json_has_the_plans_rates_splits_and_delays(jcrs, save):
    text = r"""links:
- {source: "a\"b", target: é, capacity: 4, delay: 2}
- {source: é, target: c, capacity: 4, delay: 3}
- {source: "a\"b", target: c, capacity: 2, delay: 20}
- {source: c, target: end, capacity: 1, directed: true}
"""
    file = save(text + 'sessions: [{source: "a\\"b", destination: c}]')
    document, plan = json.loads(jcrs("solve", file, "--json")[1]), jcrs_ryu.solve(file)
    assert document["splits"] == {
        to: {node: [share._asdict() for share in split] for node, split in own.items()}
        for to, own in plan.splits.items()
    }
    (session,) = document["sessions"]
    assert (session["source"], session["rate_bps"]) == ('a"b', plan.rates_bps['a"b->c'])
    assert session["delay_ms"] == pytest.approx(10, rel=0.01)


@pytest.mark.parametrize(
    ("head", "entry", "what"),
    [
        ("links:\n", "  - {{source: a, target: b}}\n", "edges"),
        ("links:\n", "- source: a\n  target: n{}\n", "edges"),
        ("nodes:\n", "  - n{}\n", "nodes"),
        ("nodes: [", "n{}, ", "nodes"),
        ('{"nodes": [', '{{"id": {}}}, ', "nodes"),
        ('{"links": [', '{{"source": 0, "target": 1}}, ', "edges"),
        ("graph [\n", "node [ id {} ]\n", "nodes"),
        ("<graphml><graph>", '<edge source="0" target="{}"/>', "edges"),
        ("digraph {\n", "a -> n{};\n", "edges"),
    ],
)
def test_a_network_past_a_limit_is_refused_before_it_is_parsed(head, entry, what, save, monkeypatch):
    monkeypatch.setattr(sizes, "MAX_NODES", 20)
    monkeypatch.setattr(sizes, "MAX_EDGES", 30)
    with pytest.raises(InputError, match=f"more {what} than the limit"):
        load_scenario(save(head + "".join(map(entry.format, range(40))) + "] this cannot be parsed }<"))


@pytest.mark.parametrize("nodes", ["nodes:\n- a\n- {name: b}\n- c\n", "nodes: [a, b, c]\n"])
def test_one_at_the_limits_is_read(nodes, save, monkeypatch):
    monkeypatch.setattr(sizes, "MAX_NODES", 3)
    monkeypatch.setattr(sizes, "MAX_EDGES", 2)
    assert (
        len(load_scenario(save(nodes + "links:\n- {source: a, target: b}\n- {source: b, target: c}\n")).edges)
        == 2
    )


def test_an_array_with_too_many_demands_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(table, "MAX_SESSIONS", 10)
    np.save(tmp_path / "a.npy", np.ones((4, 4)))
    with pytest.raises(InputError, match="over 10 entries"):
        jcrs_ryu.load("ring:4", tmp_path / "a.npy")
