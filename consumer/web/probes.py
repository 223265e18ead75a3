"""The routes for orchestrators and monitoring: liveness, readiness and metrics."""

from collections.abc import Mapping

from consumer.telemetry.health import Health
from consumer.telemetry.metrics import Metrics
from consumer.web.server import Reply, Route, metrics_route


def probe_routes(health: Health, metrics: Metrics) -> dict[str, Route]:
    def healthz(_: Mapping[str, str]) -> Reply:
        return Reply.json({"alive": health.alive}, 200 if health.alive else 503)

    def readyz(_: Mapping[str, str]) -> Reply:
        problems = health.problems
        return Reply.json({"ready": not problems, "problems": problems}, 503 if problems else 200)

    return {"/healthz": healthz, "/readyz": readyz, "/metrics": metrics_route(metrics.registry)}
