"""The shaper on a real veth in namespaces of its own, under the trees that Mininet and users set up."""

import ipaddress
import os
import socket
import time

import pytest

from jcrs_ryu.agent.hosts import Host, namespace_of
from jcrs_ryu.agent.shaper import Selector, Shape, Shaper
from jcrs_ryu.lab.commands import run, start, wait_until
from jcrs_ryu.lab.isolation import SCRATCH, run_isolated
from jcrs_ryu.model.errors import RunError
from jcrs_ryu.namespaces import socket_on
from testkit import guest

pytestmark = pytest.mark.lab

PEER = "02:00:00:00:00:02"
HTB = [
    "qdisc add dev near root handle 5: htb default 1",
    "class add dev near parent 5: classid 5:1 htb rate 50mbit",
]
TREES = {
    "none": [],
    "bw": HTB,
    "bw and a queue": [*HTB, "qdisc add dev near parent 5:1 handle 10: pfifo limit 77"],
    "use_tbf": ["qdisc add dev near root handle 5: tbf rate 50mbit burst 15000 latency 10ms"],
    "a queue at the root": ["qdisc add dev near root handle 3: bfifo limit 90000"],
}
DELAYED_TREES = {
    "bw and delay": [*HTB, "qdisc add dev near parent 5:1 handle 10: netem delay 2ms"],
    "delay": ["qdisc add dev near root handle 10: netem delay 2ms"],
    "fq": ["qdisc add dev near root handle 7: fq flow_limit 55"],
}


def interface(tree):
    commands = ["link add near type veth peer name far", "link set near up", "link set far up"]
    commands += ["address add 10.9.0.1/24 dev near"]
    commands += [f"neighbour add {peer} lladdr {PEER} dev near" for peer in ("10.9.0.2", "10.9.0.3")]
    run("ip", "-batch", "-", input="\n".join(commands) + "\n")
    run("tc", "-batch", "-", input="\n".join(tree) + "\n")
    host = Host(os.getpid())
    return host, next(each for each in host.interfaces().values() if each.name == "near")


def state():
    settings = run("ip", "-d", "link", "show", "near").split("gso_max_size")[1]
    qdiscs = [
        line.split("direct_packets_stat")[0]
        for line in run("tc", "qdisc", "show", "dev", "near").splitlines()
    ]
    return sorted(qdiscs), run("tc", "class", "show", "dev", "near"), settings


def arrived():
    with open("/sys/class/net/far/statistics/rx_bytes") as file:
        return int(file.read())


def send(address, count):
    with socket.socket(socket.AF_INET6 if ":" in address else socket.AF_INET, socket.SOCK_DGRAM) as sender:
        for _ in range(count):
            sender.sendto(bytes(1000), (address, 9))


def passes(address):
    goal = arrived() + 20_000
    send(address, 20)
    wait_until(lambda: arrived() > goal, f"the datagrams to {address}", 10)
    return True


def shaped_and_restored(tree):
    host, found = interface(tree)
    before, outcomes = state(), []
    for is_killed in (False, True):
        shaper = Shaper(host, found, SCRATCH)
        shaper.apply([Shape("s", 8e3, (Selector(PEER, None, None),))])
        send("10.9.0.2", 20)
        wait_until(lambda s=shaper: s.read(time.monotonic())["s"].backlog_bytes > 10_000, "a backlog", 10)
        is_under_the_old_tree = {
            q for q in before[0] if "root" in q and q.split()[1] in ("htb", "tbf", "netem")
        } <= set(state()[0])
        (Shaper(host, found, SCRATCH) if is_killed else shaper).restore()
        outcomes.append([is_under_the_old_tree, state() == before or [state(), before], passes("10.9.0.2")])
    return outcomes


def in_each(trees):
    return {name: run_isolated(shaped_and_restored, tree) for name, tree in trees.items()}


def test_it_shapes_under_any_tree_and_leaves_it_as_found_even_after_a_kill():
    assert in_each(TREES) == dict.fromkeys(TREES, [[True] * 3] * 2)


def test_it_does_so_under_netem_and_in_place_of_fq():
    assert guest.call(in_each, DELAYED_TREES) == dict.fromkeys(DELAYED_TREES, [[True] * 3] * 2)


def classified():
    host, found = interface([])
    run("ip", "address", "add", "fd09::1/64", "dev", "near", "nodad")
    run("ip", "neighbour", "add", "fd09::2", "lladdr", PEER, "dev", "near")
    shaper, network = Shaper(host, found, SCRATCH), ipaddress.ip_network
    shapes = [
        Shape("broad", 8e3, (Selector(None, None, network("10.9.0.0/24")),)),
        Shape("free", float("inf"), (Selector(None, None, network("10.9.0.3/32")),)),
        Shape("six", 8e3, (Selector(None, network("fd09::/64"), network("fd09::2/128")),)),
    ]
    shaper.apply(shapes)
    for address in ("10.9.0.2", "fd09::2"):
        send(address, 20)
    is_free = passes("10.9.0.3")
    backlogs = {name: queue.backlog_bytes > 10_000 for name, queue in shaper.read(0).items()}
    shaper.apply([shapes[2]._replace(rate_bps=8e6)])
    wait_until(lambda: not shaper.read(1)["six"].backlog_bytes, "the higher rate to empty the queue", 10)
    return is_free, backlogs, passes("10.9.0.2")


def test_the_longest_prefix_wins_and_rates_and_sessions_can_change():
    assert run_isolated(classified) == [True, {"broad": True, "six": True}, True]


def largest_packets():
    """Send TCP through a slow session and past it. Return the largest packet that left for each."""
    host, found = interface([])
    far = start("unshare", "--net", "sleep", "60", log=SCRATCH / "far.log")
    wait_until(lambda: namespace_of(far.pid) != namespace_of("self"), "the namespace", 10)
    run("ip", "link", "set", "far", "address", PEER, "netns", str(far.pid))
    commands = "link set far up\naddress add 10.9.0.2/24 dev far\naddress add 10.9.0.3/24 dev far\n"
    run("nsenter", "-n", "-t", str(far.pid), "ip", "-batch", "-", input=commands)
    shaper, slow = Shaper(host, found, SCRATCH), Selector(None, None, ipaddress.ip_network("10.9.0.2/32"))
    for rate_bps in (1e9, 10e6):
        shaper.apply([Shape("slow", rate_bps, (slow,))])
    listener, largest = socket_on(far.pid, socket.AF_INET, socket.SOCK_STREAM), []
    listener.bind(("", 7000))
    listener.listen()
    for address in ("10.9.0.2", "10.9.0.3"):
        sniffer = socket_on(far.pid, socket.AF_PACKET, socket.SOCK_RAW, socket.htons(3))
        with socket.create_connection((address, 7000), 10) as sender:
            receiver = listener.accept()[0]
            for _ in range(4):
                sender.sendall(bytes(30_000))
                receiver.recv(30_000, socket.MSG_WAITALL)
        largest.append(max(len(sniffer.recv(2**17)) for _ in range(10)))
    return largest


def test_a_slow_session_leaves_in_single_frames_and_other_traffic_keeps_its_offloads():
    shaped, other = run_isolated(largest_packets)
    assert shaped == 1514
    assert other > 4 * 1514


def under_a_tree_without_a_default():
    host, found = interface(["qdisc add dev near root handle 5: htb"])
    Shaper(host, found, SCRATCH).apply([Shape("s", 1e6, (Selector(PEER, None, None),))])


def test_a_tree_that_it_cannot_go_under_is_refused_by_name():
    with pytest.raises(RunError, match="its htb qdisc has no default class"):
        run_isolated(under_a_tree_without_a_default)
