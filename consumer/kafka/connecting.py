"""A command's first contact with Kafka, so that a failure is one line with its true cause."""

from confluent_kafka import KafkaError
from confluent_kafka.admin import ClusterMetadata  # type: ignore[attr-defined]

from consumer.kafka.clients import KafkaUnavailable, cluster_metadata, make_admin
from consumer.settings.fields import Settings


def reach_kafka(settings: Settings) -> ClusterMetadata:
    """The cluster's topics. Raises KafkaUnavailable.

    A failed request only says "transport failure". The client's error callback tells a refused
    connection from a wrong password or certificate.
    """
    errors: list[KafkaError] = []
    admin = make_admin(settings, errors.append)
    try:
        return cluster_metadata(admin, settings)
    except KafkaUnavailable:
        admin.poll(0)
        causes = [error.str() for error in errors if error.code() != KafkaError._ALL_BROKERS_DOWN]
        if not causes:
            raise
        message = f"Kafka at {settings.bootstrap} does not answer: {causes[-1]}"
        raise KafkaUnavailable(message) from None
