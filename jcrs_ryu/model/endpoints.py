"""Addresses to listen on, as people write them."""

from __future__ import annotations

import ipaddress
import re

from jcrs_ryu.model.errors import InputError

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


def check_token(host: str, token: str | None) -> None:
    if token is None and not is_loopback(host):
        raise InputError(f"{host} is not loopback, so the API needs a token; set JCRS_TOKEN to a long secret")
    if token is not None and not re.fullmatch(rf"[!-~]{{{MIN_TOKEN_LENGTH},}}", token):
        raise InputError(f"JCRS_TOKEN must be at least {MIN_TOKEN_LENGTH} ASCII characters, with no spaces")
