"""Around every route: access, security headers, errors as JSON, the log and the metrics."""

import logging
import time
import traceback
from collections.abc import Collection

from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import ClientDisconnect, HTTPConnection
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from hypnomark.errors import HypnomarkError, InputError, NoModelError
from hypnomark.service.access import SECURITY_HEADERS, authorise, configured_token
from hypnomark.service.limits import Refused
from hypnomark.service.metrics import Metrics
from hypnomark.service.wording import in_fields

PROBES = ("/livez", "/healthz", "/readyz")
STREAM = "/stream"
"""The one route that is a WebSocket."""
log = logging.getLogger("hypnomark.service")


class Middleware:
    """Authorises, logs and counts every request, and turns its errors into JSON.

    A WebSocket's handshake is a request like any other, and is refused with the same response.
    The `public` routes need no token. A path that is not in `routes` gets 404, and that includes
    BentoML's index page, which loads a tracker.
    """

    def __init__(
        self, app: ASGIApp, routes: Collection[str], public: Collection[str], metrics: Metrics
    ):
        self.app = app
        self.metrics = metrics
        self.token = configured_token()
        self.routes = {*routes, *PROBES}
        self.public = {*public, *PROBES}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] not in ("http", "websocket"):
            return await self.app(scope, receive, send)
        started = time.perf_counter()
        status = 0
        route = scope["path"] if scope["path"] in self.routes else "other"
        awaits_continue = Headers(scope=scope).get("expect", "").lower() == "100-continue"

        async def receive_body() -> Message:
            nonlocal awaits_continue
            awaits_continue = False
            return await receive()

        async def send_with_headers(message: Message) -> None:
            nonlocal status
            if message["type"] == "websocket.accept":
                status = 101
            elif message["type"] in ("http.response.start", "websocket.http.response.start"):
                status = message["status"]
                MutableHeaders(scope=message).update(SECURITY_HEADERS)
                if awaits_continue or status == 408:
                    # To keep the connection, a proxy would send the refused body after all.
                    MutableHeaders(scope=message)["connection"] = "close"
            await send(message)

        try:
            if route not in self.public:
                authorise(HTTPConnection(scope), self.token)
            if route == "other" or (scope["type"] == "websocket" and route != STREAM):
                raise Refused(404, "There is no such route. /openapi.json lists them.")
            await self.app(scope, receive_body, send_with_headers)
        except Exception as error:
            if not status:
                await refusal(error)(scope, receive, send_with_headers)
        seconds = time.perf_counter() - started
        self.metrics.requests.labels(route, status).inc()
        if status != 101:  # A stream lasts a night, which says nothing about the service's speed.
            self.metrics.seconds.labels(route).observe(seconds)
        if route not in PROBES:
            log.info("%s %d %.0f ms", route, status, 1000 * seconds)
        return None


def status_and_message(error: Exception) -> tuple[int, str]:
    """Return the HTTP status of an error, and its message as the service words it.

    The message goes to the client alone and never to the log, since it may name a file.
    """
    message = in_fields(str(error))
    if isinstance(error, Refused):
        status = error.status
    elif isinstance(error, InputError):
        status = 422
    elif isinstance(error, NoModelError):
        status = 404
    elif isinstance(error, ClientDisconnect):
        status = 499
    else:
        status = 503 if isinstance(error, HypnomarkError) else 500
        message = "The service failed, and its log says where."
        frames = "".join(traceback.format_tb(error.__traceback__))
        log.error("%s, at\n%s", type(error).__name__, frames)
    return status, message


def refusal(error: Exception) -> JSONResponse:
    """Return the JSON response for an error."""
    status, message = status_and_message(error)
    headers = {}
    if status == 401:
        headers["www-authenticate"] = "Bearer"
    elif status in (429, 503):
        headers["retry-after"] = "2"
    return JSONResponse({"error": message}, status, headers)
