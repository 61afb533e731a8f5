"""Ask a running controller."""

from __future__ import annotations

import argparse
import json
from typing import Any

from jcrs_ryu.endpoints import DEFAULT_HTTP, api_token, parse_url
from jcrs_ryu.model.errors import InputError, RunError, located


def add_address(parser: argparse.ArgumentParser) -> None:
    """Add --http, the address of the controller to ask."""
    parser.add_argument(
        "--http",
        metavar="URL",
        default=DEFAULT_HTTP,
        help="the controller's, or its HOST:PORT (default %(default)s)",
    )


def get(args: argparse.Namespace, path: str, flag: str = "--http") -> Any:
    """Return the JSON at a path of the controller's API."""
    import http.client

    with located(flag):
        is_tls, host, port = parse_url(args.http)
    connection = (http.client.HTTPSConnection if is_tls else http.client.HTTPConnection)(
        host, port, timeout=30
    )
    token = api_token()
    try:
        connection.request(
            "GET", f"/api/v1/{path}", headers={"Authorization": f"Bearer {token}"} if token else {}
        )
        reply = connection.getresponse()
        document = json.load(reply)
        error = document["error"] if reply.status != 200 else None
    except (OSError, http.client.HTTPException, ValueError, KeyError, TypeError) as fault:
        cause = getattr(fault, "strerror", None) or "its answer is not ours"
        raise RunError(
            f"no controller answers at {args.http}: {cause}; start `jcrs run`, or pass {flag}"
        ) from None
    finally:
        connection.close()
    if reply.status == 401:
        raise InputError("the controller needs its token; set JCRS_TOKEN")
    if reply.status == 404 and path == "scenario":
        raise RunError(f"the controller at {args.http} is of a release that cannot show its scenario")
    if error:
        raise (InputError if reply.status < 500 else RunError)(error)
    return document
