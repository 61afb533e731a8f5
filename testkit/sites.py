"""The three routed sites of docs/routed-sites.md. Use them only inside `run_isolated`."""

import re
import socket
import sys
import time
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from jcrs_ryu.lab.commands import run, start, wait_until
from jcrs_ryu.lab.isolation import SCRATCH
from jcrs_ryu.lab.layout import lay_out
from jcrs_ryu.lab.testbed import Testbed
from testkit import drills, streams
from testkit.drills import ip
from testkit.group import ask
from testkit.incidents.links import tunnel
from testkit.rig import scenario_of

TOP = Path(__file__).parents[1]
_HTTP_PORT, _DATAGRAM_BYTES, _HEADER_BYTES = 8080, 1300, 42


class Sites:
    """Site n has the host 10.n.0.2, and a router at 10.n.0.1 and 10.0.0.n."""

    def __init__(self):
        self.testbed = Testbed(lay_out(scenario_of("1-2 2-3 1-3")))
        self.hosts, self._controller = dict(zip((1, 2, 3), self.testbed.layout.hosts)), None
        page = (TOP / "docs/routed-sites.md").read_text()
        (SCRATCH / "sites.yaml").write_text(re.findall(r"```yaml\n(.*?)```", page, re.DOTALL)[0])
        tunnel(self.testbed)
        for number, host in self.hosts.items():
            run("ovs-vsctl", "set", "Controller", f"s{number}", "max_backoff=1000")
            own = (
                f"address add 10.{number}.0.2/24 dev {host.name}-eth0",
                f"route add default via 10.{number}.0.1",
            )
            ip(self.testbed.on(host), f"address flush dev {host.name}-eth0", "route flush all", *own)
            self._add_router(number)

    def _add_router(self, number):
        pid = self.testbed.net.addHost(f"r{number}").pid
        router, wan = ["mnexec", "-a", str(pid)], "s1" if number == 1 else f"r{number}"
        if number != 1:
            ip([], f"link add {wan} type veth peer s{number}-r", f"link set s{number}-r up")
            run("ovs-vsctl", "add-port", f"s{number}", f"s{number}-r")
        lan = self.testbed.interface("2", self.hosts[2].port) if number == 2 else wan
        if number == 2:
            run("ovs-vsctl", "del-port", lan)
        for device in {wan, lan}:
            ip([], f"link set {device} netns {pid}")
            ip(router, f"link set {device} up mtu 1446")
            run(*router, "ethtool", "-K", device, "tx", "off")
        settings = "ip_forward=1", "conf.all.send_redirects=0", f"conf.{wan}.send_redirects=0"
        run(*router, "sysctl", *(f"net.ipv4.{setting}" for setting in settings))
        routes = (
            [f"10.{n}.0.0/24 via 10.0.0.{n}" for n in (2, 3)] if number == 1 else ["default via 10.0.0.1"]
        )
        addresses = f"10.{number}.0.1/24 dev {lan}", f"10.0.0.{number}/24 dev {wan}"
        ip(router, *(f"address add {own}" for own in addresses), *(f"route add {own}" for own in routes))

    def control(self, checkout):
        """Stop any controller, and start that of a checkout."""
        if self._controller:
            self._controller.terminate()
            self._controller.wait()
        main = f"import sys; sys.path.insert(0, {str(checkout)!r}); "
        main += "from jcrs_ryu.cli import main; sys.exit(main())"
        files = str(SCRATCH / "sites.yaml"), f"--state={SCRATCH / 'state.json'}"
        self._controller = start(sys.executable, "-c", main, "run", *files, log=SCRATCH / "controller.log")
        whole = {"switches": 3, "links": 6, "settled": True}
        wait_until(lambda: self.api("status").items() >= whole.items(), "the controller to settle", 90)
        self.testbed.ovs.enlarge_send_buffers()

    def api(self, path):
        return ask(_HTTP_PORT, f"/api/v1/{path}")[1]

    def metrics(self):
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        return direct.open(f"http://127.0.0.1:{_HTTP_PORT}/metrics").read().decode()

    def pings(self, source, destination):
        return drills.pings(self.testbed.on(self.hosts[source]), f"10.{destination}.0.2")

    def connects(self, source, destination, port):
        """Say whether a SYN is answered, if only by a refusal."""
        with self.testbed.socket(self.hosts[source], socket.AF_INET, socket.SOCK_STREAM) as client:
            client.settimeout(0.5)
            try:
                client.connect((f"10.{destination}.0.2", port))
            except OSError as error:
                return isinstance(error, ConnectionRefusedError)
        return True

    def floods_mbps(self, pairs, mbps, seconds):
        """Flood between some sites at once. Return what arrives of each, after as long again to settle."""
        listeners = {to: streams.listener(self.testbed, self.hosts[to]) for _, to in pairs}
        senders = [self.testbed.socket(self.hosts[by], socket.AF_INET, socket.SOCK_DGRAM) for by, _ in pairs]
        with ThreadPoolExecutor(len(pairs)) as pool:
            for sender, (_, to) in zip(senders, pairs):
                pool.submit(streams.send, [sender], f"10.{to}.0.2", mbps, 2 * seconds + 1, _DATAGRAM_BYTES)
            times = []
            for _ in range(2):
                time.sleep(seconds)
                arrived = {to: _senders_of(listener) for to, listener in listeners.items()}
                times.append(time.monotonic())
        for own in (*listeners.values(), *senders):
            own.close()
        bits = 8 * (_DATAGRAM_BYTES + _HEADER_BYTES) / (times[1] - times[0])
        return [arrived[to].count(f"10.{by}.0.2") * bits / 1e6 for by, to in pairs]


def _senders_of(listener):
    found = []
    listener.setblocking(False)
    try:
        while True:
            found.append(listener.recvfrom(2048)[1][0])
    except BlockingIOError:
        return found
