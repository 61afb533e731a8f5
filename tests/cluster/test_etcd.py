"""etcd's room and its refusals, with a real one."""

import os
import shutil
import signal

import pytest

from jcrs_ryu.cluster.etcd import Etcd, FullError, Servers
from jcrs_ryu.cluster.member import Member
from jcrs_ryu.formats.changes import Changes
from jcrs_ryu.lab.commands import wait_until
from jcrs_ryu.model.errors import InputError, UnavailableError
from jcrs_ryu.model.scenario import Scenario
from jcrs_ryu.web.store import ConfigStore
from testkit.group import ControllerRun, EtcdServer, ask
from testkit.processes import free_port, running, ryu_manager

pytestmark = pytest.mark.skipif(not shutil.which("etcd"), reason="needs etcd: sudo tests/run.sh fetches it")

QUOTA = "--quota-backend-bytes=4000000", "--backend-batch-interval=5ms"


@pytest.fixture
def start(tmp_path):
    started = []
    yield lambda *options: started.append(EtcdServer(tmp_path, *options)) or started[-1]
    for server in started:
        server.kill()


class Controller:
    def __init__(self, etcd):
        self.member = Member(Servers([etcd.url]), "/jcrs", None)
        self.store = ConfigStore(Scenario(), None, self.member)

    def leads(self):
        self.store.ticked_at = float("inf")
        self.member.step(self.store)
        return self.store.mandate.generation

    def save(self, size, number=0):
        self.member.save(Changes(links={f"{number}{'x' * size}": {}}))


def fill(client, key):
    with pytest.raises(FullError):
        all(client.put({key: "x" * 100_000}, {}, {}) for _ in range(1000))


def test_changes_never_fill_an_etcd_that_is_ours_alone(start):
    controller = Controller(start(*QUOTA))
    wait_until(controller.leads, "it to lead")
    for number in range(120):
        controller.save(100_000, number)
        assert controller.leads()
    assert controller.member.trouble == ""


def test_an_etcd_that_is_full_of_our_old_values_is_mended(start):
    etcd = start(*QUOTA)
    fill(Etcd(Servers([etcd.url]), 5), "/old/changes")
    wait_until(Controller(etcd).leads, "it to lead")


def test_one_that_others_use_is_left_alone_with_the_remedy(start):
    etcd = start(*QUOTA)
    fill(Etcd(Servers([etcd.url]), 5), "/registry/pods")
    controller = Controller(etcd)
    assert not any(controller.leads() for _ in range(3))
    assert "database space exceeded; run `etcdctl compact`" in controller.member.trouble
    assert ask(etcd.port, "/v3/kv/range", "POST", {"key": "AA==", "revision": 2})[0] == 200


@pytest.mark.parametrize("size", [1_600_000, 3_000_000])
def test_changes_that_are_too_large_are_named(start, size):
    controller = Controller(start())
    wait_until(controller.leads, "it to lead")
    with pytest.raises(InputError, match="raise its --max-request-bytes"):
        controller.save(size)


def test_a_gateway_that_is_off_is_named(start):
    with pytest.raises(UnavailableError, match=r"refuses: .*; start it with --enable-grpc-gateway"):
        Etcd(Servers([start("--enable-grpc-gateway=false").url]), 5).get("key")


def test_auth_is_named(start):
    etcd = start()
    for path, body in (("user/add", {"name": "root", "password": "x"}), ("role/add", {"name": "root"})):
        assert ask(etcd.port, f"/v3/auth/{path}", "POST", body)[0] == 200
    for path, body in (("user/grant", {"user": "root", "role": "root"}), ("enable", {"": 0})):
        assert ask(etcd.port, f"/v3/auth/{path}", "POST", body)[0] == 200
    with pytest.raises(
        UnavailableError, match="refuses: etcdserver: user name is empty; jcrs has no password"
    ):
        Etcd(Servers([etcd.url]), 5).get("key")


def test_ryu_manager_stands_by_takes_over_and_resigns(start, tmp_path):
    etcd, web = start(), free_port()
    command = [ryu_manager(), "--ofp-tcp-listen-port", str(free_port()), "jcrs_ryu.app"]
    first = ControllerRun(tmp_path, "first", "diamond", "--etcd", etcd.url)
    env = {**os.environ, "JCRS_CONFIG": "diamond", "JCRS_HTTP": f":{web}", "JCRS_ETCD": etcd.url}

    def role():
        return ask(web, "/api/v1/status")[1].get("role")

    try:
        first.wait_for(role="leader")
        with running(command, tmp_path / "ryu.log", env=env) as process:
            wait_until(lambda: role() == "standby", "Ryu to stand by", 60)
            first.kill()
            wait_until(lambda: role() == "leader", "Ryu to lead")
            for weight in (2, 3, 4):
                assert ask(web, "/api/v1/sessions/left-%3Eright", "PATCH", {"weight": weight})[0] == 200
            process.send_signal(signal.SIGINT)
            assert process.wait(20) == 0
        assert not Etcd(Servers([etcd.url]), 5).get("/jcrs/leader").revision
        first.start()
        first.wait_for(role="leader")
        assert first.weights()["left->right"] == 4
    finally:
        first.kill()
