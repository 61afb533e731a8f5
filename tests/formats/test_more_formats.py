import io
import warnings

import numpy
import openpyxl
import pytest

from jcrs_ryu import InputError
from jcrs_ryu.formats.loader import load_scenario, load_sessions
from tests.formats.samples import NETWORKS

MATRIX = numpy.array([[0, 12, 0], [0, 0, 0], [0, 0, 0]])


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def saved(array, how=numpy.save):
    how(file := io.BytesIO(), array)
    return file.getvalue()


def arcs(scenario):
    return sorted(scenario.arcs)


def test_a_workbook_gives_links_and_sessions_from_their_sheets(save, caplog):
    file = save(
        workbook(
            About=[["Draft of May"]],
            Demands=[["Gbps", 1, 2], [1, None, 0.5], [2, "=0*1", None]],
            Sheet3=[[None, "Our links"], [], [None, "From", "To", "Capacity (Gbps)"], [None, 1.0, 2, 2.5]],
        )
    )
    scenario = load_scenario(file)
    assert [(edge.source, edge.capacity_bps) for edge in scenario.edges] == [("1", 2.5e9)]
    assert [(s.name, s.max_rate_bps) for s in scenario.sessions] == [("1->2", 0.5e9)]
    assert load_sessions(file, scenario) == scenario
    assert "ignored the tables 'About'" in caplog.text
    assert "[Demands]:3: a formula has no saved result" in caplog.text


@pytest.mark.parametrize(
    "content",
    [
        saved(MATRIX),
        saved(numpy.stack([MATRIX, MATRIX.T])),
        saved(MATRIX.reshape(1, 9)),
        saved(MATRIX, numpy.savez),
    ],
    ids=["square", "series", "flat", "npz"],
)
def test_an_array_gives_demands_or_a_network(save, content):
    (session,) = load_sessions(save(content, "tm"), load_scenario(save(NETWORKS["csv"]))).sessions
    assert (session.name, session.max_rate_bps) == ("a->b", 12e6)
    assert arcs(load_scenario(save(content))) == ["0->1", "1->0"]


def test_an_array_of_objects_is_never_unpickled(save):
    with pytest.raises(InputError, match=r"never opened.*numpy\.save"):
        load_scenario(save(saved(numpy.array([{}]))))


@pytest.mark.parametrize(
    ("name", "weight", "seconds"),
    [("weights.intra", 2.5, 0), ("1239.txt", 2.5, 0), ("latencies.intra", 1, 0.0025)],
)
def test_rocketfuel_lists_hold_weights_or_delays(save, name, weight, seconds):
    edges = load_scenario(
        save("Oslo,+Norway1 Bergen,+Norway2 2.5\nBergen,+Norway2 Oslo,+Norway1 2.5", name)
    ).edges
    assert [(e.capacity_bps, e.weight, e.delay_seconds) for e in edges] == [(None, weight, seconds)] * 2


@pytest.mark.parametrize(
    ("text", "links"),
    [
        ("1 @Oslo + bb (1) &1 -> <2> {-7} =r1 r0\n2 @Bergen (1) -> <1> =r2 r0\n-7 =far r1", "1->2 2->1"),
        ("0 1 1\n1 0 0\n1 0 0", "0->1 0->2 1->0 2->0"),
        ("0 1\n1 2\n2 0", "0->1 0->2 1->0 1->2 2->0 2->1"),
        ("3 2\n0 1 5\n1 2 5", "0->1 1->0 1->2 2->1"),
        ("3 2\n0 1\n1 2", "0->1 1->0 1->2 2->1"),
        ("x,y\n0,1\n1,0", "x->y y->x"),
        ("Nodes: 2\tLinks: 1\nId\tSource\tDestination\n0\tx\ty", "x->y y->x"),
        ("nodes: {r-1: , r-2: }\nlinks: {core: [r-1-r-2]}", "r-1->r-2 r-2->r-1"),
        ("nodes: [a, b, c]\nlinks: [a-b-c]", "a->lan1 b->lan1 c->lan1 lan1->a lan1->b lan1->c"),
        ('digraph { subgraph s { a:n -> {b "c"} } /* -> */ b -> c [dir=both] }', "a->b a->c b->c c->b"),
    ],
)
def test_a_file_with_no_speeds_gives_its_links(save, text, links):
    assert arcs(load_scenario(save(text))) == links.split()


def test_dots_defaults_hold_from_where_they_stand_to_the_end_of_their_block(save):
    edges = load_scenario(save("graph { edge [bw=1] a -- b { edge [bw=2] b -- c } c -- d }")).edges
    assert [edge.capacity_bps for edge in edges] == [1e6, 2e6, 1e6]


def test_a_group_in_graphml_is_no_node(save):
    text = NETWORKS["graphml"].replace('<node id="c"/>', '<node id="g"><graph><node id="c"/></graph></node>')
    assert load_scenario(save(text)) == load_scenario(save(NETWORKS["graphml"]))


def test_abilene12_is_the_network_of_the_public_matrices():
    ours, theirs = load_scenario("abilene12"), load_scenario("topohub:sndlib/abilene")
    assert (list(ours.dpids), arcs(ours)) == (list(theirs.dpids), arcs(theirs))


def test_a_plot_takes_cjk_names_without_warnings(jcrs, save, tmp_path):
    file = save("links: [{source: 東京, target: 서울, capacity: 1M}]")
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        assert jcrs("solve", file, "--sessions", "all-pairs", "--plot", tmp_path / "plan.png")[0] == 0
