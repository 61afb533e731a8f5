"""The flags of `jcrs run` that make it one of a group of controllers."""

from __future__ import annotations

import argparse
import socket
from typing import TYPE_CHECKING

from jcrs_ryu.cluster.joining import DEFAULT_PREFIX, join

if TYPE_CHECKING:
    from jcrs_ryu.cluster.member import Member


def add_flags(parser: argparse.ArgumentParser) -> None:
    """Add --etcd and the flags that go with it."""
    flags = parser.add_argument_group("a standby")
    flags.add_argument(
        "--etcd", metavar="URL[,URL...]", help="join a group of controllers, of which one leads"
    )
    flags.add_argument(
        "--etcd-prefix", metavar="KEY", default=DEFAULT_PREFIX, help="names the group (default %(default)s)"
    )
    flags.add_argument("--etcd-ca", metavar="FILE", help="the CA that signed etcd's certificate")
    flags.add_argument("--etcd-cert", metavar="FILE", help="the certificate to show etcd")
    flags.add_argument("--etcd-key", metavar="FILE", help="the private key of --etcd-cert")
    flags.add_argument("--advertise", metavar="URL", help="where others reach this API (default from --http)")


def member(args: argparse.Namespace, http: socket.socket | None) -> Member | None:
    """Return this controller's membership of the group, or None without --etcd."""
    return join(vars(args), http, lambda option: "--" + option.replace("_", "-"))
