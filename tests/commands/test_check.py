import json
import time

import pytest

from consumer.checks.kafka_cluster import check_topic
from consumer.checks.redis_server import check_redis
from consumer.kafka.inspection import TopicFacts
from consumer.settings.fields import Settings
from producer_sim.stack.child import free_port
from producer_sim.stack.valkey import Valkey

EVERY_RIGHT = frozenset({"READ", "WRITE", "DESCRIBE"})
HEALTHY = TopicFacts(12, 3, EVERY_RIGHT, {"cleanup.policy": "delete", "retention.ms": "604800000"})


def problems(findings):
    return [f"{one.status}: {one.message}" for one in findings if one.status != "ok"]


@pytest.mark.parametrize(
    ("topic", "changes", "expected"),
    [
        ("arrivals", {}, None),
        ("arrivals", {"rights": frozenset({"DESCRIBE"})}, "failed: this user lacks READ"),
        ("offers", {"rights": frozenset({"READ"})}, "failed: this user lacks WRITE"),
        ("offers", {"rights": frozenset(), "partitions": 0}, "failed: this user lacks WRITE"),
        ("offers", {"rights": None, "partitions": 0}, "warning: it is missing"),
        ("offers", {"rights": None}, "unknown: the broker does not list rights"),
        ("offers", {"config": None}, "unknown: its settings were not told"),
        ("offers", {"replicas": 1}, "warning: it has one replica"),
        ("offers", {"config": {"min.insync.replicas": "4"}}, "failed: min.insync.replicas"),
        ("choices", {"config": {"cleanup.policy": "compact"}}, "warning: it is compacted"),
        ("choices", {"config": {"retention.ms": "599000"}}, "warning: retention.ms"),
        ("products", {}, "warning: it deletes old products"),
        ("products", {"config": {"cleanup.policy": "compact,delete"}}, "warning: it deletes"),
        ("products", {"config": {"cleanup.policy": "compact"}}, None),
        ("products", {"config": {"cleanup.policy": "delete", "retention.ms": "-1"}}, None),
    ],
)
def test_a_topics_rights_and_settings(topic, changes, expected):
    found = problems(check_topic(f"tierflow.{topic}", HEALTHY._replace(**changes), 3, Settings()))
    assert [one[: len(expected or "")] for one in found] == ([expected] if expected else [])


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("", None),
        ("--maxmemory 1gb --maxmemory-policy allkeys-lru", "may evict"),
        ("--requirepass right", "failed: Redis at"),
        ("--user default on nopass ~* +@all -evalsha", "grant that in the user's ACL"),
        ("--user default on nopass ~* +@all -info", "warning: Redis's eviction policy"),
        (f"--replicaof 127.0.0.1 {free_port()}", "read only replica"),
    ],
    ids=["healthy", "evicting", "password", "no scripts", "no INFO", "replica"],
)
def test_redis(tmp_path, options, expected):
    with Valkey(tmp_path, ["--appendonly", "yes", *options.split()]) as server:
        found = problems(check_redis(Settings(redis=server.url)))
    assert expected in found[0] if expected else found == []


def test_an_old_redis_and_a_wrong_clock_are_named(tmp_path, monkeypatch):
    with Valkey(tmp_path, ["--appendonly", "yes"]) as server:
        monkeypatch.setattr(time, "time", lambda now=time.time: now() + 100)
        (skew,) = problems(check_redis(Settings(redis=server.url)))
        monkeypatch.setattr("consumer.storage.connection._OLDEST_MAJOR_VERSION", 99)
        (old,) = problems(check_redis(Settings(redis=server.url)))
    assert "differ by" in skew
    assert "Tierflow needs Redis 99.0 or later" in old


def test_the_latest_records_are_tried_and_nothing_is_stored(site):
    config = site.folder / "settings.toml"
    config.write_text('[[sources]]\nkind = "product"\nfields.available = "stock.instock"')
    site.send("products", {"product_id": "p", "profit": 1, "stock": {"in_stock": 0}}, key="p")
    site.send("arrivals", {"arrival_id": "a"}, {}, timestamp=int(time.time() + 3600) * 1000)
    result = site.tierflow("check", "--config", config, "--json")
    findings = json.loads(result.stdout)["findings"]
    warnings = "\n".join(one["message"] for one in findings if one["status"] == "warning")
    assert result.returncode == 0
    assert "stock.instock was found in no record" in warnings
    assert "arrival_id: is required" in warnings
    assert "s ahead" in warnings
    assert site.store.run(("EXISTS", site.store.keys.meta)) == 0
