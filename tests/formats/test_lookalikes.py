"""Files that look like a simpler format than they are, and scripts that depend on defaults."""

import json

import networkx
import pytest

from jcrs_ryu.formats.assumptions import Hints
from jcrs_ryu.formats.loader import load_scenario, load_sessions
from jcrs_ryu.model.errors import InputError

IMPORTS = """from functools import partial
from mininet.link import TCIntf, TCLink
from mininet.net import Mininet
from mininet.util import custom
"""


def mbps(scenario):
    return {link.id: link.capacity_bps / 1e6 for link in scenario.network().links}


def script_mbps(save, options="", link="", head=""):
    body = f"net = Mininet({options})\n"
    body += f"net.addLink(net.addSwitch('s1'), net.addSwitch('s2'), {link})\nnet.start()\n"
    return list(mbps(load_scenario(save(head + IMPORTS + body, "a.py"), Hints(may_run_script=True))).values())


@pytest.mark.parametrize(
    ("head", "rate"),
    [
        ("n = 7\n", 3.5),
        ("print 'old'\nn = 7\n", 3),
        ("#!/usr/bin/python2\nn = 7\n", 3),
        ("n = len(xrange(15))\nn /= 2\n", 3),
        ("n = sum(v for _, v in {1: 7}.iteritems())\n", 3),
        ("try:\n  n = 7.0\nexcept ValueError, error:\n  pass\n", 3.5),
        ("from __future__ import division\nn = len(xrange(7))\n", 3.5),
        ("xrange = range\nn = len(xrange(7))\n", 3.5),
    ],
)
def test_a_script_divides_as_its_own_python_does(head, rate, save, caplog):
    assert script_mbps(save, link="bw=n / 2", head=head) == [rate, rate]
    assert ("this is Python 2" in caplog.text) == (rate == 3)


@pytest.mark.parametrize(
    ("options", "link", "rates"),
    [
        ("intf=custom(TCIntf, bw=8)", "", [8, 8]),
        ("intf=custom(TCIntf, bw=8)", "bw=3", [8, 8]),
        ("intf=partial(TCIntf, bw=8)", "bw=3", [3, 3]),
        ("intf=custom(TCIntf, bw=8), link=TCLink", "bw=3", [3, 3]),
        ("link=custom(TCLink, bw=8)", "cls=custom(TCLink, bw=5)", [5, 5]),
        ("", "cls1=custom(TCIntf, bw=2), cls2=custom(TCIntf, bw=6)", [2, 6]),
    ],
)
def test_a_scripts_defaults_count_as_in_mininet(options, link, rates, save):
    assert script_mbps(save, options, link) == rates


@pytest.mark.parametrize("titles", [("LINKS\n", "Sites\n", "Demands\n"), ("", "Sites\n", "")])
@pytest.mark.parametrize("order", [(0, 1, 2), (1, 2, 0), (2, 0)])
def test_several_tables_in_one_file_are_the_links_and_the_sessions(titles, order, save):
    tables = "from,to,capacity\nx,y,8\ny,z,6\n", "name,lon,lat\nx,1,2\n", "source,destination,demand\nx,z,3\n"
    file = save("\n".join(titles[n] + tables[n] for n in order))
    scenario = load_scenario(file)
    assert mbps(scenario) == {"x->y": 8, "y->x": 8, "y->z": 6, "z->y": 6}
    assert [(s.name, s.max_rate_bps) for s in scenario.sessions] == [("x->z", 3e6)]
    assert load_sessions(file, scenario).sessions == scenario.sessions


@pytest.mark.parametrize("units", [",,Gbit/s,us", "-,-,[Gbps],(µs)"])
def test_a_row_under_the_header_gives_the_units(units, save):
    (link, _) = load_scenario(save(f"source,target,capacity,delay\n{units}\nx,y,２,５００\n")).network().links
    assert (link.capacity_bps, link.delay_seconds) == (2e9, 0.0005)


def test_counts_and_switches_come_before_the_cables(save, caplog):
    scenario = load_scenario(
        save("3 1 2\n2\n0 2 100Gbps 800ns 0\n1 2 40Gbps 0.001ms 0\n\nFirst line: the counts\n")
    )
    assert mbps(scenario) == {"0->2": 1e5, "2->0": 1e5, "1->2": 4e4, "2->1": 4e4}
    assert [edge.delay_seconds for edge in scenario.edges] == pytest.approx([8e-7, 1e-6])
    assert scenario.terminals == ("0", "1")
    assert "ignored all from here on" in caplog.text


@pytest.mark.parametrize("kind", ["Graph", "DiGraph", "MultiGraph"])
def test_adjacency_data_is_the_same_network_as_node_link_data(kind, save):
    graph = getattr(networkx, kind)(
        [("x", "y", {"capacity": 4}), ("y", "z", {"capacity": 5}), ("y", "x", {"capacity": 6})]
    )
    graph.graph["capacity_unit"] = "Gbit/s"
    forms = networkx.adjacency_data(graph), networkx.node_link_data(graph)
    assert mbps(load_scenario(save(json.dumps(forms[0])))) == mbps(load_scenario(save(json.dumps(forms[1]))))


def test_a_link_may_name_two_ports(save):
    nodes = [{"id": name, "ports": [{"id": f"{name}:1"}]} for name in "xy"]
    document = {"nodes": nodes, "links": [{"bandwidth": 7, "ports": ["x:1", {"id": "y:1"}]}]}
    assert mbps(load_scenario(save(json.dumps(document)))) == {"x->y": 7, "y->x": 7}


@pytest.mark.parametrize("link", [["s1", "s2", {"bw": 9, "delay": "2ms"}], ["s1-p2", "s2-p2", 2, 9]])
def test_p4s_topologies(link, save):
    own = {
        "default": {"bw": 4},
        "hosts": {"h1": {}},
        "switches": {"s1": {}, "s2": {}},
        "links": [["h1", "s1"], link],
    }
    scenario = load_scenario(save(json.dumps({"topology": own})))
    assert mbps(scenario) == {"s1->s2": 9, "s2->s1": 9}
    assert (scenario.nodes[0].access_capacity_bps, scenario.edges[0].delay_seconds) == (4e6, 0.002)
    with pytest.raises(InputError, match=r"links\[0\] must start with its two ends"):
        load_scenario(save(json.dumps({**own, "links": [["s1"]]})))


def test_netlabs_disabled_links_are_dropped_and_a_bundle_has_its_members(save):
    links = "- {x: {}, z: {}, disable: True}\n- {lag: {members: [x-y, x-y]}, bandwidth: 2000}\n"
    scenario = load_scenario(save(f"provider: clab\nnodes: [x, y, z]\nlinks:\n{links}"))
    assert mbps(scenario) == dict.fromkeys(("x->y", "y->x", "x->y#2", "y->x#2"), 2)


@pytest.mark.parametrize(
    ("names", "are_alike"),
    [
        (("oak", "oak."), True),
        (("New York", "new_york"), True),
        (("s1-11", "s11-1"), False),
        (("s1", "s11"), False),
    ],
)
def test_names_that_may_be_one_node_are_named(names, are_alike, save, caplog):
    load_scenario(save("source,target,capacity\n{},hub,1\n{},hub,1\n".format(*names)))
    assert (" and ".join(names) in caplog.text) == are_alike
