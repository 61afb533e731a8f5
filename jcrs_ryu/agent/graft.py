"""Put our shaper on an interface beneath whatever is there, and leave the interface as it was found.

Ours goes where the existing tree sends its traffic, so Mininet's rate, delay and loss still apply. What it
changes is written to a file first, so that the next agent can undo it after a SIGKILL.
"""

from __future__ import annotations

import contextlib
import json
import os
import struct
from pathlib import Path

from jcrs_ryu.agent.hosts import Host
from jcrs_ryu.agent.netlink import ROOT, Interface, Qdisc, attributes
from jcrs_ryu.model.errors import RunError

HANDLE = 0x4A43 << 16
# Qdiscs that only hold packets. Ours can stand in for one.
_QUEUES = ("pfifo", "bfifo", "pfifo_fast", "pfifo_head_drop", "fq", "fq_codel", "codel", "sfq")
_TCA_HTB_INIT = 2
_VERSION = 1


class Graft:
    """Our HTB qdisc on one interface. `is_delayed` says that packets pass netem before they reach it."""

    def __init__(self, host: Host, interface: Interface, folder: Path) -> None:
        self._host, self._interface = host, interface
        self._file = folder / f"{host.id}-{interface.number}-{interface.mac.replace(':', '')}.json"
        self.is_delayed = False

    def attach(self) -> None:
        """Add the qdisc, with no classes yet, so that all traffic passes it untouched."""
        qdiscs = self._host.netlink.qdiscs(self._interface.number)
        parent, replaced = _place_in(qdiscs)
        self.is_delayed = any(qdisc.kind == "netem" for qdisc in qdiscs)
        saved = replaced and {**replaced._asdict(), "options": replaced.options.hex()}
        draft = self._file.with_suffix(".new")
        draft.write_text(json.dumps({"version": _VERSION, "replaced": saved, "most_segments": 0}))
        os.replace(draft, self._file)
        command = f"qdisc replace dev {self._interface.name} {_at(parent)} handle {HANDLE >> 16:x}: htb"
        self._host.run("tc", [command])

    def remove(self) -> None:
        """Undo whatever this or an earlier agent did to the interface."""
        replaced, segments = self._saved()
        netlink = self._host.netlink
        qdiscs = {qdisc.handle: qdisc for qdisc in netlink.qdiscs(self._interface.number)}
        ours = qdiscs.get(HANDLE)
        if ours and replaced and replaced.parent == ours.parent:
            netlink.put(replaced)
        elif ours:
            self._host.run("tc", [f"qdisc del dev {self._interface.name} {_at(ours.parent)}"])
            above = qdiscs.get(ours.parent & 0xFFFF0000)
            if above and above.kind == "tbf":  # It drops everything until it is made to build a new queue.
                netlink.put(above)
        if segments and qdiscs:  # Older agents lowered this for the whole interface.
            self._set_segments(segments)
        self._file.unlink(missing_ok=True)

    def _saved(self) -> tuple[Qdisc | None, int]:
        try:
            state = json.loads(self._file.read_text())
            if state["version"] != _VERSION:
                raise ValueError(f"its version is {state['version']}, and this agent reads {_VERSION}")
            saved = state["replaced"]
            replaced = Qdisc(**{**saved, "options": bytes.fromhex(saved["options"])}) if saved else None
            return replaced, int(state["most_segments"])
        except FileNotFoundError:
            return None, 0
        except (ValueError, KeyError, TypeError) as error:
            raise RunError(
                f"{self._file} is damaged ({error}); delete it, and the interface gets its default queue"
            ) from None

    def _set_segments(self, count: int) -> None:
        self._host.run("ip", [f"link set dev {self._interface.name} gso_max_segs {count}"])
        # Open connections take up the limit when they next look up their route.
        with contextlib.suppress(RunError):
            self._host.run("ip", ["route flush cache"])


def _place_in(qdiscs: list[Qdisc]) -> tuple[int, Qdisc | None]:
    """Return the class that unclassified traffic ends in, and the queue that someone put there, if any."""
    configured, parent = {qdisc.parent: qdisc for qdisc in qdiscs if qdisc.handle}, ROOT
    while (qdisc := configured.get(parent)) and qdisc.kind not in _QUEUES:
        if qdisc.kind == "htb":
            (minor,) = struct.unpack_from("=8xI", attributes(qdisc.options)[_TCA_HTB_INIT])
        elif qdisc.kind == "hfsc":
            (minor,) = struct.unpack_from("=H", qdisc.options)
        else:
            minor = int(qdisc.kind in ("netem", "tbf"))
        if not minor:
            raise RunError(f"its {qdisc.kind} qdisc has no default class that a shaper could go under")
        parent = qdisc.handle | minor
    return parent, qdisc


def _at(parent: int) -> str:
    return "root" if parent == ROOT else f"parent {parent >> 16:x}:{parent & 0xFFFF:x}"
