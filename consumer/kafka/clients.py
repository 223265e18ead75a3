"""Building Kafka clients from the settings."""

import logging
import time
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from confluent_kafka import Consumer, KafkaError, KafkaException, Producer
from confluent_kafka.admin import AdminClient, ClusterMetadata  # type: ignore[attr-defined]

from consumer.errors import InputError, TierflowError
from consumer.kafka.msk import iam_options
from consumer.settings.fields import Settings

C = TypeVar("C")

log = logging.getLogger("tierflow.kafka")

_LOG_FAILURE_EVERY_SECONDS = 10
_LOG_CRITICAL_ONLY = 2

_PRODUCER = {
    "acks": "all",
    # The Java client's partitioner, so that offers line up with a shop's other topics.
    "partitioner": "murmur2_random",
    # Room for any record that a broker let through, when it goes to the dead letters.
    "message.max.bytes": 64 * 2**20,
    # The default is a gigabyte. A full queue only makes the worker wait.
    "queue.buffering.max.kbytes": 64 * 1024,
    # The Java client's default. A larger batch may be over a topic's max.message.bytes.
    "batch.size": 16 * 1024,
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


class _ClientLogFilter(logging.Filter):
    """Drops client log lines that say nothing new, by their librdkafka facility.

    CONFWARN says that an option is meant for another kind of client, which is expected because
    every client gets every option. FAIL is logged by each client for each connection attempt.
    """

    _quiet_until = 0.0

    def filter(self, record: logging.LogRecord) -> bool:
        facility = record.args[0] if isinstance(record.args, tuple) and record.args else None
        if facility != "FAIL":
            return facility != "CONFWARN"
        if time.monotonic() < self._quiet_until:
            return False
        self._quiet_until = time.monotonic() + _LOG_FAILURE_EVERY_SECONDS
        return True


log.addFilter(_ClientLogFilter())


def make_producer(settings: Settings, required: Mapping[str, Any] | None = None) -> Producer:
    """A producer. `required` overrides the user's options."""
    return _make(Producer, settings, _PRODUCER, required or {})


def make_consumer(
    settings: Settings, required: Mapping[str, Any], defaults: Mapping[str, Any] | None = None
) -> Consumer:
    """A consumer. The user's options override `defaults`, and `required` overrides those."""
    usual = {"group.id": settings.group, **_CONSUMER, **(defaults or {})}
    return _make(Consumer, settings, usual, required)


def make_admin(
    settings: Settings,
    on_error: Callable[[KafkaError], None] | None = None,
    may_create: bool = False,
) -> AdminClient:
    """An admin client. With `on_error`, `poll` passes connection errors to it and logs none.

    With `may_create`, asking about a topic creates it if the broker is set up for that.
    """
    defaults: dict[str, Any] = {"allow.auto.create.topics": may_create}
    if on_error is None:
        return _make(AdminClient, settings, defaults, {})
    quiet = defaults | {"log_level": _LOG_CRITICAL_ONLY}
    return _make(AdminClient, settings, quiet, {"error_cb": on_error})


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
        # A deleted topic would come back with the broker's defaults, such as no compaction.
        "allow.auto.create.topics": False,
        **defaults,
        **(iam_options(settings.msk_iam_region) if settings.msk_iam_region else {}),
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
