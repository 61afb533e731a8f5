"""The sockets that `run` and `lab` open."""

from __future__ import annotations

import argparse
import os
import socket

from jcrs_ryu.cli.output import warn
from jcrs_ryu.model.endpoints import DEFAULT_HTTP, check_token, parse_address
from jcrs_ryu.model.errors import RunError, located


def add_http(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--http", metavar="HOST:PORT", help=f"for the API and dashboard, or off (default {DEFAULT_HTTP})"
    )


def listen(host: str, port: int, flag: str) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family, backlog=1024)
    except OSError as error:
        cause = (error.strerror or str(error)).partition(" (")[0]
        raise RunError(f"cannot listen on {host}:{port}: {cause}; choose another with {flag}") from None


def http_listener(args: argparse.Namespace) -> socket.socket | None:
    if args.http == "off":
        return None
    with located("--http"):
        host, port = parse_address(args.http or DEFAULT_HTTP)
        check_token(host, os.environ.get("JCRS_TOKEN") or None)
    try:
        return listen(host, port, "--http")
    except RunError:
        if args.http:
            raise
    warn(f"{DEFAULT_HTTP} is taken, so the dashboard has another port")
    return listen(host, 0, "--http")


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"
