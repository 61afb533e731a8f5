"""The lab's own Open vSwitch."""

from __future__ import annotations

import ctypes
import os
import socket
import time
from functools import partial
from pathlib import Path
from typing import Any

from jcrs_ryu.lab import kernel
from jcrs_ryu.lab.commands import run, start, wait_until
from jcrs_ryu.lab.isolation import SCRATCH
from jcrs_ryu.model.errors import RunError

_PIDFD_GETFD = 438
_SO_SNDBUFFORCE = 32
# Until a machine has been up this long, Open vSwitch 3.1 starts no thread to handle the kernel's upcalls. A
# datapath that it makes meanwhile may lose them all for good.
_LEAST_UPTIME_SECONDS = 10.0


class OpenVswitch:
    """A running ovsdb-server and ovs-vswitchd.

    `datapath` is Mininet's name for the one in use: "kernel" where there is one, else "user".
    """

    def __init__(self) -> None:
        database, control = SCRATCH / "conf.db", SCRATCH / "db.sock"
        run("ovsdb-tool", "create", str(database))
        start(
            "ovsdb-server", str(database), f"--remote=punix:{control}", "--pidfile", log=SCRATCH / "ovsdb.log"
        )
        wait_until(control.exists, "ovsdb-server to start")
        run("ovs-vsctl", "--no-wait", "--retry", "--timeout=10", "init")
        self.datapath = "kernel" if kernel.has_datapath() else "user"
        if self.datapath == "user" and not Path("/dev/net/tun").exists():
            raise RunError("Open vSwitch needs its kernel module or /dev/net/tun; try: sudo modprobe tun")
        wait_until(lambda: time.monotonic() > _LEAST_UPTIME_SECONDS, "the machine to finish booting")
        self.process = start("ovs-vswitchd", "--pidfile", log=SCRATCH / "ovs-vswitchd.log")

    def switch_class(self, protocols: str | None) -> Any:
        """Return what Mininet makes each switch with."""
        from mininet.node import OVSSwitch

        return partial(OVSSwitch, datapath=self.datapath, protocols=protocols, batch=True)

    def enlarge_send_buffers(self) -> None:
        """Stop one full queue from causing drops on every link. Call it once the switches have sent.

        The userspace datapath sends for all ports through one socket, and packets that wait in any
        link's queue count against that socket's buffer. Only this process's sockets are changed.
        """
        if self.datapath == "kernel":
            return
        inodes = {line.split()[-1] for line in Path("/proc/net/packet").read_text().splitlines()[1:]}
        names = {f"socket:[{inode}]" for inode in inodes}
        libc = ctypes.CDLL(None, use_errno=True)
        try:
            with open(os.pidfd_open(self.process.pid), "rb") as process:
                for entry in Path(f"/proc/{self.process.pid}/fd").iterdir():
                    if os.path.basename(os.path.realpath(entry)) in names:
                        copy = libc.syscall(_PIDFD_GETFD, process.fileno(), int(entry.name), 0)
                        if copy < 0:
                            raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
                        with socket.socket(fileno=copy) as shared:
                            shared.setsockopt(socket.SOL_SOCKET, _SO_SNDBUFFORCE, 2**29)
        except OSError as error:
            raise RunError(
                f"cannot enlarge Open vSwitch's send buffer ({error.strerror}), without which congestion "
                "spreads between links; use Linux 5.6 or later, or: sudo modprobe openvswitch"
            ) from None
