"""Two workers and the simulator, set up as in the compose file, under a real Prometheus."""

import json
import re
import shutil
import sys

import pytest
import yaml

from consumer.storage.tables import TOTALS
from producer_sim.stack.child import ChildProcess
from tests.deploy.prometheus import Prometheus, fetch
from tests.support.http import request
from tests.support.site import Site
from tests.support.waiting import until

GRAFANA_VARIABLES = {"$__rate_interval": "1m", "$__range": "30m", "$placement": "default"}


@pytest.fixture
def services(compose):
    return compose(HOLDOUT_SHARE="0.3", RATE="100")


@pytest.fixture
def site(servers, tmp_path):
    with Site(servers, tmp_path, partitions=2) as site:
        yield site


@pytest.fixture
def workers(site, services):
    env = services["worker"]["environment"] | site.env
    flags = ("--window", 1, "--max-age", 600, "--simulator", "none")
    workers = [
        site.start_worker(*flags, "--deadline", 50, env=env, ready=False, command=command)
        for command in ("serve", "run")
    ]
    for worker in workers:
        worker.wait_until_ready()
    return workers


@pytest.fixture
def simulator(site, services, workers):
    arguments = [
        re.sub(r"0\.0\.0\.0:\d+", "127.0.0.1:0", a) for a in services["simulator"]["command"]
    ]
    # This scenario has neither launches nor duplicates, so that every sum is known exactly.
    command = [sys.executable, "-m", "producer_sim", *arguments, "--scenario", "holdout", "--json"]
    env = services["simulator"]["environment"] | site.env
    with ChildProcess("the simulator", command, site.folder / "simulator.log", env) as child:
        child.url = child.wait_for(lambda: re.search(r"serving (\S+)\n", child.log), "serve")[1]
        yield child


@pytest.fixture
def prometheus(need, deploy, workers, simulator, tmp_path):
    program = need(shutil.which("prometheus"), "Prometheus")
    targets = {"tierflow": [worker.url for worker in workers], "tierflow-sim": [simulator.url]}
    with Prometheus(program, deploy / "prometheus/prometheus.yml", tmp_path, targets) as server:
        yield server


def test_dashboards_and_alerts_work_on_what_two_workers_export(
    promtool, prometheus, workers, simulator, site, deploy
):
    dashboards = [json.loads(p.read_text()) for p in (deploy / "grafana/dashboards").iterdir()]
    assert len(dashboards) == 2
    answers = []

    def query_with_api_traffic(expression):
        arrival = {"customer_id": f"c{len(answers)}", "candidates": ["p001", "p002"]}
        answers.append(request(workers[0], "/v1/offers", arrival))
        return prometheus.query(expression)

    for dashboard in dashboards:
        check_queries(dashboard, prometheus, query_with_api_traffic)
    assert {answer.status for answer in answers} == {200}
    check_rules(deploy / "prometheus/alerts.yml", prometheus)
    for server in (*workers, simulator):
        promtool("check", "metrics", stdin=fetch(server.url + "/metrics"))

    until(lambda: prometheus.values("count(tierflow_offers_total{arm='policy'} > 0)") == [2])
    assert simulator.stop() == 0
    arrivals = json.loads(simulator.log[simulator.log.index("{") :])["arrivals"] + len(answers)
    until(lambda: prometheus.values("sum(tierflow_learned_offers_total)") == [arrivals])
    ((_, totals),) = TOTALS.scan(site.store)
    for expression, expected in {
        "sum(tierflow_offers_total)": arrivals,
        "sum(tierflow_purchases_total)": totals["purchases"],
        "sum(tierflow_profit_total)": totals["profit"],
        "sum(tierflow_realised_profit_total)": totals["profit"],
        "sum(tierflow_products)": 100,
        "sum(tierflow_leader)": 1,
        "sum(tierflow_open_offers)": 0,
        "sum(tierflow_consumer_lag_records)": 0,
    }.items():
        right = [pytest.approx(expected)]
        until(lambda e=expression, right=right: prometheus.values(e) == right, expression)


def check_queries(dashboard, prometheus, query):
    """Each returns data, with the labels that its legend names."""
    for panel in dashboard["panels"]:
        assert panel["type"] == "row" or panel["targets"]
        for target in panel.get("targets", ()):
            expression = re.sub(r"\$\w+", lambda m: GRAFANA_VARIABLES[m[0]], target["expr"])
            series = until(lambda e=expression: query(e), expression)
            named = set(re.findall(r"{{(\w+)}}", target["legendFormat"]))
            assert all(named <= labels.keys() for labels, _ in series), expression
    for variable in dashboard["templating"]["list"]:
        if variable["type"] == "query":
            metric, label = re.fullmatch(
                r"label_values\((\w+), (\w+)\)", variable["query"]
            ).groups()
            assert prometheus.api(f"label/{label}/values", **{"match[]": metric}) == ["default"]


def check_rules(path, prometheus):
    """Each reads only metrics that exist, and Prometheus can evaluate it."""
    rules = [
        rule for group in yaml.safe_load(path.read_text())["groups"] for rule in group["rules"]
    ]
    read = {name for r in rules for name in re.findall(r"(?:tierflow|process)_\w+", r["expr"])}
    assert read <= set(prometheus.api("label/__name__/values"))
    loaded = [rule for group in prometheus.api("rules")["groups"] for rule in group["rules"]]
    assert [rule["health"] for rule in loaded] == ["ok"] * len(rules)
