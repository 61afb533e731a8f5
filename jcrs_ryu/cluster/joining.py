"""Join a group of controllers, by options that come from flags or from the environment."""

from __future__ import annotations

import socket
from collections.abc import Mapping
from typing import TYPE_CHECKING, Callable

from jcrs_ryu.endpoints import parse_url, url_of
from jcrs_ryu.model.errors import InputError, located

if TYPE_CHECKING:
    from jcrs_ryu.cluster.member import Member

DEFAULT_PREFIX = "/jcrs"
_FILES = "etcd_ca", "etcd_cert", "etcd_key"
OPTIONS = "etcd", "etcd_prefix", *_FILES, "advertise"


def join(
    given: Mapping[str, str | None], http: socket.socket | None, named: Callable[[str], str]
) -> Member | None:
    """Return our membership, or None with no etcd. `named` gives an option as the user wrote it."""
    files, urls = [given[option] for option in _FILES], given["etcd"]
    if urls is None:
        if any(files) or given["advertise"]:
            ca, cert, key = map(named, _FILES)
            raise InputError(f"{named('advertise')}, {ca}, {cert} and {key} need {named('etcd')}")
        return None
    from jcrs_ryu.cluster.etcd import Servers
    from jcrs_ryu.cluster.member import Member

    if bool(given["etcd_cert"]) != bool(given["etcd_key"]):
        raise InputError(f"{named('etcd_cert')} and {named('etcd_key')} go together")
    for file in filter(None, files):
        try:
            open(file).close()
        except OSError as error:
            raise InputError(f"cannot read {file}: {error.strerror}") from None
    with located(named("advertise")):
        url = _advertised(given["advertise"], http)
    servers = [each.strip() for each in urls.split(",")]
    with located(named("etcd")):
        for server in servers:
            if any(files) and not server.lower().startswith("https://"):
                raise InputError(f"{server!r} would not use the TLS files; write it with https://")
        prefix = DEFAULT_PREFIX if given["etcd_prefix"] is None else given["etcd_prefix"]
        return Member(Servers(servers, *files), prefix, url)


def _advertised(given: str | None, http: socket.socket | None) -> str | None:
    if given:
        parse_url(given)
        return given if "://" in given else f"http://{given}/"
    if http and http.getsockname()[0] in ("0.0.0.0", "::"):
        return f"http://{socket.gethostname()}:{http.getsockname()[1]}/"
    return url_of(http) if http else None
