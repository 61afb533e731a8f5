"""Files stored with the release of commit 6fa9c0d open with every value intact.

That release's `jcrs convert` wrote new_keys.yaml from new_keys_source.yaml, and `jcrs solve --json` wrote
solve.json for it. Its API, while it ran new_keys.yaml, wrote state.json, and in a group etcd_changes.json,
which is the value of etcd's key `changes`. Its agent wrote agent_restore.json as it took the place of a
`pfifo limit 77` beneath Mininet's HTB class.

Never edit or regenerate these files. If a test here fails, users' files have changed meaning.
"""

import json
import math
import shutil
import struct
from dataclasses import replace
from ipaddress import ip_network
from pathlib import Path
from types import SimpleNamespace

import pytest

from jcrs_ryu.agent.graft import Graft
from jcrs_ryu.agent.netlink import Interface, Qdisc
from jcrs_ryu.formats import changes
from jcrs_ryu.formats.loader import load_scenario
from jcrs_ryu.model.scenario import Edge, LinkChange, Node, Scenario, TrafficClass
from jcrs_ryu.model.selectors import Selectors
from jcrs_ryu.model.session import Session
from jcrs_ryu.model.utility import AlphaFair
from jcrs_ryu.model.vlan import Vlan
from tests.released import test_0_1_0

FILES = Path(__file__).parent / "6fa9c0d"

DEFAULTS = replace(test_0_1_0.DEFAULTS, placed_flows=256, storm_rate=1000, poll_seconds=None)
NEW_KEYS = Scenario(
    description="Every key and setting that this release added",
    nodes=(
        Node("left", dpid=1, addresses=(ip_network("10.1.0.0/16"),)),
        Node("top", dpid=2),
        Node("right", dpid=3, addresses=(ip_network("10.2.0.0/16"),)),
    ),
    edges=(
        Edge("left", "right", 10e6, delay_seconds=0.02),
        Edge("left", "top", 4e6, delay_seconds=0.002),
        Edge("top", "right", 4e6, delay_seconds=0.0005),
    ),
    sessions=(
        Session("voice", "left", "right", AlphaFair(1, 1), 0, 1e6, 2, 0.005, Selectors(dscp=46)),
        Session("web", "10.1.2.0/24", "right", AlphaFair(3, 1), selectors=Selectors(protocol=6, port=443)),
        Session("bulk", "left", "right", priority=0, max_delay_seconds=math.inf),
        Session("backup", "right", "left", priority=-1, selectors=Selectors(vlan=20)),
    ),
    settings=replace(DEFAULTS, scheme="first-fit", placed_flows=32, storm_rate=200, poll_seconds=1.5),
    vlans=(
        Vlan(10, untagged=(("left", 5), ("right", 5)), tagged=(("top", 7),)),
        Vlan(20, untagged=(), tagged=(("top", 7), ("right", 6))),
    ),
    classes=(TrafficClass(priority=2, queue=1), TrafficClass(priority=-1, queue=3)),
)


@pytest.mark.parametrize("name", ["new_keys.yaml", "new_keys_source.yaml"])
def test_a_scenario_with_every_new_key_keeps_every_value(name):
    assert load_scenario(str(FILES / name)) == NEW_KEYS


def test_the_new_settings_keep_their_released_defaults():
    assert test_0_1_0.scenario("no_settings.yaml").settings == DEFAULTS


@pytest.mark.parametrize("name", ["state.json", "etcd_changes.json"])
def test_changes_from_a_state_file_or_from_etcd_apply_on_top_of_their_scenario(name):
    voice, web, bulk, _deleted = NEW_KEYS.sessions
    selectors = Selectors(dscp=34, protocol=17, port=5004, vlan=10)
    assert changes.parse((FILES / name).read_text(), name).applied_to(NEW_KEYS) == replace(
        NEW_KEYS,
        sessions=(
            replace(voice, priority=3, max_delay_seconds=math.inf),  # A null lifted its bound.
            web,
            bulk,
            Session("video", "10.1.3.0/24", "right", AlphaFair(1, 1), 200e3, math.inf, 1, 0.03, selectors),
        ),
        link_changes=(LinkChange("left->top", 4e6, drained=False), LinkChange("right->top", None, True)),
        settings=replace(NEW_KEYS.settings, scheme="ecmp+meters"),
    )


def leaves(value, path=()):
    if not isinstance(value, (dict, list)):
        return {path: value}
    found = {}
    for key, child in value.items() if isinstance(value, dict) else enumerate(value):
        found.update(leaves(child, (*path, key)))
    return found


def test_a_result_has_the_keys_and_values_that_solve_gives_today(jcrs):
    stored = leaves(json.loads((FILES / "solve.json").read_text()))
    today = leaves(json.loads(jcrs("solve", FILES / "new_keys.yaml", "--json")[1]))
    assert stored.keys() <= today.keys()
    for effort in ("slots", "solve_seconds", "load_seconds"):
        del stored[effort,]
    for path, value in stored.items():
        expected = pytest.approx(value, rel=0.01, abs=1e-3) if isinstance(value, float) else value
        assert today[path] == expected, path


def test_an_agent_undoes_what_a_killed_agent_of_that_release_did(tmp_path):
    file = Path(shutil.copy(FILES / "agent_restore.json", tmp_path / "4026532174-3-2e0a92b9a0c2.json"))
    left_behind, put, commands = Qdisc(3, 0x4A430000, 0x50001, "htb", b""), [], []
    netlink = SimpleNamespace(qdiscs=lambda _: [left_behind], put=put.append)
    host = SimpleNamespace(id=4026532174, netlink=netlink, run=lambda _, batch: commands.extend(batch))
    Graft(host, Interface(3, "near", "2e:0a:92:b9:a0:c2", mtu=1500), tmp_path).remove()
    assert put == [Qdisc(3, handle=0x100000, parent=0x50001, kind="pfifo", options=struct.pack("<I", 77))]
    assert "link set dev near gso_max_segs 65535" in commands
    assert not file.exists()
