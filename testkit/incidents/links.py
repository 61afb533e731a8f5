"""Links that stay up, but lose packets at random or above a size."""

from __future__ import annotations

import contextlib
import os
import signal
import socket
import time
from concurrent.futures import ThreadPoolExecutor

from jcrs_ryu.lab.commands import run
from jcrs_ryu.lab.load import Load
from jcrs_ryu.lab.measurement import measure
from jcrs_ryu.lab.sources import start_sources
from jcrs_ryu.lab.testbed import Testbed
from jcrs_ryu.model.scenario import Scenario
from testkit import drills, streams
from testkit.drills import ip
from testkit.incidents.site import Seen, Site, seconds_until
from testkit.rig import scenario_of

_SMALL_MTU, _TRANSFERS, _TRANSFER_BYTES = 1450, 16, 200_000
_UNDERLAY = "192.0.2.1", "192.0.2.2"


def lossy_link() -> Site:
    """Return a fast link that loses 5%, whose controller is told only a headroom. Needs netem."""

    def add_loss(testbed: Testbed) -> None:
        run(*f"tc qdisc replace dev {testbed.ends('1->2')[0]} parent 5:1 handle 6: netem loss 5%".split())

    scenario = scenario_of("1-2:100", ["source: 1, destination: 2"], headroom="5%")
    return Site(scenario, add_loss, told=Scenario(settings=scenario.settings))


def random_loss(site: Site) -> Seen:
    """UDP at 2 Mbit/s, then at 12, and then TCP, cross the lossy link."""
    listener = streams.listener(site.testbed, site.hosts["2"])
    sender = site.testbed.socket(site.hosts["1"], socket.AF_INET, socket.SOCK_DGRAM)
    origins = set()

    def note_origins() -> None:
        origins.update(link["capacity_origin"] for link in site.api("topology")[1]["links"])

    for mbps, seconds in ((2, 10), (12, 3)):
        sent = streams.send([sender], str(site.hosts["2"].ipv4), mbps, seconds)
        arrived = len(streams.drain(listener))
        note_origins()
    sources = start_sources(site.testbed, Load(1))
    (tcp_bps,) = measure(site.testbed, sources, 8).goodputs_bps
    note_origins()
    return {"arrived_share": arrived / sent, "tcp_mbps": tcp_bps / 1e6, "is_learned": "learned" in origins}


def narrow_spare_path() -> Site:
    """Return a diamond from 1 to 4, where the link from 3 to 4 has a small MTU."""

    def narrow(testbed: Testbed) -> None:
        ip([], *(f"link set {end} mtu {_SMALL_MTU}" for end in testbed.ends("3->4")))

    return Site(scenario_of("1-2 2-4 1-3 3-4", ["source: 1, destination: 4"]), narrow)


def small_mtu(site: Site) -> Seen:
    """Sixteen TCP transfers cross the diamond at once. One that takes the narrow path never ends."""
    address = str(site.hosts["4"].ipv4), streams.PORT
    server = site.testbed.socket(site.hosts["4"], socket.AF_INET, socket.SOCK_STREAM)
    server.bind(address)
    server.listen(_TRANSFERS)

    def send() -> None:
        client = site.testbed.socket(site.hosts["1"], socket.AF_INET, socket.SOCK_STREAM)
        client.settimeout(15)
        with client, contextlib.suppress(OSError):
            client.connect(address)
            client.sendall(bytes(_TRANSFER_BYTES))

    def receive() -> bool:
        with contextlib.suppress(OSError), server.accept()[0] as connection:
            connection.settimeout(15)
            return len(connection.makefile("rb").read()) == _TRANSFER_BYTES
        return False

    server.settimeout(15)
    with server, ThreadPoolExecutor(2 * _TRANSFERS) as pool:
        received = [pool.submit(receive) for _ in range(_TRANSFERS)]
        for _ in received:
            pool.submit(send)
    return {"stuck": sum(not each.result() for each in received), "is_named": _names(site, "small MTU")}


def tunnel(testbed: Testbed) -> None:
    """Replace every cable by a VXLAN tunnel, and give the hosts its MTU."""
    # Linux does not wrap a packet for a local address, so one end is in another namespace.
    far_pid = testbed.net.addHost("far").pid
    sides = [], ["mnexec", "-a", str(far_pid)]
    ip([], f"link add underlay type veth peer underlay netns {far_pid}")
    for side, address in zip(sides, _UNDERLAY):
        ip(side, f"address add {address}/24 dev underlay", "link set underlay up")
    for number, cable in enumerate(testbed.layout.cables, 1):
        ends = testbed.ends(cable.forward.id)
        bridges = [run("ovs-vsctl", "port-to-br", end).strip() for end in ends]
        run("ovs-vsctl", "del-port", ends[0], "--", "del-port", ends[1])
        ip([], f"link delete {ends[0]}")
        for end, bridge, side, remote in zip(ends, bridges, sides, _UNDERLAY[::-1]):
            vxlan = f"type vxlan id {number} remote {remote} dstport 4789 df set"
            ip(side, f"link add {end} mtu {_SMALL_MTU} {vxlan}", f"link set {end} netns {os.getpid()}")
            ip([], f"link set {end} up")
            run("ovs-vsctl", "add-port", bridge, end)
    for host in testbed.layout.hosts:
        ip(testbed.on(host), f"link set {host.name}-eth0 mtu {_SMALL_MTU}")
        ip([], f"link set {testbed.interface(host.node, host.port)} mtu {_SMALL_MTU}")


def vxlan_triangle() -> Site:
    """Return a triangle of VXLAN tunnels over an MTU of 1500, whose hosts have the tunnels' MTU."""
    return Site(scenario_of("1-2 2-3 1-3"), tunnel)


def bypass_over_vxlan(site: Site) -> Seen:
    """A tunnel fails while the controller is frozen, so that packets take its bypass, with a tag."""
    full_size = "-Mdo", f"-s{_SMALL_MTU - 28}"
    seen = {"before": site.pings("1", "2", *full_size), "is_named": _names(site, "lost on a bypass")}
    site.controller.process.send_signal(signal.SIGSTOP)
    with drills.cut(site.testbed, "1->2"):
        time.sleep(0.5)
        seen.update(small=site.pings("1", "2"), full=site.pings("1", "2", *full_size))
    site.controller.process.send_signal(signal.SIGCONT)
    return seen


def _names(site: Site, words: str) -> bool:
    return seconds_until(lambda: words in " ".join(site.findings()), 10) < 10
