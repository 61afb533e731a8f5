"""The agent's loop: find the interfaces, report their queues, and apply the controller's answer."""

from __future__ import annotations

import contextlib
import logging
import os
import re
import shutil
import signal
import threading
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from jcrs_ryu.agent.client import Controllers
from jcrs_ryu.agent.hosts import Host, mininet_hosts, namespace_of
from jcrs_ryu.agent.shaper import Queue, Shaper
from jcrs_ryu.model.errors import InputError, RunError

logger = logging.getLogger(__name__)

# Limits lapse when the controller has been silent for this long. By then it would have new ones.
LAPSE_SECONDS = 3.0
# Between looks for new hosts and interfaces, and between attempts on one that could not be shaped.
_SCAN_SECONDS, _RETRY_SECONDS = 1.0, 30.0
_RECONNECT_SECONDS = 0.5
_CAP_NET_ADMIN, _CAP_SYS_ADMIN = 12, 21


class Agent:
    """Serves this machine's interfaces, or those of Mininet's hosts. `only` names some, if not all."""

    def __init__(self, mininet: bool, only: Sequence[str] = ()) -> None:
        _check_machine(mininet)
        self._mininet, self._only = mininet, only
        self._folder = Path(os.environ.get("RUNTIME_DIRECTORY") or "/run/jcrs-agent")
        try:
            self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError as error:
            raise RunError(
                f"cannot keep state in {self._folder}: {error.strerror}; set RUNTIME_DIRECTORY"
            ) from None
        self._hosts: dict[int, Host] = {}
        # By namespace id and MAC address.
        self._shapers: dict[tuple[int, str], Shaper] = {}
        self._failed_at: dict[Shaper, float] = {}
        self._scan()
        if missing := set(only) - {shaper.interface.name for shaper in self._shapers.values()}:
            raise InputError(
                f"there is no Ethernet interface {min(missing)} that is not in a bridge or a bond"
            )

    def serve(self, controllers: Controllers) -> None:
        """Run until SIGINT, SIGTERM or SIGHUP, and then restore every interface."""
        stop = threading.Event()
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, lambda *_: stop.set())
        scanned_at = heard_at = time.monotonic()
        said = ""
        try:
            while not stop.is_set():
                now = time.monotonic()
                if now - scanned_at > _SCAN_SECONDS:
                    scanned_at = now
                    self._scan()
                try:
                    interval_seconds, heard_at = self._exchange(controllers, now), now
                    state = f"serving {len(self._shapers)} interfaces for the controller at {controllers.url}"
                except RunError as error:
                    interval_seconds, state = _RECONNECT_SECONDS, said
                    if time.monotonic() - heard_at > LAPSE_SECONDS or not said:
                        self.restore()
                        state = f"no controller answers at {controllers.urls}, so nothing is limited: {error}"
                if state != said:
                    logger.info("%s", said := state)
                stop.wait(min(now + interval_seconds - time.monotonic(), LAPSE_SECONDS))
        finally:
            self.restore()

    def restore(self) -> None:
        """Leave every interface as it was found."""
        for shaper in self._shapers.values():
            if shaper.is_attached:
                with self._guard(shaper):
                    shaper.restore()

    def _exchange(self, controllers: Controllers, now: float) -> float:
        """Report, apply the answer, and return the time until the next report."""
        self._failed_at = {shaper: at for shaper, at in self._failed_at.items() if now - at < _RETRY_SECONDS}
        working = {mac: shaper for (_, mac), shaper in self._shapers.items() if shaper not in self._failed_at}
        queues: dict[str, dict[str, Queue]] = {}
        for mac, shaper in working.items():
            with self._guard(shaper):
                queues[mac] = dict(shaper.read(time.monotonic()))
        shapes, interval_seconds = controllers.exchange(queues)
        for mac in queues:
            with self._guard(working[mac]):
                working[mac].apply(shapes.get(mac, ()))
        return interval_seconds

    @contextlib.contextmanager
    def _guard(self, shaper: Shaper) -> Iterator[None]:
        """One interface's fault costs only its own shaping. Its sessions' meters then do the work."""
        try:
            yield
        except (RunError, OSError) as error:
            logger.warning("%s is not shaped: %s", shaper.interface.name, error)
            self._failed_at[shaper] = time.monotonic()
            with contextlib.suppress(RunError, OSError):
                shaper.restore()

    def _scan(self) -> None:
        pids = mininet_hosts() if self._mininet else {namespace_of("self"): os.getpid()}
        for namespace in pids.keys() - self._hosts.keys():
            with contextlib.suppress(FileNotFoundError, ProcessLookupError):  # It ended meanwhile.
                self._hosts[namespace] = Host(pids[namespace])
        found = {
            (namespace, mac): interface
            for namespace in pids.keys() & self._hosts.keys()
            for mac, interface in self._hosts[namespace].interfaces().items()
            if not self._only or interface.name in self._only
        }
        for key, shaper in list(self._shapers.items()):
            if found.get(key) != shaper.interface:
                with contextlib.suppress(RunError, OSError):
                    self._shapers.pop(key).restore()
        for namespace in self._hosts.keys() - pids.keys():
            self._hosts.pop(namespace).close()
        for key in found.keys() - self._shapers.keys():
            shaper = self._shapers[key] = Shaper(self._hosts[key[0]], found[key], self._folder)
            with self._guard(shaper):
                shaper.restore()  # An earlier agent may have been killed.


def _check_machine(mininet: bool) -> None:
    if not (shutil.which("tc") and shutil.which("ip")):
        raise RunError(
            "the agent needs Linux's tc and ip on its PATH; run it as root, with iproute2 installed"
        )
    effective = re.findall(r"CapEff:\s*(\w+)", Path("/proc/self/status").read_text())[0]
    needed = (_CAP_NET_ADMIN, _CAP_SYS_ADMIN) if mininet else (_CAP_NET_ADMIN,)
    if not all(int(effective, 16) >> bit & 1 for bit in needed):
        raise RunError("the agent changes interfaces' queues, so it must run as root; try it with sudo")
