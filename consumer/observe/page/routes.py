"""The page's files and documents, by path."""

from collections.abc import Mapping
from importlib.resources import files
from pathlib import PurePath

from consumer.observe.page.history import History
from consumer.observe.page.views import directory_view, segment_view, worker_view
from consumer.observe.server import Reply, Route
from consumer.worker.shared import Shared
from schemas.events import DEFAULT

_CONTENT_TYPES = {
    ".html": "text/html; charset=utf-8",
    ".css": "text/css; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".svg": "image/svg+xml",
}


def page_routes(shared: Shared, history: History) -> dict[str, Route]:
    def segment(query: Mapping[str, str]) -> Reply:
        context = query.get("placement", DEFAULT), query.get("segment", DEFAULT)
        return Reply.json(segment_view(shared, history, context))

    static = {
        f"/static/{file.name}": _always(Reply(200, content_type, file.read_bytes()))
        for file in (files("consumer.observe.page") / "static").iterdir()
        if (content_type := _CONTENT_TYPES.get(PurePath(file.name).suffix))
    }
    return {
        "/": static.pop("/static/index.html"),
        "/api/worker": lambda _: Reply.json(worker_view(shared, history)),
        "/api/directory": lambda _: Reply.json(directory_view(shared, history)),
        "/api/segment": segment,
    } | static


def _always(reply: Reply) -> Route:
    return lambda _: reply
