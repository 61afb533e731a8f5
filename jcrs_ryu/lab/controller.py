"""The controller as a process of its own, which reports its status to the lab."""

from __future__ import annotations

import dataclasses
import json
import logging
import os
import re
import socket
from typing import Any

from jcrs_ryu.formats import scenario_yaml
from jcrs_ryu.formats.loader import load_scenario
from jcrs_ryu.lab.commands import python_command, run, start, wait_until
from jcrs_ryu.lab.isolation import SCRATCH
from jcrs_ryu.model.errors import RunError
from jcrs_ryu.model.scenario import Scenario

PORT = 6653
LOG = SCRATCH / "controller.log"
SCENARIO = SCRATCH / "scenario.yaml"
_STATUS = SCRATCH / "status.json"
_OWN_NAMESPACES = ("unshare", "--net", "--mount")


class ControllerProcess:
    """A running controller. The scenario gives it names, capacities and sessions; links it must discover.

    A `remote` controller runs in network and mount namespaces of its own, and keeps only its listening
    socket in the lab's. Like one on another machine, it sees no switch's interfaces, and so no shapers.
    """

    def __init__(
        self,
        scenario: Scenario,
        http_fd: int | None = None,
        remote: bool = False,
        agent_fd: int | None = None,
        record_fd: int | None = None,
    ) -> None:
        SCENARIO.write_text(scenario_yaml.write(scenario), encoding="utf-8")
        _STATUS.unlink(missing_ok=True)
        with socket.socket() as listener:
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            listener.bind(("127.0.0.1", PORT))
            descriptors = listener.fileno(), http_fd, agent_fd, record_fd
            passed = [fd for fd in descriptors if fd]
            command = python_command(
                _serve_remotely if remote else _serve, *(str(fd or "") for fd in descriptors)
            )
            self.process = start(*(_OWN_NAMESPACES if remote else ()), *command, log=LOG, pass_fds=passed)

    def status(self) -> dict[str, Any]:
        """Return the latest status, which is empty before the first. Raise if the controller has died."""
        if self.process.poll() is not None:
            raise RunError(f"the controller ended with status {self.process.returncode}")
        status: dict[str, Any] = json.loads(_STATUS.read_text()) if _STATUS.exists() else {}
        return status

    def check_scheme(self) -> None:
        """Raise if the controller has died, or has had to do without its scheme's paths."""
        self.status()
        if failure := re.search(r"the scheme failed; [^:]*: (.*)", LOG.read_text(errors="replace")):
            raise RunError(failure[1])

    def wait_for(self, **expected: object) -> None:
        """Wait until the status has these values."""
        try:
            wait_until(
                lambda: self.status().items() >= expected.items(), f"the controller to reach {expected}", 120
            )
        except RunError as error:
            last = _STATUS.read_text() if _STATUS.exists() else "none"
            raise RunError(
                f"{error}\nits last status: {last}\nits log ends:\n{LOG.read_text()[-2000:]}"
            ) from None


def _serve_remotely(*descriptors: str) -> None:
    # Until it is mounted again, /sys shows the interfaces of the namespace that this process came from.
    run("mount", "-t", "sysfs", "sysfs", "/sys")
    _serve(*descriptors)


def _serve(openflow_fd: str, http_fd: str, agent_fd: str, record_fd: str) -> None:
    from jcrs_ryu.app import JcrsApp
    from jcrs_ryu.openflow.driver import Status
    from jcrs_ryu.openflow.transport import server
    from jcrs_ryu.recording import open_record

    def report(status: Status) -> None:
        draft = _STATUS.with_suffix(".new")
        draft.write_text(json.dumps(dataclasses.asdict(status)))
        os.replace(draft, _STATUS)

    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("jcrs_ryu").setLevel(logging.DEBUG)
    listener = socket.socket(fileno=int(openflow_fd))
    listener.listen(1024)
    server.serve(
        listener,
        JcrsApp,
        reload=lambda: load_scenario(str(SCENARIO)),
        on_status=report,
        http=socket.socket(fileno=int(http_fd)) if http_fd else None,
        agent_http=socket.socket(fileno=int(agent_fd)) if agent_fd else None,
        record=open_record(int(record_fd)) if record_fd else None,
    )
