"""The page's files and documents, by path."""

from collections.abc import Mapping
from importlib.resources import files
from pathlib import PurePath

from consumer.web.placement_views import PlacementViews
from consumer.web.server import Reply, Route
from consumer.web.views import DashboardViews
from schemas.events import DEFAULT

_CONTENT_TYPES = {
    ".html": "text/html; charset=utf-8",
    ".css": "text/css; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".svg": "image/svg+xml",
}


def page_routes(views: DashboardViews, placements: PlacementViews) -> dict[str, Route]:
    def placement(query: Mapping[str, str]) -> Reply:
        return Reply.json(placements.placement(query.get("placement", DEFAULT)))

    def product(query: Mapping[str, str]) -> Reply:
        return Reply.json(
            placements.product(query.get("placement", DEFAULT), query.get("text", ""))
        )

    def segment(query: Mapping[str, str]) -> Reply:
        segment_key = query.get("placement", DEFAULT), query.get("segment", DEFAULT)
        return Reply.json(views.segment(segment_key))

    static = {
        f"/static/{file.name}": _always(Reply(200, content_type, file.read_bytes()))
        for file in (files("consumer.web") / "static").iterdir()
        if (content_type := _CONTENT_TYPES.get(PurePath(file.name).suffix))
    }
    return {
        "/": static.pop("/static/index.html"),
        "/api/worker": lambda _: Reply.json(views.worker()),
        "/api/directory": lambda _: Reply.json(views.directory()),
        "/api/placement": placement,
        "/api/segment": segment,
        "/api/product": product,
        "/api/offer": lambda query: Reply.json(placements.offer(query.get("arrival_id", ""))),
    } | static


def _always(reply: Reply) -> Route:
    return lambda _: reply
