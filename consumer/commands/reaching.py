"""A command's first contact with Kafka, so that a failure is one line with its true cause."""

import logging

from confluent_kafka.admin import ClusterMetadata  # type: ignore[attr-defined]

from consumer.settings.fields import Settings
from consumer.stream.clients import KafkaUnavailable, cluster_metadata, log, make_admin


def reach_kafka(settings: Settings) -> ClusterMetadata:
    """The cluster's topics. Raises KafkaUnavailable."""
    causes: list[str] = []

    # librdkafka's error is always "transport failure". Only its log tells a refused connection
    # from a wrong password or certificate, and it does so once per attempt.
    def hold_back(record: logging.LogRecord) -> bool:
        if failed := record.getMessage().startswith("FAIL"):
            causes.append(record.getMessage().rpartition("]: ")[2])
        return not failed

    admin = make_admin(settings)
    log.addFilter(hold_back)
    try:
        return cluster_metadata(admin, settings)
    except KafkaUnavailable:
        admin.poll(0)
        if not causes:
            raise
        message = f"Kafka at {settings.bootstrap} does not answer: {causes[-1]}"
        raise KafkaUnavailable(message) from None
    finally:
        log.removeFilter(hold_back)
