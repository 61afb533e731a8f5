import pytest

from jcrs_ryu import InputError, Session
from jcrs_ryu.model.addresses import parse_prefix
from jcrs_ryu.model.names import numbered
from jcrs_ryu.model.scenario import Edge, Node, Scenario


@pytest.mark.parametrize(
    ("names", "dpids"),
    [(["s7", "s2"], [7, 2]), (["0", "4", "3"], [1, 5, 4]), (["x", "s9"], [1, 2]), (["s1", "1"], [1, 2])],
)
def test_datapath_ids_follow_numbered_names_or_else_position(names, dpids):
    assert list(Scenario(tuple(map(Node, names))).dpids.values()) == dpids


def test_a_given_datapath_id_is_not_handed_out_again():
    assert Scenario((Node("a"), Node("b", dpid=1), Node("c"))).dpids == {"a": 2, "b": 1, "c": 3}


def test_an_address_belongs_to_the_node_with_the_longest_prefix():
    nodes = (Node("a", None, (parse_prefix("10.0.0.0/8"),)), Node("b", None, (parse_prefix("10.1.0.0/16"),)))
    scenario = Scenario(nodes, (Edge("a", "b", 1e6),), (Session("x", "10.2.0.1", "10.1.2.0/24"),))
    assert scenario.problem().sessions == (Session("x", "a", "b"),)


def test_links_without_capacity_are_counted_and_the_flag_is_named():
    with pytest.raises(InputError, match=r"2 of 4 links have no capacity.*--default-capacity"):
        Scenario((Node("a"), Node("b")), (Edge("a", "b"), Edge("a", "b", 1e6))).network()


def test_numbering_never_repeats_a_name():
    assert numbered(["a", "a", "a#2", "b"], taken=["b"]) == ["a", "a#2", "a#2#2", "b#2"]
