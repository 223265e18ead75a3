"""A client for a server that a test has started."""

import http.client
import json
from typing import NamedTuple
from urllib.parse import urlsplit


class Answer(NamedTuple):
    status: int
    body: bytes

    @property
    def json(self):
        return json.loads(self.body)


def request(server, path, body=None, method="POST", **headers):
    """`body` is sent as it is if it is bytes, and otherwise as JSON."""
    connection = http.client.HTTPConnection(urlsplit(server.url).netloc, timeout=60)
    try:
        encoded = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
        connection.request(method, path, encoded, headers)
        response = connection.getresponse()
        return Answer(response.status, response.read())
    finally:
        connection.close()
