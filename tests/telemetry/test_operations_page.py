"""The tables of docs/operations.md are complete."""

import re
from pathlib import Path

import yaml
from prometheus_client import generate_latest

from consumer.settings.fields import Settings
from consumer.telemetry.metrics import Metrics
from producer_sim.shop.scenario import Scenario
from producer_sim.traffic.market import Market
from producer_sim.traffic.scoreboard import Scoreboard
from producer_sim.traffic.serving import routes

ROOT = Path(__file__).parents[2]
PAGE = ROOT / "docs" / "operations.md"


def test_every_metric_is_listed_with_its_type():
    market = Market(Scenario())
    board = Scoreboard(market, Settings())
    simulator = routes(market, board)["/metrics"]({}).body
    exposed = (generate_latest(Metrics().registry) + simulator).decode()
    listed = re.findall(r"^\| `(tierflow_\w+)` \| (\w+) \|", PAGE.read_text(), re.M)
    assert sorted(listed) == sorted(re.findall(r"^# TYPE (tierflow_\w+) (\w+)", exposed, re.M))


def test_every_alert_has_a_line_on_what_to_do():
    groups = yaml.safe_load((ROOT / "deploy/prometheus/alerts.yml").read_text())["groups"]
    listed = re.findall(r"^\| `(Tierflow\w+)` \|.+\|.+\|$", PAGE.read_text(), re.M)
    assert listed == [rule["alert"] for group in groups for rule in group["rules"]]
