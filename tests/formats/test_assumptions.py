import json

import pytest

from jcrs_ryu import InputError
from jcrs_ryu.formats.assumptions import Hints
from jcrs_ryu.formats.loader import load_scenario, load_sessions

LINE = "source,target,capacity\na,b,10G\nb,c,10G\n"


def graph(ids=(0, 1), graph=(), **attributes):
    nodes = [each if isinstance(each, dict) else {"id": each} for each in ids]
    links = [{"source": a["id"], "target": b["id"], **attributes} for a, b in zip(nodes, nodes[1:])]
    return json.dumps({"graph": dict(graph), "nodes": nodes, "links": links})


def rates(scenario):
    return {session.name: session.max_rate_bps for session in scenario.sessions}


@pytest.mark.parametrize(
    ("header", "bps"),
    [
        ("capacity (MB/s)", 16e6),
        ("capacity_MBps", 16e6),
        ("capacity（MB/s）", 16e6),
        ("Bandwidth [KiB/s]", 16384),
        ("capacity in bytes per second", 16),
        ("capacityGbps", 2e9),
        ("bw/kbps", 2e3),
        ("Capacity (Gb/s)", 2e9),
        ("CAPACITY (MBPS)", 2e6),
    ],
)
def test_a_unit_in_a_header_or_a_key_is_honoured(save, header, bps):
    for text in (f"source,target,{header}\na,b,2\n", graph(**{header: 2})):
        assert load_scenario(save(text)).edges[0].capacity_bps == bps


@pytest.mark.parametrize(
    "text",
    [
        graph(capacity=2, latency=3000, graph={"capacity_unit": "Gbps", "delay_unit": "us"}),
        graph(capacity=2, delay_s=0.003, graph={"units": {"capacity": "Gbit/s"}}),
        graph(capacity=250, unit="MB/s", latency=3),
        'graph { capacity_unit="Gbps"; a -- b [capacity=2, delay=3] }',
        "# Capacities are in Gbps\nsource,target,capacity,latency (µs)\na,b,2,3000\n",
        "The 10 Mbps plan\nsource,target,capacity,delay\na,b,2000,3\n",
        "links: [{source: a, target: b, capacity: 250 MB/s, delay: 3}]",
    ],
)
def test_a_unit_elsewhere_in_the_file_is_honoured(save, text):
    (edge,) = load_scenario(save(text)).edges
    assert (edge.capacity_bps, edge.delay_seconds) == (2e9, 0.003)


@pytest.mark.parametrize(
    ("number", "bps", "said"),
    [(40, 40e6, "read as Mbit/s;"), (1.6e6, 1.6e12, "may be kbit/s or bit/s"), (4e9, 4e9, "read as bit/s")],
)
def test_bare_capacities_are_megabits_unless_that_is_absurd(save, caplog, number, bps, said):
    assert load_scenario(save(graph(capacity=number))).edges[0].capacity_bps == bps
    assert said in caplog.text


@pytest.mark.parametrize(
    ("text", "hints", "bps"),
    [
        ("source,destination,demand\na,b,3e8", Hints(), 3e8),
        ("source,destination,demand\na,b,3e8", Hints(is_rescaled=True), 3e14),
        ("source,destination,demand\na,b,3e5", Hints(), 3e11),
        ("0 300 0 0 0 0 0 0 0", Hints(), 3e8),
        ("0 300 0 0 0 0 0 0 0", Hints(demand_unit="kbit/s"), 3e5),
    ],
)
def test_bare_demands_are_read_in_proportion_to_the_links(save, caplog, text, hints, bps):
    assert rates(load_sessions(save(text, "tm"), load_scenario(save(LINE)), hints=hints)) == {"a->b": bps}
    assert ("tm: demands have no unit" in caplog.text) != bool(hints.demand_unit)


def test_flags_settle_units_and_directions_without_a_warning(jcrs, save, caplog):
    flags = "--capacity-unit", "kB/s", "--rows", "one-way", "--json"
    found = json.loads(jcrs("check", save("source,target,capacity\na,b,5\n"), *flags)[1])
    assert (found["links"], found["total_capacity_bps"], caplog.text) == (1, 40e3, "")
    assert jcrs("check", "b4", "--demand-unit", "km")[0] == 2


@pytest.mark.parametrize(
    ("ids", "order"),
    [
        ((3, 1, 2), "1, 2, 3"),
        ((7, 2, 4), "7, 2, 4"),
        (("z", "x", "y"), "z, x, y"),
        (({"id": 2, "name": "z"}, {"id": 0, "name": "x"}, {"id": 1, "name": "y"}), "x, y, z"),
    ],
)
def test_a_matrix_with_no_names_follows_counted_ids_or_else_the_file(save, caplog, ids, order):
    scenario = load_sessions(save("0,5,0\n0,0,0\n0,0,0", "tm"), load_scenario(save(graph(ids, capacity=9))))
    assert rates(scenario) == {"->".join(order.split(", ")[:2]): 5e6}
    assert f"in the order {order}" in caplog.text


@pytest.mark.parametrize(
    "text",
    [
        ",1,0,2\n1,0,0,0\n0,5,0,0\n2,0,0,0",
        "1 0 2\n1 0 0 0\n0 5 0 0",
        "0,1,2\n0,5,0\n0,0,0\n0,0,0",
        "0 1 5\n1 2 0",
    ],
)
def test_numbers_can_be_the_names_in_a_table(save, text):
    assert rates(load_sessions(save(text, "tm"), load_scenario(save(graph((0, 1, 2), capacity=9))))) == {
        "0->1": 5e6
    }


@pytest.mark.parametrize(
    ("rows", "links", "said"),
    [
        ("ab ba bc cb cd", 5, "no way back: c to d"),
        ("ab ba bc cd", 8, "two join a and b"),
        ("ab bc", 4, "both directions"),
        ("ab bA", 4, "letter case or punctuation are taken as different nodes: a and A"),
    ],
)
def test_how_rows_are_taken_is_said(save, caplog, rows, links, said):
    text = "from,to\n" + "\n".join(map(",".join, rows.split()))
    assert len(load_scenario(save(text)).arcs) == links
    assert said in caplog.text


@pytest.mark.parametrize("text", ["source,target,owner\na,b,ops", graph(max_bw=5), graph(capacity=1, rtt=5)])
def test_what_is_ignored_is_named(save, caplog, text):
    load_scenario(save(text))
    assert any(f"{name}" in caplog.text.partition("ignored")[2] for name in ("owner", "max_bw", "rtt"))


@pytest.mark.parametrize(
    "text",
    ["<shelf/>", "source,destination\n", "0,0,0\n0,0,0\n0,0,0", "nodes: [a]", "Dear all,\nsee you soon"],
)
def test_a_file_with_no_demands_is_refused(save, text):
    with pytest.raises(InputError, match=r"tm.*holds no demands"):
        load_sessions(save(text, "tm"), load_scenario(save(LINE)))


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        (b"\x80\x04\x95\x00", "pickle.*numpy.save"),
        (b"\x1f\x8b\x08\x00", "unpack"),
        (b"\xd0\xcf\x11\xe0\x00", "as .xlsx or CSV"),
        ("<!DOCTYPE html><html><meta charset=utf-8></html>", "raw file"),
        ("<TrafficMatrixFile/>", "--sessions"),
        ("0 1 2 3 4 5 6 7 8\n" * 2, "--sessions"),
        ("a b 1 2\nb c 1 2", "put a header"),
        ("source,target,capacity (packets/s)\na,b,1", "no unit for capacity"),
        ("source,target,capacty_kbps\na,b,1", r"did you mean 'capacity \(kbit/s\)'"),
        ("sessions: [{source: a, destination: b, max_rate_bps: 2000000}]", "'max_rate'.*as in 20bps"),
        ("topology: &t {nodes: *t}", "nested"),
        ("source,target\n" + "a,b\n" * 600_001, "over 600,000 rows"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_file_that_cannot_be_read_gets_advice_that_fits(save, content, advice):
    with pytest.raises(InputError, match=advice):
        load_scenario(save(content))
