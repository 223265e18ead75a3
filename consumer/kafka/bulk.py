"""Writing records to Kafka from a command, and knowing that they arrived."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from confluent_kafka import KafkaError, KafkaException

from consumer.kafka.clients import KafkaUnavailable, make_producer
from consumer.settings.fields import Settings

_DELIVERY_TIMEOUT_MS = "30000"


class OutgoingRecord(NamedTuple):
    topic: str
    key: bytes | None
    value: bytes | None
    timestamp: int = 0  # Unix ms; 0 is the present
    headers: tuple[tuple[str, bytes | None], ...] = ()


def publish(
    settings: Settings, records: Sequence[OutgoingRecord], on_progress: Callable[[float], None]
) -> None:
    """Return once Kafka has acknowledged every record. Raises KafkaUnavailable otherwise."""
    patience = {"message.timeout.ms": _DELIVERY_TIMEOUT_MS}
    producer = make_producer(settings, {} if _sets_a_timeout(settings) else patience)
    failures: list[KafkaError] = []
    acknowledged = 0

    def delivered(error: KafkaError | None, _: object) -> None:
        nonlocal acknowledged
        if error:
            failures.append(error)
        else:
            acknowledged += 1

    sent = 0
    while not failures and acknowledged < len(records):
        try:
            while sent < len(records):
                topic, key, value, timestamp, headers = records[sent]
                options: dict[str, Any] = {"timestamp": timestamp, "headers": list(headers)}
                producer.produce(topic, value, key, on_delivery=delivered, **options)
                sent += 1
        except BufferError:
            pass
        except KafkaException as error:
            failures.append(error.args[0])
        try:
            producer.poll(0.1)
        except KafkaException as error:
            failures.insert(0, error.args[0])
        on_progress(acknowledged / len(records))
    with suppress(KafkaException):
        producer.flush()
    if failures:
        raise KafkaUnavailable(
            f"Kafka took {acknowledged:,} of {len(records):,} records: {failures[0].str()}; "
            "it is safe to run the command again"
        )


def _sets_a_timeout(settings: Settings) -> bool:
    return bool({"message.timeout.ms", "delivery.timeout.ms"} & settings.kafka.keys())
