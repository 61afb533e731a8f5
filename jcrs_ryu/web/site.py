"""The whole site as one WSGI application."""

from __future__ import annotations

import time
from pathlib import Path
from typing import Any

import yaml
from flask import Flask, Response, abort
from prometheus_client import CONTENT_TYPE_LATEST
from werkzeug.exceptions import HTTPException
from werkzeug.routing import PathConverter

from jcrs_ryu.model.errors import InputError, RunError, UnavailableError
from jcrs_ryu.web import agents, api, diagnosis, guard, metrics, standby
from jcrs_ryu.web.store import ConfigStore

MAX_BODY_BYTES = 64 * 1024
STALL_SECONDS = 10.0
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline'; "
    "frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


class _Name(PathConverter):
    """The rest of a path, even if it starts with a slash."""

    regex, part_isolating = ".+?", False


def create(store: ConfigStore, token: str | None, agent_token: str | None = None) -> Flask:
    """Return the application. With a `token`, callers must present it."""
    site = Flask(__name__)
    site.config["MAX_CONTENT_LENGTH"] = MAX_BODY_BYTES
    site.json.sort_keys = False  # type: ignore[attr-defined]
    site.url_map.merge_slashes = False
    site.url_map.converters["name"] = _Name
    site.before_request(lambda: guard.check_request(token, agent_token))
    site.before_request(lambda: standby.refer(store))
    for routes in (api.reading, api.changing, diagnosis.routes, agents.routes):
        site.register_blueprint(routes(store), url_prefix="/api/v1")

    @site.get("/")
    def dashboard() -> Response:
        return site.send_static_file("index.html")

    @site.get("/api/v1/openapi.json")
    def description() -> Any:
        return yaml.safe_load(Path(__file__).with_name("openapi.yaml").read_text(encoding="utf-8"))

    @site.get("/healthz")
    def health() -> Any:
        if time.monotonic() - api.latest(store).taken_at > STALL_SECONDS:
            abort(503, "the control loop has stalled")
        return {"ok": True}

    @site.get("/metrics")
    def scrape() -> Response:
        return Response(metrics.render(api.latest(store), store), content_type=CONTENT_TYPE_LATEST)

    @site.errorhandler(HTTPException)
    def refuse(error: HTTPException) -> Any:
        headers = [header for header in error.get_headers() if header[0] == "Allow"]
        return {"error": error.description}, error.code, headers

    site.register_error_handler(InputError, lambda error: ({"error": str(error)}, 400))
    site.register_error_handler(RecursionError, lambda _: ({"error": "the body is nested too deeply"}, 400))
    site.register_error_handler(RunError, lambda error: ({"error": str(error)}, 507))
    site.register_error_handler(UnavailableError, lambda error: ({"error": str(error)}, 503))

    @site.after_request
    def protect(response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response

    return site
