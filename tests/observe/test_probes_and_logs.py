import json
import logging
import re
import time
from datetime import datetime
from types import SimpleNamespace

from consumer.observe import health
from consumer.observe.page.history import History
from consumer.observe.routes import routes
from consumer.settings.fields import Settings
from consumer.worker.shared import Shared
from tests.support.waiting import until


def probes(shared):
    served = routes(shared, History(shared))
    return served["/healthz"]({}).status, served["/readyz"]({}).status


def test_a_missing_server_makes_a_worker_unready_and_leaves_it_alive():
    shared = Shared(Settings())
    assert probes(shared) == (200, 200)
    shared.health.fail("stream", "Redis is away")
    assert probes(shared) == (200, 503)
    assert shared.metrics.registry.get_sample_value("tierflow_ready") == 0
    shared.health.clear("stream")
    assert probes(shared) == (200, 200)


def test_a_stuck_loop_fails_both_probes_until_it_turns_again(monkeypatch):
    shared = Shared(Settings())
    monkeypatch.setattr(health, "time", SimpleNamespace(monotonic=lambda: time.monotonic() + 121))
    assert probes(shared) == (503, 503)
    shared.health.beat()
    assert probes(shared) == (200, 200)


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
