"""The few calls that we make of etcd, on whichever of its servers answers."""

from __future__ import annotations

import base64
import contextlib
import re
from collections.abc import Mapping, Sequence
from typing import Any, Callable, NamedTuple, TypeVar

from etcd3gw.client import Etcd3Client
from etcd3gw.exceptions import ConnectionFailedError, ConnectionTimeoutError, Etcd3Exception
from etcd3gw.lease import Lease

from jcrs_ryu.endpoints import parse_url
from jcrs_ryu.model.errors import InputError, UnavailableError

T = TypeVar("T")

_CLIENT_PORT = 2379
_FULL, _TOO_LARGE = "database space exceeded", ("too large", "larger than max")
# What to do about a refusal, by a part of its text.
_REMEDIES = {
    _FULL: "run `etcdctl compact`, `defrag` and `alarm disarm`, and give it --auto-compaction-retention",
    "Not Found": "start it with --enable-grpc-gateway, or check that the URL is that of its client port",
    "page not found": "start it with --enable-grpc-gateway, or check that the URL is that of its client port",
    "CommonName": "with auth on, its gateway takes no certificate that has a CommonName; use one without",
    "user name is empty": "jcrs has no password; turn auth off, and admit clients by --client-cert-auth",
}
# More keys than a few groups of ours would have.
_MANY_KEYS = 64


class FullError(UnavailableError):
    """etcd has used up its quota, and takes no more changes and no new lease."""


class Servers(NamedTuple):
    """etcd's URLs, and the files for TLS: the CA, and our certificate and key."""

    urls: Sequence[str]
    ca: str | None = None
    cert: str | None = None
    key: str | None = None


class Entry(NamedTuple):
    """A key's value, and the revision that last changed it, which is 0 if there is no such key."""

    value: str = ""
    revision: int = 0


class Etcd:
    """For one thread at a time. Every call raises UnavailableError if no server answers, or all refuse."""

    def __init__(self, servers: Servers, timeout_seconds: float) -> None:
        self._urls, self._clients = servers.urls, []
        for url in servers.urls:
            try:
                is_tls, host, port = parse_url(url, _CLIENT_PORT)
            except InputError:
                raise InputError(f"{url!r} is not etcd's URL; write it like http://127.0.0.1:2379") from None
            files = {"ca_cert": servers.ca, "cert_cert": servers.cert, "cert_key": servers.key}
            protocol = "https" if is_tls else "http"
            client = Etcd3Client(host, port, protocol, timeout=timeout_seconds, api_path="/v3/", **files)  # type: ignore[arg-type]
            client.session.trust_env = False  # A web proxy has no place in an election.
            self._clients.append(client)

    def new_lease(self, seconds: int) -> int:
        """Return the id of a lease that lasts this long after each renewal."""
        return self._call(lambda client: client.lease(seconds).id)

    def renew(self, lease: int) -> bool:
        """Renew a lease, and return False if it has run out."""
        return self._call(lambda client: Lease(lease, client).refresh()) > 0

    def revoke(self, lease: int) -> None:
        """End a lease, and so delete its keys."""
        self._call(lambda client: Lease(lease, client).revoke())

    def get(self, key: str, unless_revision: int | None = None) -> Entry:
        """Return a key's entry. One that still has `unless_revision` comes without its value."""
        test = [] if unless_revision is None else [{**_is_at(key, unless_revision), "result": "NOT_EQUAL"}]
        request = {"compare": test, "success": [{"request_range": {"key": _encoded(key)}}]}
        reply = self._transact(request)
        if not reply.get("succeeded"):
            return Entry("", unless_revision or 0)
        for found in reply["responses"][0]["response_range"].get("kvs", ()):
            return Entry(
                base64.b64decode(found.get("value", "")).decode(errors="replace"), int(found["mod_revision"])
            )
        return Entry()

    def put(self, values: Mapping[str, str], revisions: Mapping[str, int], leases: Mapping[str, int]) -> int:
        """Set some keys if these have these revisions, all at once. Return the new revision, or else 0."""
        puts = [
            {"key": _encoded(key), "value": _encoded(text), "lease": leases.get(key, 0)}
            for key, text in values.items()
        ]
        tests = [_is_at(key, revision) for key, revision in revisions.items()]
        reply = self._transact({"compare": tests, "success": [{"request_put": put} for put in puts]})
        return int(reply["header"]["revision"]) if reply.get("succeeded") else 0

    def has_only(self, endings: tuple[str, ...]) -> bool:
        """Say whether all of etcd's keys have these endings."""
        everything = {
            "key": _encoded("\0"),
            "range_end": _encoded("\0"),
            "keys_only": True,
            "limit": _MANY_KEYS,
        }
        reply = self._post("/kv/range", everything)
        keys = (base64.b64decode(found["key"]).decode(errors="replace") for found in reply.get("kvs", ()))
        return not reply.get("more") and all(key.endswith(endings) for key in keys)

    def compact(self, waits: bool = False) -> None:
        """Drop the earlier values of all keys. If it `waits`, their room is free when this returns."""
        revision = self._post("/kv/range", {"key": _encoded("\0")})["header"]["revision"]
        with contextlib.suppress(UnavailableError):  # It is refused if nothing has changed since the last.
            self._post("/kv/compaction", {"revision": revision, "physical": waits})

    def reclaim(self) -> None:
        """Make a full etcd take changes again."""
        self.compact(waits=True)
        for _ in self._urls:
            self._post("/maintenance/defragment", {})
            self._clients.append(self._clients.pop(0))
        for alarm in self._post("/maintenance/alarm", {"action": "GET"}).get("alarms", ()):
            if alarm.get("alarm") == "NOSPACE":
                self._post("/maintenance/alarm", {**alarm, "action": "DEACTIVATE"})

    def _post(self, path: str, request: Mapping[str, object]) -> Any:
        return self._call(lambda client: client.post(client.get_url(path), json=request))

    def _transact(self, request: Any) -> Any:
        return self._call(lambda client: client.transaction(request))

    def _call(self, call: Callable[[Etcd3Client], T]) -> T:
        cause = refusal = ""
        for _ in range(len(self._clients)):
            try:
                return call(self._clients[0])
            except (
                ConnectionFailedError,
                ConnectionTimeoutError,
                OSError,
                ValueError,
                KeyError,
                TypeError,
            ) as error:
                cause = _cause(error)
            except Etcd3Exception as error:
                refusal = _cause(error)
            self._clients.append(self._clients.pop(0))
        where = f"etcd at {', '.join(self._urls)}"
        raise _refused(where, refusal) if refusal else UnavailableError(f"{where} does not answer: {cause}")


def _refused(where: str, text: str) -> Exception:
    """Its gateway wraps the reason in JSON."""
    text = reason[1] if (reason := re.search(r'"(?:error|message)": ?"([^"]*)', text)) else text
    if any(part in text for part in _TOO_LARGE):
        return InputError(
            f"the API's changes have outgrown what {where} takes in one request ({text}); "
            "move sessions into the scenario, or raise its --max-request-bytes"
        )
    remedy = next((f"; {remedy}" for part, remedy in _REMEDIES.items() if part in text), "")
    return (FullError if _FULL in text else UnavailableError)(f"{where} refuses: {text}{remedy}")


def _cause(error: Exception) -> str:
    """Return the first cause, without the layers that the HTTP libraries wrap it in."""
    first: BaseException = error
    while first.__context__:
        first = first.__context__
    text = getattr(first, "strerror", None) or getattr(first, "detail_text", None) or str(first)
    return " ".join(str(text).split())[:200] or type(first).__name__


def _is_at(key: str, revision: int) -> dict[str, object]:
    return {"key": _encoded(key), "target": "MOD", "result": "EQUAL", "mod_revision": revision}


def _encoded(text: str) -> str:
    return base64.b64encode(text.encode()).decode()
