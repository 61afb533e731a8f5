"""The lab's side of `jcrs_ryu.Lab`: a network that answers requests from outside its namespaces."""

from __future__ import annotations

import contextlib
import json
import os
import signal
import socket
import subprocess
import tempfile
from typing import Any

from jcrs_ryu.formats import scenario_yaml
from jcrs_ryu.lab.layout import lay_out
from jcrs_ryu.lab.testbed import controlled_testbed


def serve(scenario_text: str, descriptor: int) -> None:
    """Say when all is ready, and then answer each line of JSON with another until the caller has gone."""
    os.set_inheritable(descriptor, False)
    with socket.socket(fileno=descriptor) as channel, channel.makefile("r") as requests:
        testbed, controller = controlled_testbed(lay_out(scenario_yaml.read(scenario_text, "scenario")))
        controller.check_scheme()
        hosts = {host.name: host for host in testbed.layout.hosts}
        actions: dict[str, Any] = {
            "run": lambda host, words, seconds: _run([*testbed.on(hosts[host]), *words], seconds),
            "set_cable": testbed.set_cable,
            "sent_bits": testbed.sent_bits,
        }
        channel.sendall(b"null\n")
        for line in requests:
            action, *arguments = json.loads(line)
            answer = actions[action](*arguments)
            controller.status()  # Raises if it has died.
            channel.sendall(json.dumps(answer).encode() + b"\n")


def _run(command: list[str], seconds: float | None) -> tuple[int | None, str, str]:
    """Output goes to files, so a command may leave a server behind. With no status, it ran out of time."""
    with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as errors:
        process = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=out, stderr=errors, start_new_session=True
        )
        status = None
        with contextlib.suppress(subprocess.TimeoutExpired):
            status = process.wait(seconds)
        if status is None:
            os.killpg(process.pid, signal.SIGKILL)
            process.wait()
        out.seek(0)
        errors.seek(0)
        return status, out.read().decode(errors="replace"), errors.read().decode(errors="replace")
