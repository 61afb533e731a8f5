"""IP addresses and prefixes, of either version."""

from __future__ import annotations

import ipaddress
import re
from functools import lru_cache
from typing import Union

from jcrs_ryu.model.errors import InputError

Address = Union[ipaddress.IPv4Address, ipaddress.IPv6Address]
Prefix = Union[ipaddress.IPv4Network, ipaddress.IPv6Network]


def looks_like_prefix(text: str) -> bool:
    """Return whether the text has the shape of an IP address or prefix, valid or not.

    A mistyped address is then reported as a bad address, not as an unknown node.
    """
    return bool(re.fullmatch(r"[0-9.]+\.[0-9.]+(/.*)?|[0-9a-fA-F]*:[0-9a-fA-F.]*:[0-9a-fA-F:.]*(/.*)?", text))


@lru_cache(maxsize=16384)
def parse_prefix(text: str) -> Prefix:
    """Parse an IPv4 or IPv6 prefix. A bare address is a /32 or a /128."""
    try:
        return ipaddress.ip_network(text.strip())
    except ValueError as error:
        raise InputError(f"{error}; write it like 10.0.1.7 or 10.0.1.0/24") from None


def covers(outer: Prefix, inner: Prefix) -> bool:
    """Return whether every address of `inner` is in `outer`. Across IP versions it never is."""
    return outer.version == inner.version and outer.prefixlen <= inner.prefixlen and inner[0] in outer
