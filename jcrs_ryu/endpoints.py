"""The addresses that we listen on, and the token that the API needs off loopback."""

from __future__ import annotations

import ipaddress
import os
import re
import socket

from jcrs_ryu.model.errors import InputError, RunError, located

DEFAULT_HTTP = "127.0.0.1:8080"
MIN_TOKEN_LENGTH = 16


def parse_address(text: str) -> tuple[str, int]:
    """With no host, it is loopback."""
    match = re.fullmatch(r"(?:\[(.+)\]:|([^:]*):)?([0-9]{1,5})", text)
    if not match or int(match[3]) > 65535:
        raise InputError(f"{text!r} is not HOST:PORT; write it like 127.0.0.1:6653 or [::1]:6653")
    return match[1] or match[2] or "127.0.0.1", int(match[3])


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def api_token() -> str | None:
    token = os.environ.get("JCRS_TOKEN") or None
    if token is not None and not re.fullmatch(rf"[!-~]{{{MIN_TOKEN_LENGTH},}}", token):
        raise InputError(f"JCRS_TOKEN must be at least {MIN_TOKEN_LENGTH} ASCII characters, with no spaces")
    return token


def listen(host: str, port: int, option: str) -> socket.socket:
    """`option` is the flag or variable that gave the address."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family, backlog=1024)
    except OSError as error:
        cause = (error.strerror or str(error)).partition(" (")[0]
        raise RunError(f"cannot listen on {host}:{port}: {cause}; choose another with {option}") from None


def listen_for_http(address: str, option: str) -> socket.socket:
    token = api_token()
    with located(option):
        host, port = parse_address(address)
        if token is None and not is_loopback(host):
            raise InputError(
                f"{host} is not loopback, so the API needs a token; set JCRS_TOKEN to a long secret"
            )
    return listen(host, port, option)


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"
