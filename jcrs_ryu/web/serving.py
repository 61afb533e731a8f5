"""Serve the site, on threads that the control loop never waits for."""

from __future__ import annotations

import importlib
import io
import logging
import socket
from typing import Any, Callable

from jcrs_ryu.web import site
from jcrs_ryu.web.desk import Desk


def serve(
    desk: Desk, listener: socket.socket, token: str | None, off_the_hub: Callable[..., Any] | None
) -> None:
    """Under eventlet, which must own the sockets, pass `off_the_hub` to do the work elsewhere."""
    application = site.create(desk, token)
    if off_the_hub is None:
        import waitress

        logging.getLogger("waitress.queue").setLevel(logging.ERROR)
        limits = {"max_request_body_size": 2 * site.MAX_BODY_BYTES, "channel_timeout": 30, "threads": 3}
        server = waitress.create_server(application, sockets=[listener], asyncore_use_poll=True, **limits)
        server.run()
        return

    def elsewhere(environ: dict[str, Any], start_response: Any) -> Any:
        body = io.BytesIO(environ["wsgi.input"].read(site.MAX_BODY_BYTES + 1))
        return off_the_hub(application, {**environ, "wsgi.input": body}, start_response)

    wsgi = importlib.import_module("eventlet.wsgi")
    wsgi.server(listener, elsewhere, log_output=False, log=io.StringIO(), socket_timeout=30)
