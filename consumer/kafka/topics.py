"""Making sure that the topics exist."""

import logging
from collections.abc import Collection

from confluent_kafka import KafkaError, KafkaException
from confluent_kafka.admin import NewTopic  # type: ignore[attr-defined]

from consumer.errors import TierflowError
from consumer.kafka.clients import cluster_metadata, make_admin
from consumer.settings.fields import Settings

log = logging.getLogger("tierflow")

_CREATE_TIMEOUT = 5


def ensure_topics(settings: Settings, only: Collection[str] | None = None) -> None:
    """Create the missing topics, or `only` those of them.

    Raises KafkaUnavailable if no broker answers, and TierflowError naming the topics that the
    broker would not create.
    """
    admin = make_admin(settings)
    existing = cluster_metadata(admin, settings).topics
    missing = [
        topic
        for topic in _wanted(settings)
        if topic.topic not in existing and (only is None or topic.topic in only)
    ]
    if not missing:
        return
    failed = {}
    for name, created in admin.create_topics(missing, request_timeout=_CREATE_TIMEOUT).items():
        try:
            created.result()
            log.info("created topic %s", name)
        except KafkaException as error:
            # Asking after a topic creates it on a broker that allows only that way.
            if (
                error.args[0].code() != KafkaError.TOPIC_ALREADY_EXISTS
                and not cluster_metadata(admin, settings, name).topics[name].partitions
            ):
                failed[name] = error.args[0].str()
    if failed:
        raise TierflowError(
            f"these topics are missing, and the broker did not create them: {', '.join(failed)} "
            f"({'; '.join(sorted(set(failed.values())))})"
        )


def _wanted(settings: Settings) -> list[NewTopic]:
    streams = [*settings.stream_sources(), settings.offers_topic]
    catalogues = [topic for topic in settings.sources_by_topic("product") if topic not in streams]
    # A dead letter is the refused record and its headers, so it needs more room than any other.
    roomy = {"max.message.bytes": str(16 * 2**20)}
    return [
        *(NewTopic(topic, settings.partitions) for topic in streams),
        *(NewTopic(topic, 1, config={"cleanup.policy": "compact"}) for topic in catalogues),
        NewTopic(settings.dead_letters_topic, 1, config=roomy),
    ]
