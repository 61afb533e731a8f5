"""Another controller, which the user's command starts inside the lab."""

from __future__ import annotations

import shlex
import shutil
import subprocess
import time
from pathlib import Path

from jcrs_ryu.lab.commands import start
from jcrs_ryu.lab.controller import LOG, PORT
from jcrs_ryu.lab.layout import Layout, Route
from jcrs_ryu.lab.testbed import Testbed, switches_of
from jcrs_ryu.model.errors import InputError, RunError

# Long enough for a JVM to start, and for a spanning tree to form.
_WAIT_SECONDS = 90.0


def words_of(command: str) -> list[str]:
    """Return a command's words, with the port in place of {port}. No shell runs it."""
    try:
        words = [word.replace("{port}", str(PORT)) for word in shlex.split(command)]
    except ValueError as error:
        raise InputError(f"the command {command!r} cannot be split into words: {error}") from None
    if not words or not shutil.which(words[0]):
        raise InputError(
            f"the command {command!r} names no program that is installed; under sudo, give its path"
        )
    return words


class RivalProcess:
    """A controller that is to listen on the lab's loopback. It counts as ready once every session pings."""

    def __init__(self, command: str) -> None:
        self._process = start(*words_of(command), log=LOG)
        self._deadline = time.monotonic() + _WAIT_SECONDS

    def network(self, layout: Layout, offloads: bool, switch: str) -> Testbed:
        """Return the network, once this controller forwards on it."""
        while not _is_listening():
            self._be_patient(f"listen on port {PORT}; write {{port}} where its command takes the port")
        testbed = Testbed(layout, offloads=offloads, ovs=switches_of(switch))
        for name, route in layout.routes.items():
            while not _pings(testbed, route):
                testbed.announce_hosts()
                self._be_patient(f"carry a ping for session {name!r}")
        testbed.ovs.enlarge_send_buffers()
        return testbed

    def check(self) -> None:
        """Raise if the controller has ended."""
        if self._process.poll() is not None:
            raise RunError(f"the controller ended with status {self._process.returncode}{_log_end()}")

    def _be_patient(self, what: str) -> None:
        self.check()
        if time.monotonic() > self._deadline:
            raise RunError(f"after {_WAIT_SECONDS:g} s the controller does not {what}{_log_end()}")
        time.sleep(0.1)


def _is_listening() -> bool:
    """A connection would show too, but some controllers take it for a switch."""
    files = (file for file in map(Path, ("/proc/net/tcp", "/proc/net/tcp6")) if file.exists())
    rows = (line.split() for file in files for line in file.read_text().splitlines())
    return any(row[1].endswith(f":{PORT:04X}") and row[3] == "0A" for row in rows)


def _pings(testbed: Testbed, route: Route) -> bool:
    command = [*testbed.on(route.sender), "ping", "-c1", "-W1", str(route.address)]
    return not subprocess.run(command, capture_output=True).returncode


def _log_end() -> str:
    text = LOG.read_text(errors="replace")[-2000:].strip()
    return f"\nits output ends:\n{text}" if text else ""
