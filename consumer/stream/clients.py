"""Building Kafka clients from the settings."""

import logging
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from confluent_kafka import Consumer, KafkaException, Producer
from confluent_kafka.admin import AdminClient, ClusterMetadata  # type: ignore[attr-defined]

from consumer.errors import InputError, TierflowError
from consumer.settings.fields import Settings

C = TypeVar("C")

log = logging.getLogger("tierflow.kafka")

_PRODUCER = {
    "acks": "all",
    # The Java client's partitioner, so that offers line up with a shop's other topics.
    "partitioner": "murmur2_random",
    # Room for any record that a broker let through, when it goes to the dead letters.
    "message.max.bytes": 64 * 2**20,
    # The default is a gigabyte. A full queue only makes the worker wait.
    "queue.buffering.max.kbytes": 64 * 1024,
}
_CONSUMER = {
    "session.timeout.ms": 10_000,
    "auto.commit.interval.ms": 200,
    # The default of a second starves a fast reader whenever its prefetch queue has filled.
    "fetch.queue.backoff.ms": 10,
    "queued.max.messages.kbytes": 16 * 1024,
    "queued.min.messages": 30_000,
    "topic.metadata.refresh.interval.ms": 10_000,
}


class KafkaUnavailable(TierflowError):
    """Kafka did not do what was asked."""


class _WithoutNoise(logging.Filter):
    """Every client gets every option, and librdkafka remarks on those meant for another kind."""

    def filter(self, record: logging.LogRecord) -> bool:
        return "CONFWARN" not in record.getMessage()


log.addFilter(_WithoutNoise())


def make_producer(settings: Settings, required: Mapping[str, Any] | None = None) -> Producer:
    return _make(Producer, settings, _PRODUCER, required or {})


def make_consumer(
    settings: Settings, required: Mapping[str, Any], defaults: Mapping[str, Any] | None = None
) -> Consumer:
    """A consumer. The user's options override `defaults`, and `required` overrides those."""
    usual = {"group.id": settings.group, **_CONSUMER, **(defaults or {})}
    return _make(Consumer, settings, usual, required)


def make_admin(settings: Settings) -> AdminClient:
    return _make(AdminClient, settings, {}, {})


def cluster_metadata(
    client: Any, settings: Settings, topic: str | None = None, timeout: float = 5
) -> ClusterMetadata:
    """Ask the brokers about one topic or all. Raises KafkaUnavailable if none answers."""
    try:
        metadata: ClusterMetadata = client.list_topics(topic, timeout=timeout)
    except KafkaException as error:
        raise KafkaUnavailable(
            f"Kafka at {settings.bootstrap} does not answer: {error.args[0].str()}"
        ) from None
    return metadata


def _make(
    kind: Callable[[dict[str, Any]], C],
    settings: Settings,
    defaults: Mapping[str, Any],
    required: Mapping[str, Any],
) -> C:
    options = {
        "bootstrap.servers": settings.bootstrap,
        "client.id": "tierflow",
        "reconnect.backoff.max.ms": 2000,
        **defaults,
        **settings.kafka,
        **required,
        "logger": log,
    }
    if options.get("group.protocol") == "consumer":
        # Under that protocol the broker sets the session timeout, and librdkafka refuses one.
        options.pop("session.timeout.ms", None)
    try:
        return kind(options)
    except KafkaException as error:
        raise InputError(f"Kafka option: {error.args[0].str()}") from None
