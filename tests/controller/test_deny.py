"""`deny`, and the selectors that it shares with sessions."""

import struct
from dataclasses import replace

import pytest

from jcrs_ryu.formats import scenario_yaml
from jcrs_ryu.model.errors import InputError
from jcrs_ryu.model.vlan import Vlan
from testkit import packets
from testkit.hardware import Limits
from testkit.rig import Rig, scenario_of
from tests.web.conftest import Served


def denying(*entries, **settings):
    text = scenario_yaml.write(
        scenario_of("1-2 2-3", ["source: 1, destination: 3, max_rate: 5M"], **settings)
    )
    return scenario_yaml.read(text + "deny:\n" + "".join(f"  - {{{entry}}}\n" for entry in entries), "test")


def datagram(source, destination, port, is_fragment=False):
    segment = struct.pack("!HH", 4000, port).ljust(1216)
    frame = packets.ip(source.mac, destination.mac, source.address, destination.address, segment, 17)
    return frame[:20] + b"\x20" + frame[21:] if is_fragment else frame


@pytest.mark.parametrize("scheme", ["jcrs", "ecmp"])
@pytest.mark.parametrize("limits", [Limits(), Limits(tables=1)], ids=["four tables", "one"])
@pytest.mark.parametrize("source", ["2", "10.0.0.2"])
@pytest.mark.parametrize("destination", ["3", "10.0.0.3"])
def test_denied_traffic_stops_at_its_first_switch_and_all_other_passes(source, destination, limits, scheme):
    rig = Rig(denying(f"source: {source}, destination: {destination}", scheme=scheme), limits=limits).start()
    first, middle, last = rig.hosts
    assert rig.send(middle, middle.packet_to(last)).hops == []
    assert all(rig.reaches(*pair) for pair in ((first, last), (last, middle), (middle, first)))


def test_a_denial_outranks_a_session_holds_on_one_switch_and_ends_with_a_reload():
    rig = Rig(denying("source: 1, destination: 3, port: 53", "source: 1, destination: 1"))
    neighbour = rig.add_host(1)
    first, _, last, _ = rig.start().hosts
    assert [rig.send(first, datagram(first, last, port)).hosts for port in (53, 54)] == [[], [last]]
    assert rig.send(first, datagram(first, last, 53, is_fragment=True)).hosts == []
    assert not rig.reaches(first, neighbour)
    rig.store.rebase(replace(rig.scenario, deny=()))
    rig.run(0.5)
    assert rig.all_reach()


def test_a_denial_holds_in_a_vlan():
    scenario = replace(
        denying("source: 1, destination: 3, port: 53"), vlans=(Vlan(10, (("1", 2), ("3", 2)), ()),)
    )
    rig = Rig(scenario).start()
    first, _, last = rig.hosts
    assert [rig.send(first, datagram(first, last, port)).hosts for port in (53, 54)] == [[], [last]]


def test_the_trace_shows_a_denial():
    served = Served(denying("source: 1, destination: 3, protocol: udp"))
    (hop,) = served.get("trace?source=1&destination=3&protocol=udp")["hops"]
    assert hop["end"] == "the scenario denies it, so it is dropped"
    assert hop["rules"][0].endswith("actions=drop")
    assert served.get("trace?source=1&destination=3&protocol=tcp")["delivered_share"] == 1


def test_a_denial_is_saved_and_a_bad_one_is_placed():
    scenario = denying("source: 10.0.0.0/8, destination: 3, dscp: ef")
    assert scenario_yaml.read(scenario_yaml.write(scenario), "copy") == scenario
    with pytest.raises(InputError, match=r"test:\d+.*node 'x'"):
        denying("source: x, destination: 3")
    with pytest.raises(InputError, match="key 'weight'"):
        denying("source: 1, destination: 3, weight: 2")


def test_fragments_count_towards_a_session_by_port():
    rig = Rig(scenario_of("1-2", ["source: 1, destination: 2, port: 5001, max_rate: 2M"])).start()
    first, last, arrived = *rig.hosts, 0
    for _ in range(80):
        arrived += sum(len(rig.send(first, datagram(first, last, 5001, True)).hosts) for _ in range(40))
        rig.tick()
    assert arrived / 100 / 4 == pytest.approx(2, rel=0.15)
