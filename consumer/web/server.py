"""A small read-only HTTP server."""

import errno
import logging
import socket
import socketserver
import threading
from collections.abc import Callable, Mapping
from http.server import BaseHTTPRequestHandler
from typing import Any, NamedTuple, Self
from urllib.parse import parse_qsl

import msgspec
from prometheus_client import CollectorRegistry, disable_created_metrics, generate_latest

from consumer.errors import TierflowError
from consumer.settings.checks import host_and_port

log = logging.getLogger("tierflow")


class Reply(NamedTuple):
    status: int
    content_type: str
    body: bytes

    @classmethod
    def json(cls, body: object, status: int = 200) -> Self:
        return cls(status, "application/json", msgspec.json.encode(body))


Route = Callable[[Mapping[str, str]], Reply]
"""From a request's query to its reply. A TierflowError becomes a 503 that gives the reason."""


def metrics_route(registry: CollectorRegistry) -> Route:
    disable_created_metrics()  # type: ignore[no-untyped-call]
    return lambda _: Reply(200, "text/plain; version=0.0.4", generate_latest(registry))


class Server(socketserver.ThreadingTCPServer):
    """Serves `routes` on threads of its own while it is entered.

    With no `address` it takes `usual_port` on loopback or, if that is in use, any free port.
    """

    allow_reuse_address = True
    daemon_threads = True

    def __init__(self, address: str | None, usual_port: int, routes: Mapping[str, Route]) -> None:
        self.routes = routes
        host, port = ("127.0.0.1", usual_port) if address is None else host_and_port(address)
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            super().__init__((host, port), _Handler)
        except OSError as error:
            if address is not None or error.errno != errno.EADDRINUSE:
                raise TierflowError(f"cannot serve on {host}:{port}: {error.strerror}") from None
            super().__init__((host, 0), _Handler)
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{self.server_address[1]}"

    def __enter__(self) -> Self:
        threading.Thread(target=self.serve_forever, args=(0.1,), name="http", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.shutdown()
        self.server_close()

    def handle_error(self, request: Any, client_address: Any) -> None:
        log.debug("a request from %s failed", client_address[0], exc_info=True)


class _Handler(BaseHTTPRequestHandler):
    server: Server
    timeout = 10

    def do_GET(self) -> None:
        self.wfile.write(self.do_HEAD())

    def do_HEAD(self) -> bytes:
        reply = self._reply()
        self.send_response(reply.status)
        self.send_header("Content-Type", reply.content_type)
        self.send_header("Content-Length", str(len(reply.body)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("Content-Security-Policy", "default-src 'self'")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.end_headers()
        return reply.body

    def _reply(self) -> Reply:
        path, _, query = self.path.partition("?")
        if path not in self.server.routes:
            return Reply.json({"error": "no such page"}, 404)
        try:
            return self.server.routes[path](dict(parse_qsl(query)))
        except TierflowError as error:
            return Reply.json({"error": str(error)}, 503)
        except Exception:
            log.exception("%s failed", path)
            return Reply.json({"error": "internal error; see the worker's log"}, 500)

    def log_message(self, format: str, *args: Any) -> None:
        """Probes and scrapes would drown the log."""
