import contextlib
import json
import zlib
from dataclasses import replace

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jcrs_ryu import InputError, solve
from jcrs_ryu.formats import scenario_yaml
from jcrs_ryu.formats.loader import load_scenario, load_sessions
from jcrs_ryu.formats.networks.generators import random_cables
from jcrs_ryu.lab import fit, requirements
from jcrs_ryu.lab.testbed import queue_for
from tests.formats.samples import DEMANDS, NETWORKS


def links_of(scenario):
    return sorted((arc.source, arc.target, arc.capacity_bps or 0) for arc in scenario.arcs.values())


def assert_converts(scenario):
    assert scenario_yaml.read(scenario_yaml.write(scenario), "converted") == scenario


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("name", NETWORKS)
def test_every_format_gives_the_same_network_and_converts(save, name, encoding):
    scenario = load_scenario(save(NETWORKS[name].replace("\n", "\r\n").encode(encoding)))
    rates = solve(scenario.network(), [("b", "a")]).rates_bps
    assert rates == {"b->a": pytest.approx(14e6, rel=2e-3)}
    assert [session.max_rate_bps for session in scenario.sessions] == [12e6] * ("12" in NETWORKS[name])
    assert_converts(scenario)


@pytest.mark.parametrize("name", DEMANDS)
def test_every_format_of_demands_gives_the_same_session(save, name):
    (session,) = load_sessions(save(DEMANDS[name], "demands"), load_scenario(save(NETWORKS["csv"]))).sessions
    assert (session.name, session.max_rate_bps) == ("a->b", 12e6)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "latin-1"])
def test_accented_names_survive_code_pages(save, encoding):
    for text in (NETWORKS["gml"].replace('"c"', '"Zürich"'), "source,target\na,Zürich"):
        assert load_scenario(save(text.encode(encoding))).nodes[-1].name == "Zürich"


def test_what_is_assumed_or_dropped_is_said_in_one_line_each(save, caplog):
    text = NETWORKS["gml"].replace('"c"', '"a"').replace("edge [", 'node [ id 9 label "far" ] edge [', 1)
    assert [node.name for node in load_scenario(save(text)).nodes] == ["a", "b", "a#2", "far"]
    assert [message.partition(": ")[2] for message in caplog.messages] == [
        "1 nodes repeat a label, and are renamed: a#2",
        "dropped 1 links from a node to itself, at a",
        "1 links have no speed, and take the one in their label",
        "capacities have no unit, and are read as Mbit/s; --capacity-unit sets another",
        "the network is in 2 parts; outside the largest are far",
    ]


def test_ecmp_routes_by_igp_weights_and_solve_compares_it(jcrs, save):
    files = save(NETWORKS["repetita"]), "--sessions", save(DEMANDS["repetita"], "demands")
    schemes = json.loads(jcrs("solve", *files, "--scale", 2, "--compare", "--json")[1])["schemes"]
    mbps = {name: round(scheme["total_bps"] / 1e6, 1) for name, scheme in schemes.items()}
    assert mbps in [{"jcrs": 14, "ecmp": 8, "shortest-path": one_path} for one_path in (4, 10)]
    assert load_scenario(files[0]).edges[0].delay_seconds == 0.0015


@pytest.mark.parametrize(
    ("name", "nodes", "edges"),
    [
        ("fattree:4", 20, 32),
        ("torus:3x3", 9, 18),
        ("grid:2x3", 6, 7),
        ("ring:5", 5, 5),
        ("random:50,150", 50, 150),
        ("random:200,199,3", 200, 199),
        ("topohub:sndlib/geant", 22, 36),
    ],
)
def test_generators_and_topohub(name, nodes, edges, caplog):
    scenario = load_scenario(name)
    assert (len(scenario.nodes), len(scenario.edges), caplog.text) == (nodes, edges, "")
    assert len(scenario.sessions) == 462 * name.startswith("topohub")


@pytest.mark.parametrize(
    ("arguments", "checksum"),
    [
        ((6, 15, 0), 3506583023),
        ((50, 150, 7), 4013727279),
        ((64, 70, 1), 3086300437),
        ((1000, 3000, 0), 1074116754),
    ],
)
def test_a_seed_gives_the_random_network_that_it_gave_in_every_release(arguments, checksum):
    assert zlib.crc32(repr(random_cables(*arguments)).encode()) == checksum


@pytest.mark.parametrize(
    ("name", "count"), [("all-pairs", 8), ("gravity", 8), ("random:3", 3), ("random:7", 7)]
)
def test_generated_sessions_are_seeded_and_stay_within_each_part(save, name, count):
    scenario = load_scenario(save("source,target,capacity\na,b,1\nb,c,1\nx,y,1"))
    first, again, other = (load_sessions(name, scenario, seed).problem() for seed in (1, 1, 2))
    assert (len(first.sessions), first == again, first == other) == (count, True, name == "all-pairs")


def test_python_takes_a_networkx_graph():
    plan = solve(nx.cycle_graph(4), [(0, 2)], default_capacity_bps=5e6)
    assert plan.rates_bps == {"0->2": pytest.approx(10e6, rel=2e-3)}


@pytest.mark.lab
def test_python_takes_a_mininet_topo():
    requirements.make_mininet_importable()
    from mininet.topo import LinearTopo

    plan = solve(LinearTopo(3, lopts={"bw": 7, "delay": "2ms"}), [("h1", "h3")])
    assert plan.rates_bps == {"h1->h3": pytest.approx(7e6, rel=2e-3)}


LAUGHS = "nodes:\n- &n0 [x]\n" + "".join(f"- &n{n + 1} [{f'*n{n}, ' * 9}]\n" for n in range(12))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (LAUGHS, ":7: .*aliases"),
        ("nodes: " + "[" * 10**5, "nest"),
        ('{"nodes": [{"id": ' + "[" * 10**5, "nest"),
        ("graph [ " + "a [ " * 10**4, "nest"),
        ("<a>" * 10**5, "nest"),
        ('<!DOCTYPE a [<!ENTITY e "x">]><graphml>&e;</graphml>', "entity"),
        ("graph g {" + "{" * 50, "subgraphs"),
        (NETWORKS["graphml"].replace('target="c"', 'target="C"'), ":6: unknown node 'C'; did you mean 'c'"),
        (NETWORKS["sndlib"].replace("12.00", "-1"), ":13: .*not negative"),
        (NETWORKS["sndlib"].replace("( a b ) 1 12", "( a a ) 1 12"), ":13: .*to itself"),
        (NETWORKS["sndlib"][:-3], "cut short"),
        (NETWORKS["repetita"].replace("EDGES 6", "EDGES 7"), "says 7, but 6"),
        ("source;target;capacity\na;b;1.000", ":2: .*thousands"),
        ("source,target,capacty\na,b,1", ":1: .*did you mean 'capacity'"),
        ("source,target,capacity\na,b,nan", ":2: capacity"),
        (b"PK\x03\x04", "not a text file"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_wrong_or_hostile_file_is_refused_with_its_cause(save, content, message):
    with pytest.raises(InputError, match=message):
        load_scenario(save(content))


@pytest.mark.parametrize(
    "name", ["fattree:3", "torus:3", "tours:3x3", "random:5,2", "ring:999999", "topohub:../x"]
)
def test_a_wrong_generator_is_bad_input(jcrs, name):
    status, _, errors = jcrs("check", name)
    assert status == 2
    assert name.removeprefix("topohub:") in errors


@settings(max_examples=600)
@given(
    st.sampled_from(
        [*((text, False) for text in NETWORKS.values()), *((text, True) for text in DEMANDS.values())]
    ),
    st.randoms(use_true_random=False),
    st.one_of(st.binary(max_size=3), st.text('[]{}()<>"\n ,;-.0e', max_size=3).map(str.encode)),
)
def test_a_damaged_file_loads_or_gives_an_input_error(tmp_path_factory, sample, rng, junk):
    path, data = tmp_path_factory.getbasetemp() / "broken", sample[0].encode()
    at = rng.randrange(len(data))
    path.write_bytes(data[:at] + junk + data[at + rng.choice([0, 1, 3, 20, 9999]) :])
    base = scenario_yaml.read("nodes: [a, b, c]", "")
    with contextlib.suppress(InputError):
        assert_converts(load_sessions(str(path), base) if sample[1] else load_scenario(str(path)))


def test_convert_writes_a_new_file_and_never_over_an_old_one(jcrs, tmp_path):
    arguments = "convert", "torus:3x3", "--sessions", "gravity", "-o", tmp_path / "s.yaml"
    assert [jcrs(*arguments)[0] for _ in range(2)] == [0, 2]
    assert load_scenario(str(tmp_path / "s.yaml")) == load_sessions("gravity", load_scenario("torus:3x3"))


def test_a_backbone_is_scaled_to_the_machine_by_one_factor(monkeypatch):
    monkeypatch.setattr(fit, "KERNEL_BPS", fit.USERSPACE_BPS)
    b4 = load_scenario("b4")
    assert fit.fitting_factor(b4) == 1
    assert fit.fitting_factor(b4.with_all_rates_scaled(1e4)) == pytest.approx(1e-4, rel=0.51)
    assert queue_for(12.112e6, 0.02) == "netem delay 20000us limit 120"


def test_every_public_network_loads_and_gml_agrees_with_graphml(data):
    for gml in (data / "topology-zoo").glob("*.gml"):
        one, other = (load_scenario(str(file)) for file in (gml, gml.with_suffix(".graphml")))
        assert (one.nodes, links_of(one)) == (other.nodes, links_of(other))
        assert_converts(replace(one, description=gml.name))
    assert [len(load_scenario(str(file)).nodes) for file in sorted(data.glob("teal/*.json"))] == [
        12,
        754,
        158,
    ]


@pytest.mark.parametrize(
    ("files", "mbps"),
    [
        (["square.sndlib.txt"], [140, 30]),
        (["pair.sndlib.xml"], [100]),
        (["triangle.graph", "triangle.demands"], [140, 20]),
        (["line.dot", "line.matrices.txt"], [1000, 250]),
    ],
)
def test_the_shared_samples_solve_to_their_known_rates(jcrs, data, files, mbps):
    network, *sessions = (data / "formats" / name for name in files)
    plan = json.loads(jcrs("solve", network, *(f"--sessions={file}" for file in sessions), "--json")[1])
    assert [session["rate_bps"] / 1e6 for session in plan["sessions"]] == pytest.approx(mbps, rel=2e-3)
