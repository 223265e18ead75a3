"""A stand-in for a schema registry, which follows Confluent's published REST API."""

import base64
import json
import tempfile
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib.resources import files
from pathlib import Path
from urllib.parse import parse_qs, unquote, urlsplit

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from grpc_tools import protoc

LOGIN = "shop:s3cret"


def compile_proto(text, **imports):
    """The descriptors of a .proto file's imports, and last of the file itself."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for stem, content in {**imports, "main": text}.items():
            (folder / f"{stem}.proto").write_text(content)
        paths = [f"-I{folder}", f"-I{files('grpc_tools') / '_proto'}"]
        flags = ["--include_imports", f"--descriptor_set_out={folder / 'out'}"]
        assert protoc.main(["protoc", *paths, *flags, "main.proto"]) == 0
        return descriptor_pb2.FileDescriptorSet.FromString((folder / "out").read_bytes()).file


def message_class(text, name, **imports):
    pool = descriptor_pool.DescriptorPool()
    for file in compile_proto(text, **imports):
        pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName(name))


class Registry(ThreadingHTTPServer):
    """While `failing` is a status, every request gets it."""

    daemon_threads = True

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_address[1]}"
        self.schemas, self.subjects, self.failing = [], {}, None
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def answer(self, method, path, query, body):
        match method, *path:
            case "GET", "schemas", "ids", number:
                if not 0 < int(number) <= len(self.schemas):
                    return 404, {"error_code": 40403, "message": "Schema not found"}
                return 200, self._written(self.schemas[int(number) - 1], query)
            case "GET", "subjects", subject, "versions", version:
                schema = self.subjects[subject][int(version) - 1]
                return 200, self._written(schema, query) | self._place(subject, schema)
            case "POST", "subjects", subject, "versions":
                for held in (self.schemas, self.subjects.setdefault(subject, [])):
                    held += [body] * (body not in held)
                return 200, {"id": self.schemas.index(body) + 1}
            case "POST", "subjects", subject if body in self.subjects.get(subject, ()):
                return 200, body | self._place(subject, body)
        return 404, {"error_code": 40401, "message": "Subject not found"}

    def _place(self, subject, schema):
        version = self.subjects[subject].index(schema) + 1
        return {"subject": subject, "id": self.schemas.index(schema) + 1, "version": version}

    def _written(self, schema, query):
        """Protobuf may be registered as text, and asked for as a base64 descriptor."""
        if query.get("format") != ["serialized"] or "syntax" not in schema["schema"]:
            return schema
        descriptor = compile_proto(schema["schema"])[-1].SerializeToString()
        return schema | {"schema": base64.b64encode(descriptor).decode()}


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        url, size = urlsplit(self.path), int(self.headers.get("Content-Length", 0))
        body = json.loads(self.rfile.read(size)) if size else None
        if self.server.failing:
            status, reply = self.server.failing, {"error_code": 0, "message": "failing"}
        elif self.headers["Authorization"] != f"Basic {base64.b64encode(LOGIN.encode()).decode()}":
            status, reply = 401, {"error_code": 401, "message": "Unauthorized"}
        else:
            path = map(unquote, url.path.strip("/").split("/"))
            status, reply = self.server.answer(self.command, path, parse_qs(url.query), body)
        encoded = json.dumps(reply).encode()
        self.send_response(status)
        self.send_header("Content-Length", str(len(encoded)))
        self.end_headers()
        self.wfile.write(encoded)

    do_POST = do_GET

    def log_message(self, *_):
        pass
