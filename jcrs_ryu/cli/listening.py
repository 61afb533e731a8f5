"""The flags by which a command listens for switches."""

from __future__ import annotations

import argparse
import ssl

from jcrs_ryu.endpoints import parse_address
from jcrs_ryu.model.errors import InputError, located
from jcrs_ryu.openflow.transport.tls import context_for


def add_flags(parser: argparse.ArgumentParser) -> None:
    """Add --listen and the flags for TLS."""
    parser.add_argument(
        "--listen", metavar="HOST:PORT", default="127.0.0.1:6653", help="for OpenFlow (default %(default)s)"
    )
    parser.add_argument("--tls-cert", metavar="FILE", help="the controller's certificate; turns on TLS")
    parser.add_argument("--tls-key", metavar="FILE", help="the private key of --tls-cert")
    parser.add_argument(
        "--tls-ca", metavar="FILE", help="the CA that must have signed each switch's certificate"
    )


def parse(args: argparse.Namespace) -> tuple[str, int, ssl.SSLContext | None]:
    """Return the host and the port to listen on, and the context for TLS if there is one."""
    with located("--listen"):
        host, port = parse_address(args.listen)
    files = args.tls_cert, args.tls_key, args.tls_ca
    if any(files) and not all(files):
        raise InputError("TLS needs all of --tls-cert, --tls-key and --tls-ca")
    return host, port, context_for(*files) if all(files) else None
