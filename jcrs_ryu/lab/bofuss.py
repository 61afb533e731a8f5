"""BOFUSS, the OpenFlow 1.3 switch that Mininet calls `user`, in place of the lab's Open vSwitch."""

from __future__ import annotations

import shutil
from typing import Any

from jcrs_ryu.lab.commands import start, wait_until
from jcrs_ryu.lab.isolation import SCRATCH
from jcrs_ryu.model.errors import InputError, RunError

_PROGRAMS = "ofdatapath", "ofprotocol"


def check() -> None:
    """Raise an error that says what to do, unless BOFUSS is installed."""
    if not all(map(shutil.which, _PROGRAMS)):
        raise RunError(
            "--switch user needs BOFUSS's ofdatapath and ofprotocol on the path; "
            "Mininet's util/install.sh -3f builds them"
        )


class Bofuss:
    """Each switch is two processes. It has the interface of `OpenVswitch`."""

    datapath = "bofuss"

    def switch_class(self, protocols: str | None) -> Any:
        """Return Mininet's class for it, with its sockets and logs kept out of /tmp."""
        from mininet.node import UserSwitch

        class Switch(UserSwitch):
            dpidLen = 16  # As the testbed writes it. Only the last 12 digits may be other than 0.

            def start(self, controllers: list[Any]) -> None:
                channel, log = SCRATCH / f"{self.name}.sock", SCRATCH / f"{self.name}.log"
                if max(self.intfs) >= len(self.intfs):
                    raise InputError(
                        f"BOFUSS numbers its ports from 1 with no gaps, and those of {self.name} have one"
                    )
                if int(self.dpid[:-12], 16):
                    raise InputError(f"BOFUSS takes datapath ids of 48 bits, and {self.name} has {self.dpid}")
                names = ",".join(str(self.intfs[port]) for port in sorted(self.intfs) if port)
                options = (
                    "--no-slicing",
                    "--no-local-port",
                    f"--interfaces={names}",
                    f"--datapath-id={self.dpid[-12:]}",
                )
                start("ofdatapath", *options, f"punix:{channel}", log=log)
                wait_until(channel.exists, f"BOFUSS's {self.name} to start")
                address = f"tcp:{controllers[0].IP()}:{controllers[0].port}"
                options = (
                    "--fail=closed",
                    "--out-of-band",
                    "--max-backoff=1",
                    f"--listen=punix:{channel}.listen",
                )
                start("ofprotocol", f"unix:{channel}", address, *options, log=log)

        return Switch

    def enlarge_send_buffers(self) -> None:
        """Do nothing: each of its ports has a socket of its own."""
