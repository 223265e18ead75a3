"""An HTTP server on a thread of its own: Starlette on uvicorn."""

import errno
import ipaddress
import logging
import socket
import threading
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple, Self

import msgspec
import uvicorn
from prometheus_client import CollectorRegistry, disable_created_metrics, generate_latest
from starlette import routing
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.types import Receive, Scope, Send
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from consumer.errors import TierflowError
from consumer.settings.checks import host_and_port

log = logging.getLogger("tierflow")

_BACKLOG = 2048
_MOST_HEADER_BYTES = 64 * 1024
_DRAIN_SECONDS = 6
_PAGE_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'",
    "X-Content-Type-Options": "nosniff",
}


class Reply(NamedTuple):
    status: int
    content_type: str
    body: bytes

    @classmethod
    def json(cls, body: object, status: int = 200) -> Self:
        return cls(status, "application/json", msgspec.json.encode(body))


class NotFound(Exception):
    """A query names something that does not exist."""


Route = Callable[[Mapping[str, str]], Reply]
"""From a GET request's query to its reply. It may block.

NotFound becomes a 404, and a TierflowError a 503.
"""


def metrics_route(registry: CollectorRegistry) -> Route:
    disable_created_metrics()  # type: ignore[no-untyped-call]
    return lambda _: Reply(200, "text/plain; version=0.0.4", generate_latest(registry))


class Server:
    """Serves `routes` and `api` while it is entered. Leaving it lets running requests finish.

    With no `address` it takes `usual_port` on loopback or, if that is in use, any free port.
    `hosts` are the names that a request's Host header may have, besides localhost and any IP
    address. Without them, a server on loopback allows no other name, and any other server all.
    """

    def __init__(
        self,
        address: str | None,
        usual_port: int,
        routes: Mapping[str, Route],
        api: Sequence[routing.Route] = (),
        hosts: Collection[str] | None = None,
    ) -> None:
        host, port = ("127.0.0.1", usual_port) if address is None else host_and_port(address)
        self._socket = _listen(host, port, or_any_port=address is None)
        bound, port = self._socket.getsockname()[:2]
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{port}"
        self.on_loopback = ipaddress.ip_address(bound).is_loopback
        checked = hosts is not None or self.on_loopback
        self._hosts = {name.lower() for name in ("localhost", host, *(hosts or ()))}
        self._any_host = not checked or "*" in self._hosts

        pages = [routing.Route(path, _endpoint(route)) for path, route in routes.items()]
        self._app = Starlette(routes=[*api, *pages], exception_handlers={HTTPException: _refuse})
        self._app.router.redirect_slashes = False
        config = uvicorn.Config(
            self._check_host,
            interface="asgi3",
            http=_LimitedHeaders,
            loop="uvloop",
            ws="none",
            lifespan="off",
            log_config=None,
            log_level="error",
            access_log=False,
            server_header=False,
            proxy_headers=False,
            backlog=_BACKLOG,
            timeout_keep_alive=75,
            timeout_graceful_shutdown=_DRAIN_SECONDS,
        )
        self._server = uvicorn.Server(config)
        self._thread = threading.Thread(
            target=self._server.run, args=([self._socket],), name="http", daemon=True
        )

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._server.should_exit = True
        self._thread.join(_DRAIN_SECONDS + 1)
        self._socket.close()

    async def _check_host(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Another site's name that resolves to this server would let its pages read ours."""
        if self._any_host or self._allows(dict(scope["headers"]).get(b"host", b"localhost")):
            await self._app(scope, receive, send)
        else:
            error = {"error": "this host name is not in allowed_hosts", "field": "Host"}
            await _response(Reply.json(error, 400))(scope, receive, send)

    def _allows(self, header: bytes) -> bool:
        host = header.decode("latin-1").lower()
        name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
        if name in self._hosts:
            return True
        try:
            ipaddress.ip_address(name)
        except ValueError:
            return False
        return True


class _LimitedHeaders(HttpToolsProtocol):
    """uvicorn's protocol for httptools, which would otherwise buffer headers of any size."""

    _header_bytes: int | None = 0

    def data_received(self, data: bytes) -> None:
        if self._header_bytes is not None:
            self._header_bytes += len(data)
        super().data_received(data)
        if (self._header_bytes or 0) > _MOST_HEADER_BYTES:
            self.send_400_response("The request's headers are too large.")

    def on_headers_complete(self) -> None:
        self._header_bytes = None
        super().on_headers_complete()

    def on_message_complete(self) -> None:
        self._header_bytes = 0
        super().on_message_complete()


def _listen(host: str, port: int, or_any_port: bool) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family, backlog=_BACKLOG)
    except OSError as error:
        if or_any_port and error.errno == errno.EADDRINUSE:
            return _listen(host, 0, or_any_port=False)
        cause = (error.strerror or str(error)).partition(" (while")[0]
        raise TierflowError(f"cannot serve on {host}:{port}: {cause}") from None
    # Connections inherit this. Without it, a reply's body can wait 40 ms behind its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _endpoint(route: Route) -> Callable[[Request], Response]:
    def endpoint(request: Request) -> Response:
        try:
            return _response(route(request.query_params))
        except NotFound as error:
            return _response(Reply.json({"error": str(error)}, 404))
        except TierflowError as error:
            return _response(Reply.json({"error": str(error)}, 503))
        except Exception:
            log.exception("%s failed", request.scope["path"])
            return _response(Reply.json({"error": "internal error; see the worker's log"}, 500))

    return endpoint


async def _refuse(_: Request, error: Exception) -> Response:
    assert isinstance(error, HTTPException)
    message = "no such page" if error.status_code == 404 else error.detail.lower()
    response = _response(Reply.json({"error": message, "field": None}, error.status_code))
    response.headers.update(error.headers or {})
    return response


def _response(reply: Reply) -> Response:
    return Response(reply.body, reply.status, {"Content-Type": reply.content_type} | _PAGE_HEADERS)
