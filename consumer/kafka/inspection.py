"""What the brokers say about topics and the consumer group. Nothing is changed."""

from collections.abc import Mapping
from concurrent.futures import Future
from typing import Any, NamedTuple

from confluent_kafka import KafkaError, KafkaException, TopicCollection
from confluent_kafka.admin import ConfigResource  # type: ignore[attr-defined]

from consumer.kafka.clients import cluster_metadata, make_admin
from consumer.settings.fields import Settings

_TIMEOUT = 3
_DENIED = (KafkaError.TOPIC_AUTHORIZATION_FAILED, KafkaError.GROUP_AUTHORIZATION_FAILED)


class TopicFacts(NamedTuple):
    """`rights` has the names of the allowed operations. It and `config` are None if not told."""

    partitions: int
    replicas: int
    rights: frozenset[str] | None
    config: Mapping[str, str] | None


def describe(
    settings: Settings, topics: list[str]
) -> tuple[dict[str, TopicFacts], frozenset[str] | None]:
    """The facts of each topic, which has no partitions if it is missing, and the group's rights."""
    admin = make_admin(settings, on_error=lambda _: None)
    asking: dict[str, Any] = {"include_authorized_operations": True, "request_timeout": _TIMEOUT}
    group = settings.kafka.get("group.id", settings.group)
    about_group = admin.describe_consumer_groups([group], **asking)[group]
    about_topics = admin.describe_topics(TopicCollection(topics), **asking)
    configs = _ask_configs(admin, topics)
    facts = {}
    for name in topics:
        found = cluster_metadata(admin, settings, name).topics[name]
        denied = found.error is not None and found.error.code() in _DENIED
        facts[name] = TopicFacts(
            len(found.partitions),
            min((len(partition.replicas) for partition in found.partitions.values()), default=0),
            frozenset() if denied else _rights(about_topics[name]),
            _config(configs[name]),
        )
    return facts, _rights(about_group)


def topic_configs(settings: Settings, topics: list[str]) -> dict[str, Mapping[str, str] | None]:
    """Each topic's settings, or None where the broker does not tell."""
    admin = make_admin(settings, on_error=lambda _: None)
    return {name: _config(reply) for name, reply in _ask_configs(admin, topics).items()}


def _ask_configs(admin: Any, topics: list[str]) -> dict[str, Future[Any]]:
    resources = [ConfigResource(ConfigResource.Type.TOPIC, name) for name in topics]
    replies = admin.describe_configs(resources, request_timeout=_TIMEOUT)
    return {resource.name: reply for resource, reply in replies.items()}


def _config(reply: Future[Any]) -> dict[str, str] | None:
    try:
        return {name: entry.value for name, entry in reply.result(2 * _TIMEOUT).items()}
    except (KafkaException, TimeoutError):
        return None


def _rights(reply: Future[Any]) -> frozenset[str] | None:
    try:
        allowed = reply.result(2 * _TIMEOUT).authorized_operations
    except KafkaException as error:
        return frozenset() if error.args[0].code() in _DENIED else None
    except TimeoutError:
        return None
    # Whoever gets an answer may at least describe, so an empty list means that it was not told.
    return frozenset(operation.name for operation in allowed) if allowed else None
