"""The rates that `tc` shapes this machine's switch ports to. A veth reports 10 Gbit/s whatever they are."""

from __future__ import annotations

import math
import os
import re
import shutil
import subprocess
from collections.abc import Mapping
from pathlib import Path

from jcrs_ryu.controller.ids import Endpoint
from jcrs_ryu.controller.reports import PortState
from jcrs_ryu.openflow.timers import SHAPER_CLASS_SECONDS

_INTERFACES = Path("/sys/class/net")
_UNITS = {"": 1.0, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}


class Shapers:
    """Reads shapers by running `tc`, and remembers the answers while the qdiscs stay the same."""

    def __init__(self) -> None:
        self._tc = shutil.which("tc", path=f"{os.environ.get('PATH', '')}:/usr/sbin:/sbin")
        self._qdiscs: list[tuple[str, str, str]] = []
        self._rates_bps: dict[str, float] = {}
        self._read_at = -math.inf

    def read(self, ports: Mapping[Endpoint, PortState], now: float) -> dict[Endpoint, float]:
        """Return the shaped rate in bit/s of each of these ports that is on this machine and has one."""
        local = {endpoint: ports[endpoint].name for endpoint in local_ports(ports)}
        names = set(local.values())
        listed = re.findall(
            r"^qdisc (\S+) \S+ dev (\S+) (.*)", self._ask("qdisc") if names else "", re.MULTILINE
        )
        # A classful qdisc's line goes on with counters.
        qdiscs = [
            (kind, name, rest.partition(" direct_packets")[0]) for kind, name, rest in listed if name in names
        ]
        if qdiscs != self._qdiscs or now - self._read_at > SHAPER_CLASS_SECONDS:
            self._qdiscs, self._read_at, self._rates_bps = qdiscs, now, {}
        # A qdisc is added before its classes, so a port with no rate yet is asked again.
        for kind, name, rest in [qdisc for qdisc in qdiscs if qdisc[1] not in self._rates_bps]:
            is_classful = kind in ("htb", "hfsc")
            text = default_class(self._ask("class", "dev", name), rest) if is_classful else rest
            if rate_bps := rate_in(text, kind):
                self._rates_bps[name] = min(rate_bps, self._rates_bps.get(name, math.inf))
        return {
            endpoint: self._rates_bps[name] for endpoint, name in local.items() if name in self._rates_bps
        }

    def _ask(self, what: str, *where: str) -> str:
        if self._tc is None:
            return ""
        return subprocess.run([self._tc, what, "show", *where], capture_output=True, text=True).stdout


def default_class(classes: str, qdisc: str) -> str:
    """Return the line of the class that takes unclassified traffic, or all lines if there is none."""
    default = re.search(r"\bdefault (?:0x)?([0-9a-f]+)", qdisc)
    line = default and re.search(rf"^class \S+ [0-9a-f]+:{default[1]} .*", classes, re.MULTILINE)
    return line[0] if line else classes


def rate_in(text: str, kind: str) -> float | None:
    """Return the most that a qdisc, or the widest of its classes, lets through."""
    word = {
        "htb": "ceil",
        "hfsc": "ul m1 \\S+ d \\S+ m2",
        "tbf": "rate",
        "netem": "rate",
        "cake": "bandwidth",
    }.get(kind)
    found = re.findall(rf"\b{word} ([0-9.]+)([KMGT]?)bit", text) if word else []
    return max((float(number) * _UNITS[unit] for number, unit in found), default=None)


def local_ports(ports: Mapping[Endpoint, PortState]) -> list[Endpoint]:
    """Return the ports on this machine. A remote one may have a local name, but not its address too."""
    names = set(os.listdir(_INTERFACES)) if _INTERFACES.is_dir() else ()
    return [at for at, port in ports.items() if port.name in names and _address(port.name) == port.mac]


def _address(interface: str) -> str | None:
    try:
        return (_INTERFACES / interface / "address").read_text().strip()
    except OSError:
        return None
