"""Readiness, from the events that librdkafka gives a consumer."""

import time
from types import SimpleNamespace

import pytest
from confluent_kafka import KafkaError, TopicPartition

from consumer.jobs.membership import MembershipMonitor
from consumer.kafka.group_consumer import GroupConsumer
from consumer.settings.fields import Settings
from consumer.storage.roster import WorkerReport
from consumer.telemetry.health import Health
from consumer.telemetry.metrics import Metrics


class Member:
    """A GroupConsumer and its monitor, over a client whose events the test gives."""

    def __init__(self, monkeypatch, **kafka):
        monkeypatch.setattr("consumer.kafka.clients.make_consumer", lambda *_: self)
        self.events, self.health, self.roster = [], Health(), SimpleNamespace(workers=[])
        self.consumer = GroupConsumer(Settings(kafka=kafka), Metrics())
        self.monitor = MembershipMonitor(self.consumer, self.roster, self.health)
        self.consumer.subscribe()
        self.started = time.monotonic()

    def subscribe(self, topics, on_assign, on_revoke):
        held = [TopicPartition(topics[0], 0)]
        self.assign, self.revoke = lambda: on_assign(self, held), lambda: on_revoke(self, held)

    def committed(self, partitions, timeout):
        return partitions

    def consume(self, most, timeout):
        return [self.events.pop()] if self.events else []

    def receive(self, topic, code=None):
        error = KafkaError(code) if code else None
        self.events.append(SimpleNamespace(error=lambda: error, topic=lambda: topic))
        self.consumer.read()

    def problem(self, after_seconds):
        self.monitor.check(self.started + after_seconds)
        return self.health.problems.get("group")


def test_a_rebalance_is_no_problem_and_staying_out_of_the_group_is(monkeypatch):
    member = Member(monkeypatch)
    assert member.problem(0) == "joining the consumer group"
    member.assign()
    assert member.problem(1) is None
    member.revoke()
    assert member.problem(12) is None
    assert "not in the consumer group" in member.problem(17)
    member.assign()
    assert member.problem(18) is None


def test_a_topic_that_may_not_be_read_is_a_problem_until_it_gives_a_record(monkeypatch):
    member = Member(monkeypatch)
    member.assign()
    member.receive("arrivals", KafkaError.TOPIC_AUTHORIZATION_FAILED)
    member.receive("choices")
    assert member.problem(0) == "cannot read: arrivals: Broker: Topic authorization failed"
    member.receive("arrivals")
    assert member.problem(1) is None


@pytest.mark.parametrize("code", ["GROUP_AUTHORIZATION_FAILED", "INCONSISTENT_GROUP_PROTOCOL"])
def test_a_group_that_may_not_be_joined_is_named(monkeypatch, code):
    member = Member(monkeypatch)
    member.receive(None, getattr(KafkaError, code))
    assert member.problem(0).startswith("cannot read: group: Broker:")
    member.assign()
    assert member.problem(1) is None


def test_the_new_protocol_is_ready_only_once_some_worker_has_partitions(monkeypatch):
    member = Member(monkeypatch, **{"group.protocol": "consumer"})
    assert member.problem(0) is not None
    assert "needs Kafka 4.0" in member.problem(20)
    member.roster.workers = [WorkerReport("other", partitions=4)]
    assert member.problem(21) is None
