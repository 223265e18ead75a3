"""A TCP proxy in front of a test's own Redis, which can lose a reply or delay a request."""

import socket
import socketserver
import threading
from contextlib import suppress


class LossyProxy(socketserver.ThreadingTCPServer):
    """Once for each marker in `lose`: passes on a request that holds it, then hangs up.

    A request that holds the marker `hold` sets `holding`, and waits until `release` is set.
    """

    daemon_threads = True

    def __init__(self, port):
        super().__init__(("127.0.0.1", 0), _Relay)
        self.target = ("127.0.0.1", port)
        self.url = f"redis://127.0.0.1:{self.server_address[1]}"
        self.lose = set()
        self.hold, self.holding, self.release = None, threading.Event(), threading.Event()
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Relay(socketserver.BaseRequestHandler):
    def handle(self):
        self.markers = set()
        with socket.create_connection(self.server.target) as redis, suppress(OSError):
            for end in (redis, self.request):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            threading.Thread(target=self._relay_replies, args=(redis,), daemon=True).start()
            while request := self.request.recv(2**20):
                self.markers = {marker for marker in set(self.server.lose) if marker in request}
                if self.server.hold and self.server.hold in request:
                    self.server.holding.set()
                    self.server.release.wait(60)
                redis.sendall(request)

    def _relay_replies(self, redis):
        with suppress(OSError):
            while reply := redis.recv(2**20):
                if self.markers and not reply.startswith(b"-NOSCRIPT"):
                    self.server.lose -= self.markers
                    break
                self.request.sendall(reply)
            self.request.shutdown(socket.SHUT_RDWR)
