"""A real etcd, and real controllers that share it."""

import http.client
import json
import shutil
import subprocess

from jcrs_ryu.lab.commands import wait_until
from testkit.processes import JCRS, free_port


def ask(port, path, method="GET", body=None):
    """Return the status, the JSON and the Location of an answer on loopback. No answer has status 0."""
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=10)
    try:
        connection.request(method, path, body and json.dumps(body), {"Content-Type": "application/json"})
        reply = connection.getresponse()
        return reply.status, json.loads(reply.read() or "null"), reply.getheader("Location")
    except (OSError, http.client.HTTPException):
        return 0, {}, None
    finally:
        connection.close()


class _Process:
    def __init__(self, command, log):
        self.command, self.log = command, log
        self.start()

    def start(self):
        with self.log.open("a") as file:
            self.process = subprocess.Popen(self.command, stdout=file, stderr=file)

    def kill(self):
        self.process.kill()
        self.process.wait()


class EtcdServer(_Process):
    def __init__(self, folder, *options):
        assert shutil.which("etcd"), "etcd is missing; tests/run.sh fetches it"
        self.port = free_port()
        self.url, peer = f"http://127.0.0.1:{self.port}", f"http://127.0.0.1:{free_port()}"
        urls = {"listen-client": self.url, "advertise-client": self.url}
        urls.update({"listen-peer": peer, "initial-advertise-peer": peer})
        flags = [f"--{kind}-urls={url}" for kind, url in urls.items()]
        command = ["etcd", f"--data-dir={folder}/etcd", f"--initial-cluster=default={peer}", *flags, *options]
        super().__init__(command, folder / "etcd.log")

    def start(self):
        super().start()
        wait_until(lambda: (ask(self.port, "/health")[1] or {}).get("health") == "true", "etcd to start", 60)


class ControllerRun(_Process):
    """`jcrs run`, with ports, a log and a state file of its own."""

    def __init__(self, folder, name, *arguments):
        self.port, self.http_port, self.state_file = free_port(), free_port(), folder / f"{name}.json"
        self.url = f"http://127.0.0.1:{self.http_port}/"
        own = f"--listen=:{self.port}", f"--http=:{self.http_port}", f"--state={self.state_file}"
        super().__init__([*JCRS, "run", *map(str, arguments), *own], folder / f"{name}.log")

    def api(self, path, method="GET", body=None):
        return ask(self.http_port, f"/api/v1/{path}", method, body)

    def status(self):
        return self.api("status")[1]

    def wait_for(self, **expected):
        wait_until(lambda: self.status().items() >= expected.items(), f"the status {expected}", 120)

    def weights(self):
        return {session["name"]: session["weight"] for session in self.api("sessions")[1]["sessions"]}
