import json
import logging
import re
import time
from datetime import datetime
from types import SimpleNamespace

from consumer.app import Application
from consumer.settings.fields import Settings
from consumer.telemetry import health
from consumer.web.probes import probe_routes
from tests.support.waiting import until


def probes(app):
    served = probe_routes(app.health, app.metrics)
    return served["/healthz"]({}).status, served["/readyz"]({}).status


def test_a_missing_server_makes_a_worker_unready_and_leaves_it_alive():
    app = Application(Settings())
    assert probes(app) == (200, 200)
    app.health.fail("stream", "Redis is away")
    assert probes(app) == (200, 503)
    assert app.metrics.registry.get_sample_value("tierflow_ready") == 0
    app.health.clear("stream")
    assert probes(app) == (200, 200)


def test_a_stuck_loop_fails_both_probes_until_it_turns_again(monkeypatch):
    app = Application(Settings())
    monkeypatch.setattr(health, "time", SimpleNamespace(monotonic=lambda: time.monotonic() + 121))
    assert probes(app) == (503, 503)
    app.health.heartbeat()
    assert probes(app) == (200, 200)


def test_a_lasting_problem_is_logged_once_and_so_is_its_end(caplog):
    state = health.Health()
    with caplog.at_level(logging.INFO, "tierflow"):
        for _ in range(3):
            state.fail("stream", "Redis is away")
        state.clear("stream")
    assert caplog.messages == ["stream: Redis is away; will keep trying", "stream: working again"]


def test_a_worker_logs_json_on_request_and_serves_only_its_own_paths(site):
    worker = site.start_worker("--log-format", "json")
    assert worker.get("/static/../routes.py")[0] == 404
    assert worker.get("/healthz") == (200, '{"alive":true}')
    site.send("arrivals", b'{"arrival_id": ["a\\nb"]}')
    until(lambda: "dead letter" in worker.log)
    assert worker.stop() == 0

    lines = [json.loads(line) for line in worker.log.splitlines()]
    assert all(datetime.fromisoformat(line["time"]).tzinfo for line in lines)
    (letter,) = (line for line in lines if "dead letter" in line["message"])
    assert (letter["level"], letter["logger"]) == ("warning", "tierflow")
    assert lines[-1]["message"] == "stopped"


def test_logs_are_plain_lines_by_default(site):
    worker = site.start_worker(ready=False)
    url = re.escape(worker.url)
    assert re.search(rf"^\d{{4}}-\d\d-\d\d \d\d:\d\d:\d\d INFO +serving {url}", worker.log, re.M)
