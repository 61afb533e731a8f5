"""Build a layout in Mininet. Use it only inside `run_isolated`, which also removes it."""

from __future__ import annotations

import sys
from pathlib import Path
from socket import AF_INET, AF_PACKET, IP_TOS, IPPROTO_IP, IPPROTO_IPV6, IPV6_TCLASS, SOCK_DGRAM
from socket import socket as Socket
from typing import Any

from jcrs_ryu.lab import agents, controller, kernel
from jcrs_ryu.lab.bofuss import Bofuss
from jcrs_ryu.lab.commands import run
from jcrs_ryu.lab.layout import Host, Layout, Route
from jcrs_ryu.lab.ovs import OpenVswitch
from jcrs_ryu.model.network import Link
from jcrs_ryu.model.scenario import Scenario
from jcrs_ryu.namespaces import socket_on

QUEUE_PACKETS = 100
# On the kernel datapath a packet in a switch's queue still counts against its sender's socket. TCP Small
# Queues then holds the sender back, as no real switch could. Any delay in netem ends that accounting.
_LEAST_DELAY_SECONDS = 1e-6


class Testbed:
    """A running Mininet, whose switches look for a controller on this namespace's loopback.

    Hosts send single frames, because a queue counts a segment of up to 64 KB as one packet, and would hold
    several times its limit. `offloads` leaves segmentation on, as stock Mininet does. The userspace datapath
    ignores it, because it forwards unfinished checksums.
    """

    __test__ = False  # Not a test class, whatever pytest makes of the name.

    def __init__(
        self,
        layout: Layout,
        protocols: str | None = None,
        offloads: bool = False,
        ovs: OpenVswitch | Bofuss | None = None,
    ) -> None:
        self.layout = layout
        self.agent: agents.AgentProcess | None = None
        self.ovs = ovs or OpenVswitch()
        self.net = self._build(protocols)
        self.net.start()
        self._shape_links()
        for host in layout.hosts:
            self._configure(host, offloads and self.ovs.datapath == "kernel")

    def on(self, host: Host) -> list[str]:
        """Return what to put in front of a command to run it on a host."""
        return ["mnexec", "-a", str(self.net[host.name].pid)]

    def socket(self, host: Host, family: int, kind: int, protocol: int = 0) -> Socket:
        """Return a new socket on a host."""
        return socket_on(self.net[host.name].pid, family, kind, protocol)

    def sender(self, route: Route, kind: int) -> Socket:
        """Return a new socket on a session's sender, which marks its packets with the session's DSCP."""
        made = self.socket(route.sender, route.family, kind)
        option = (IPPROTO_IP, IP_TOS) if route.family == AF_INET else (IPPROTO_IPV6, IPV6_TCLASS)
        made.setsockopt(*option, route.traffic_class)
        return made

    def interface(self, node: str, port: int) -> str:
        """Return the name of a switch port's interface."""
        return f"{self.layout.switches[node]}-eth{port}"

    def ends(self, link_id: str) -> tuple[str, str]:
        """Return the interfaces of a link's cable."""
        link, _, source_port, target_port = next(
            c for c in self.layout.cables if link_id in (c.forward.id, c.backward.id)
        )
        return self.interface(link.source, source_port), self.interface(link.target, target_port)

    def queue(self, link: Link) -> str:
        """Return the qdisc under a link's shaper, as `tc` takes it."""
        delay_seconds = self.layout.scenario.arcs[link.id].delay_seconds
        if self.ovs.datapath == "kernel":
            delay_seconds = max(delay_seconds, _LEAST_DELAY_SECONDS)
        return queue_for(link.capacity_bps, delay_seconds if delay_seconds and kernel.has_netem() else 0)

    def sent_bits(self) -> dict[str, int]:
        """Return the bits that each link has carried, by link id."""
        ports = ((link, port) for cable in self.layout.cables for link, port in zip(cable[:2], cable[2:]))
        files = {
            k.id: Path("/sys/class/net", self.interface(k.source, port), "statistics/tx_bytes")
            for k, port in ports
        }
        return {link: 8 * int(file.read_text()) for link, file in files.items()}

    def set_cable(self, link_id: str, up: bool) -> None:
        """Bring both ends of a link's cable up or down."""
        commands = (f"link set {end} {'up' if up else 'down'}\n" for end in self.ends(link_id))
        run("ip", "-batch", "-", input="".join(commands))

    def wait_until_controlled(self, process: controller.ControllerProcess) -> None:
        """Return when the controller has found everything and its plan is installed."""
        layout = self.layout
        found = {"switches": len(layout.switches), "links": 2 * len(layout.cables), "settled": True}
        process.wait_for(**found)
        self.ovs.enlarge_send_buffers()
        self.announce_hosts()
        process.wait_for(**found, hosts=len(layout.hosts))

    def announce_hosts(self) -> None:
        """Have each host send a gratuitous ARP, as most do on coming up."""
        for host in self.layout.hosts:
            with self.socket(host, AF_PACKET, SOCK_DGRAM) as raw:
                mac = bytes.fromhex(self.net[host.name].MAC().replace(":", ""))
                gratuitous = (
                    bytes.fromhex("0001080006040001") + mac + host.ipv4.packed + bytes(6) + host.ipv4.packed
                )
                raw.sendto(gratuitous, (f"{host.name}-eth0", 0x0806, 0, 0, b"\xff" * 6))

    def _build(self, protocols: str | None) -> Any:
        from mininet.log import setLogLevel
        from mininet.net import Mininet
        from mininet.node import RemoteController

        class Remote(RemoteController):
            def checkListening(self) -> None:
                """Do not probe with telnet: the controller may still be starting."""

        setLogLevel("output")
        Mininet.inited = True  # Mininet.init() would change limits for the whole machine.
        net = Mininet(switch=self.ovs.switch_class(protocols), controller=None, autoSetMacs=True)
        net.addController("c0", controller=Remote, ip="127.0.0.1", port=controller.PORT)
        switches = self.layout.switches
        for node, dpid in self.layout.scenario.dpids.items():
            net.addSwitch(switches[node], dpid=f"{dpid:016x}")
        for link, _, source_port, target_port in self.layout.cables:
            net.addLink(switches[link.source], switches[link.target], port1=source_port, port2=target_port)
        for host in self.layout.hosts:
            net.addHost(host.name, ip=f"{host.ipv4}/32")
            net.addLink(host.name, switches[host.node], port2=host.port)
        return net

    def _shape_links(self) -> None:
        """Shape as Mininet's TCLink does, but each direction apart, and bound the queue without netem."""
        if any(arc.delay_seconds for arc in self.layout.scenario.arcs.values()) and not kernel.has_netem():
            print("the links' delays are left out: this kernel has no netem", file=sys.stderr)
        commands = []
        for cable in self.layout.cables:
            for link, port in ((cable.forward, cable.source_port), (cable.backward, cable.target_port)):
                commands += _shaper(self.interface(link.source, port), link.capacity_bps, self.queue(link))
        scenario = self.layout.scenario
        for host in self.layout.hosts:
            if bps := scenario.node_at(scenario.dpids[host.node]).access_capacity_bps:
                least_seconds = _LEAST_DELAY_SECONDS * (self.ovs.datapath == "kernel" and kernel.has_netem())
                commands += _shaper(self.interface(host.node, host.port), bps, queue_for(bps, least_seconds))
                own = _shaper(f"{host.name}-eth0", bps, queue_for(bps, 0))
                run(*self.on(host), "tc", "-batch", "-", input="\n".join(own) + "\n")
        run("tc", "-batch", "-", input="\n".join(commands) + "\n")

    def _configure(self, host: Host, offloads: bool) -> None:
        device = f"{host.name}-eth0"
        if not offloads:
            run(*self.on(host), "ethtool", "-K", device, "tx", "off", "tso", "off", "gso", "off")
        # Every address is on the link, whatever its prefix: the network switches and does not route.
        commands = [f"route add default dev {device}"]
        if Path("/proc/sys/net/ipv6").exists():
            commands += [f"address add {host.ipv6}/128 dev {device} nodad", f"route add ::/0 dev {device}"]
        run(*self.on(host), "ip", "-batch", "-", input="\n".join(commands) + "\n")


def burst_bytes(capacity_bps: float) -> int:
    """Return what an idle link's shaper lets through at once."""
    return max(15_000, round(capacity_bps / 8 * 0.002))


def _shaper(interface: str, capacity_bps: float, queue: str) -> list[str]:
    device, burst = f"dev {interface}", burst_bytes(capacity_bps)
    return [
        f"qdisc replace {device} root handle 5: htb default 1",
        f"class add {device} parent 5: classid 5:1 htb rate {capacity_bps:.0f}bit "
        f"burst {burst} cburst {burst} quantum 1514",
        f"qdisc add {device} parent 5:1 {queue}",
    ]


def queue_for(capacity_bps: float, delay_seconds: float) -> str:
    """Return a qdisc that queues QUEUE_PACKETS. netem's limit must count the packets on the wire too."""
    if not delay_seconds:
        return f"pfifo limit {QUEUE_PACKETS}"
    on_the_wire = round(capacity_bps * delay_seconds / (8 * 1514))
    return f"netem delay {1e6 * delay_seconds:.0f}us limit {QUEUE_PACKETS + on_the_wire}"


def switches_of(kind: str) -> OpenVswitch | Bofuss:
    """Start what the switches need, by Mininet's name for their kind."""
    return Bofuss() if kind == "user" else OpenVswitch()


def controlled_testbed(
    layout: Layout,
    told: Scenario | None = None,
    http_fd: int | None = None,
    remote: bool = False,
    offloads: bool = False,
    with_agents: bool = False,
    record_fd: int | None = None,
    switch: str = "ovs",
) -> tuple[Testbed, controller.ControllerProcess]:
    """Return a network and its controller, once the plan is installed.

    The controller is `told` the layout's own scenario, unless another is given.
    """
    listener = agents.listen() if with_agents else None
    process = controller.ControllerProcess(
        told or layout.scenario, http_fd, remote, listener.fileno() if listener else None, record_fd
    )
    testbed = Testbed(layout, offloads=offloads, ovs=switches_of(switch))
    testbed.wait_until_controlled(process)
    if listener:
        with listener:
            testbed.agent = agents.AgentProcess(listener)
    return testbed, process
