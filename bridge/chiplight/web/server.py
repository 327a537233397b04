"""The HTTP server for the live page's files and its WebSocket."""

import asyncio
import errno
import ipaddress
import logging
import socket
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from importlib.resources import files

from aiohttp import hdrs
from aiohttp import web as http
from aiohttp.http import HttpProcessingError
from aiohttp.typedefs import Handler

from chiplight.api.inbox import Inbox
from chiplight.config import WebConfig
from chiplight.runtime.bridge import Bridge
from chiplight.web.access import external_url, is_own_host, is_own_origin, page_url
from chiplight.web.connection_limiter import ConnectionLimiter
from chiplight.web.page_feed import PageFeed
from chiplight.web.websocket_session import WebSocketSession, authenticate

MAX_SESSIONS = 16
TOO_MANY_SESSIONS = 4429
"""The WebSocket close code for a browser that would exceed `MAX_SESSIONS`."""
MAX_MESSAGE_BYTES = 32 * 1024
_HEARTBEAT_S = 30
_CLOSE_TIMEOUT_S = 0.5
_CONTENT_TYPES = {
    "html": "text/html",
    "css": "text/css",
    "js": "text/javascript",
    "svg": "image/svg+xml",
}
_CONTENT_SECURITY_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors '{framers}'"
)
_HEADERS = {
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
}
_LOG = logging.getLogger(__name__)


def _is_not_bad_http(record: logging.LogRecord) -> bool:
    """aiohttp answers a malformed request with an error. This keeps its traceback from the log."""
    return not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError))


_LOG.addFilter(_is_not_bad_http)


class ListenError(Exception):
    """The page cannot listen on its address. `key` is the setting under `web:` to change."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


@dataclass(frozen=True)
class Ingress:
    """Home Assistant's proxy. It has already logged the user in, and shows the page in a frame."""

    peer: str
    """The proxy's IP address. Connections from any other address are refused."""
    link: str


class LivePage:
    """The constructor binds the port, or raises `ListenError`. `start` begins to serve."""

    def __init__(self, bridge: Bridge, web: WebConfig, ingress: Ingress | None = None) -> None:
        self._bridge = bridge
        self._web = web
        self._ingress = ingress
        listener = _listen(web)
        address, port = listener.getsockname()[:2]
        self._limiter = ConnectionLimiter(
            listener, bridge.clock, lambda peer: not ingress or peer == ingress.peer
        )
        on_all_addresses = ipaddress.ip_address(address).is_unspecified
        self.url = page_url(socket.gethostname() if on_all_addresses else address, port)
        self.link = ingress.link if ingress else external_url(web, port)
        """The link to show on Home Assistant's device pages, if there is one."""
        self.feed = PageFeed(bridge)
        self.on_command: Callable[[], object] = lambda: None
        """Called before each command from a browser."""
        self._runner: http.AppRunner | None = None
        self._session_count = 0
        bridge.notifier.listeners.append(self.feed)

    async def start(self, inbox: Inbox) -> None:
        app = http.Application(middlewares=[] if self._ingress else [self._check_host_and_origin])
        app.on_response_prepare.append(self._add_headers)
        app.router.add_get("/socket", partial(self._serve_websocket, inbox))
        for file in files(__package__).joinpath("static").iterdir():
            if content_type := _CONTENT_TYPES.get(file.name.rpartition(".")[2]):
                path = "/" + file.name.removesuffix("index.html")
                app.router.add_get(path, partial(_serve_file, file.read_bytes(), content_type))
        self._runner = http.AppRunner(
            app, logger=_LOG, access_log=None, shutdown_timeout=_CLOSE_TIMEOUT_S
        )
        await self._runner.setup()
        assert self._runner.server
        self._limiter.start(self._runner.server)

    async def stop(self) -> None:
        self._bridge.notifier.listeners.remove(self.feed)
        await self._limiter.close()
        if self._runner:
            await self._runner.cleanup()

    async def _add_headers(self, _request: http.Request, response: http.StreamResponse) -> None:
        policy = _CONTENT_SECURITY_POLICY.format(framers="self" if self._ingress else "none")
        response.headers.update({**_HEADERS, "Content-Security-Policy": policy})

    @http.middleware
    async def _check_host_and_origin(
        self, request: http.Request, handler: Handler
    ) -> http.StreamResponse:
        host = request.headers.get(hdrs.HOST, "")
        if not is_own_host(self._web, host):
            raise http.HTTPForbidden(
                text="The page does not answer to this name. Open it by its IP address.\n"
            )
        if not is_own_origin(request.headers.get(hdrs.ORIGIN), host):
            raise http.HTTPForbidden(text="Another site may not use the page. Open it directly.\n")
        return await handler(request)

    async def _serve_websocket(self, inbox: Inbox, request: http.Request) -> http.WebSocketResponse:
        websocket = http.WebSocketResponse(
            timeout=_CLOSE_TIMEOUT_S,
            heartbeat=_HEARTBEAT_S,
            compress=False,
            max_msg_size=MAX_MESSAGE_BYTES,
        )
        if not (transport := request.transport):
            raise http.HTTPBadRequest
        with suppress(OSError):  # The browser has gone.
            await websocket.prepare(request)
            if await authenticate(websocket, self._web):
                await self._run_session(websocket, transport, inbox)
        return websocket

    async def _run_session(
        self, websocket: http.WebSocketResponse, transport: asyncio.Transport, inbox: Inbox
    ) -> None:
        if self._session_count >= MAX_SESSIONS:
            await websocket.close(code=TOO_MANY_SESSIONS)
            return
        self._session_count += 1
        try:
            with self._limiter.logged_in(transport):
                await WebSocketSession(websocket, self.feed, inbox, self.on_command).run()
        finally:
            self._session_count -= 1


async def _serve_file(body: bytes, content_type: str, _request: http.Request) -> http.Response:
    response = http.Response(body=body, content_type=content_type, charset="utf-8")
    # If the connection stayed open, the limiter's login timeout could cut off its next request.
    response.force_close()
    return response


def _listen(web: WebConfig) -> socket.socket:
    family = socket.AF_INET6 if ":" in web.host else socket.AF_INET
    try:
        return socket.create_server(
            (web.host, web.port), family=family, dualstack_ipv6=web.host == "::"
        )
    except (OSError, ValueError) as error:
        code = error.errno if isinstance(error, OSError) else None
    if code == errno.EADDRINUSE:
        remedy = "stop what uses it, which may be a bridge that already runs, or choose another"
        raise ListenError("port", f"port {web.port} is taken; {remedy}")
    if code == errno.EACCES:
        raise ListenError("port", f"this user may not take port {web.port}; choose one above 1023")
    raise ListenError(
        "host", f"{web.host} is not an address of this machine; use one that is, or 0.0.0.0 for all"
    )
