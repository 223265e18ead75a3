"""The worker's HTTP routes."""

from collections.abc import Mapping

from consumer.observe.page.history import History
from consumer.observe.page.routes import page_routes
from consumer.observe.server import Reply, Route, metrics_route
from consumer.worker.shared import Shared


def routes(shared: Shared, history: History) -> dict[str, Route]:
    health = shared.health

    def healthz(_: Mapping[str, str]) -> Reply:
        return Reply.json({"alive": health.alive}, 200 if health.alive else 503)

    def readyz(_: Mapping[str, str]) -> Reply:
        problems = health.problems
        return Reply.json({"ready": not problems, "problems": problems}, 503 if problems else 200)

    return page_routes(shared, history) | {
        "/healthz": healthz,
        "/readyz": readyz,
        "/metrics": metrics_route(shared.metrics.registry),
    }
