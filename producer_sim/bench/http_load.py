"""A load generator for the HTTP API, on plain sockets so that it costs little."""

import re
import select
import socket
import time
from collections import deque
from urllib.parse import urlsplit

from confluent_kafka import TopicPartition

from consumer.errors import TierflowError
from producer_sim.bench.load import LoadGenerator

_CONNECTIONS = 32
_REQUEST = b"POST /v1/offers HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n%b"
_HEAD = re.compile(rb"HTTP/1.1 (\d+).*?content-length: (\d+).*?\r\n\r\n", re.DOTALL)


class HttpLoadGenerator(LoadGenerator):
    """Asks for offers at `rate`, or on every connection at once. Choices go through Kafka.

    A request's latency is counted from when it was due, so a pause of the server counts in full.
    """

    def connect(self, url: str, first_number: int) -> None:
        address = urlsplit(url)
        self._consumer.assign(list[TopicPartition]())
        self.sent = first_number
        self._idle = deque(
            socket.create_connection((address.hostname, address.port or 80))
            for _ in range(_CONNECTIONS)
        )
        self._busy: dict[socket.socket, tuple[float, bytearray]] = {}
        self._unanswered: deque[bytes] = deque()
        self.resume()

    def resume(self) -> None:
        self._started = time.monotonic() - self.sent / (self._rate or 1)

    def step(self, limit: int | None = None) -> None:
        now = time.monotonic()
        self._started = self._started or now
        due = self._started + self.sent / self._rate if self._rate else now
        if due <= now and self._idle:
            connection, body = self._idle.popleft(), self._arrival(self.sent)[0]
            connection.sendall(_REQUEST % (len(body), body))
            self._busy[connection] = due, bytearray()
            self.sent += 1
            return
        # At a fixed rate, offers are answered while no request is being timed, or else within a
        # second, so that no choice misses its window.
        if len(self._unanswered) > (self._rate if self._rate and self._busy else 0):
            self._choose([self._unanswered.popleft()])
            self._producer.poll(0)
            due = now
        wait = max(due - time.monotonic(), 0) if self._idle or self._unanswered else 0.02
        for connection in select.select(list(self._busy), [], [], wait)[0]:
            self._receive(connection)

    def close(self) -> None:
        for connection in (*self._idle, *self._busy):
            connection.close()
        super().close()

    def _receive(self, connection: socket.socket) -> None:
        due, received = self._busy[connection]
        if not (data := connection.recv(2**16)):
            raise TierflowError("the server closed a connection")
        received += data
        if (head := _HEAD.match(received)) and len(received) >= head.end() + int(head[2]):
            self.latencies.append(time.monotonic() - due)
            offer = bytes(received[head.end() :])
            if head[1] != b"200":
                raise TierflowError(f"the server answered {offer.decode()}")
            del self._busy[connection]
            self._idle.append(connection)
            self.offers += 1
            if self._answering and b'"arm":"fallback"' not in offer:
                self._unanswered.append(offer)
