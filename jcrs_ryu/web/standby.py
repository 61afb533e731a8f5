"""A standby answers what it knows itself, and sends every other request to the leader."""

from __future__ import annotations

from typing import Any

from flask import abort, request

from jcrs_ryu.web.store import ConfigStore

_OWN_ANSWERS = (
    "reading.status",
    "reading.sessions",
    "reading.session",
    "reading.events",
    "reading.scenario",
    "diagnosis.findings",
)


def leader_url(store: ConfigStore) -> str | None:
    """Return where the leader's API is, if that is known."""
    if store.group is None:
        return None
    is_stale = store.group.leader_url == store.group.url and not (
        store.snapshot and store.snapshot.is_leading
    )
    return None if is_stale else store.group.leader_url


def refer(store: ConfigStore) -> Any:
    """Return a redirect to the leader, or None if this controller is to answer the request."""
    snapshot = store.snapshot
    if snapshot is None or snapshot.is_leading or not request.blueprint or request.endpoint in _OWN_ANSWERS:
        return None
    url = leader_url(store) or abort(503, "this controller is a standby, and knows of no leader's API")
    path = request.environ.get("REQUEST_URI") or request.full_path
    error = {"error": f"this controller is a standby; the leader is at {url}"}
    return error, 307, {"Location": url.rstrip("/") + path}
