"""The systemd units, as far as they can be tried without a running systemd."""

import os
import re
import shlex
import shutil
import signal
import ssl
import subprocess
import sys
from pathlib import Path

import pytest

from jcrs_ryu.lab.commands import wait_until
from testkit.processes import JCRS, free_port, running
from tests.app.conftest import follows_the_plan
from tests.app.test_operating import make_certificate

PACKAGING = Path(__file__).parents[2] / "packaging"
# Without these, root may read only its own files, as the unit's user may.
UNPRIVILEGED = ["setpriv", "--bounding-set=-all", "--inh-caps=-all"] if os.geteuid() == 0 else []


def installed(name, folder):
    """Return a unit's text with its optional line on, for this checkout and with a folder for /etc/jcrs."""
    text = (PACKAGING / name).read_text().replace("#LoadCredential", "LoadCredential")
    return text.replace("/opt/jcrs/bin", str(Path(sys.executable).parent)).replace("/etc/jcrs", str(folder))


def command(unit, key, **variables):
    """Expand a command line as systemd does: ${NAME} is one word, and $NAME any number."""
    line = re.findall(rf"(?m)^{key}=(.*)", unit)[0]
    line = re.sub(r"\$\{(\w+)\}", lambda found: shlex.quote(str(variables[found[1]])), line)
    return shlex.split(re.sub(r"\$(\w+)", lambda found: str(variables.get(found[1], "")), line))


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="it needs systemd-analyze")
@pytest.mark.parametrize("name", ["jcrs.service", "jcrs-agent.service"])
def test_systemd_finds_no_fault_in_a_unit(name, tmp_path):
    (tmp_path / name).write_text(installed(name, tmp_path))
    done = subprocess.run(["systemd-analyze", "verify", tmp_path / name], capture_output=True, text=True)
    assert (done.returncode, [line for line in done.stderr.splitlines() if "jcrs" in line]) == (0, [])


def ignores_or_catches_sighup(process):
    masks = re.findall(r"Sig(?:Ign|Cgt):\s*(\w+)", Path(f"/proc/{process.pid}/status").read_text())
    return any(int(mask, 16) & 1 for mask in masks)


def test_the_controllers_unit_starts_with_its_credential_through_any_number_of_reloads(diamond, tmp_path):
    for name, signer in (("ca", None), ("controller", "ca"), ("switch", "ca")):
        make_certificate(tmp_path, name, signer)
    unit, port, log = installed("jcrs.service", tmp_path), free_port(), tmp_path / "log"
    shutil.copy(PACKAGING.parent / "topologies/diamond.yaml", tmp_path / "scenario.yaml")
    credential, key = re.findall(r"(?m)^LoadCredential=(.*):(.*)", unit)[0]
    assert f"--tls-key /run/credentials/jcrs.service/{credential} " in unit
    shutil.copy(key, tmp_path / credential)
    os.chmod(key, 0)

    def start(tls_key):
        options = f"--listen :{port} --http off --tls-cert controller.pem --tls-ca ca.pem --tls-key {tls_key}"
        return [*UNPRIVILEGED, *command(unit, "ExecStart", STATE_DIRECTORY=tmp_path, JCRS_OPTIONS=options)]

    refused = subprocess.run(start(key), cwd=tmp_path, capture_output=True, text=True)
    assert f"RestartPreventExitStatus={refused.returncode}" in unit
    assert "LoadCredential" in refused.stderr

    context = ssl.create_default_context(cafile=tmp_path / "ca.pem")
    context.check_hostname, context.verify_flags = False, ssl.VERIFY_DEFAULT
    context.load_cert_chain(tmp_path / "switch.pem", tmp_path / "switch.key")
    with running(start(credential), log, cwd=tmp_path, stdin=subprocess.DEVNULL) as process:
        diamond.run_until(lambda: ignores_or_catches_sighup(process))
        reload = command(unit, "ExecReload", MAINPID=process.pid)

        def reloads():
            assert process.poll() is None, log.read_text()
            subprocess.run(reload, check=True)
            return "the scenario was reloaded" in log.read_text()

        diamond.run_until(reloads)
        diamond.connect(port, context.wrap_socket)
        diamond.run_until(lambda: follows_the_plan(diamond))
        process.send_signal(signal.SIGTERM)
        assert process.wait(20) == 0


@pytest.mark.lab
def test_the_agents_unit_starts_and_cleans_up_with_its_one_capability(tmp_path):
    unit, log = installed("jcrs-agent.service", tmp_path), tmp_path / "log"
    capability = re.findall(r"CapabilityBoundingSet=CAP_(\w+)", unit)[0].lower()
    confined = ["unshare", "--net", "setpriv", f"--bounding-set=-all,+{capability}"]
    environment = {**os.environ, "JCRS_AGENT_TOKEN": "t" * 32, "RUNTIME_DIRECTORY": str(tmp_path)}
    start = command(unit, "ExecStart", JCRS_URL="http://127.0.0.1:8080/")
    with running([*confined, *start], log, env=environment) as process:
        wait_until(lambda: "controller" in log.read_text(), "the agent to miss its controller")
        process.send_signal(signal.SIGTERM)
        assert process.wait(20) == 0
    subprocess.run([*confined, *command(unit, "ExecStopPost")], env=environment, check=True)


@pytest.mark.parametrize("name", ["jcrs.service", "jcrs-agent.service"])
def test_a_unit_waits_for_the_network_and_is_tried_again_until_its_address_is_there(name):
    lines = (PACKAGING / name).read_text().splitlines()
    assert {"Wants=network-online.target", "After=network-online.target", "StartLimitIntervalSec=0"} <= set(
        lines
    )
    done = subprocess.run([*JCRS, "run", "--listen=192.0.2.1:6653"], capture_output=True, text=True)
    assert "cannot listen" in done.stderr
    assert f"RestartPreventExitStatus={done.returncode}" not in lines
