"""Making sure that the topics exist."""

import logging
from collections.abc import Collection, Mapping

from confluent_kafka import KafkaError, KafkaException
from confluent_kafka.admin import AdminClient, NewTopic  # type: ignore[attr-defined]

from consumer.errors import TierflowError
from consumer.kafka.clients import cluster_metadata, make_admin
from consumer.kafka.connecting import reach_kafka
from consumer.settings.fields import Settings

log = logging.getLogger("tierflow")

_CREATE_TIMEOUT = 5
_REFUSED_SETTING = (KafkaError.POLICY_VIOLATION, KafkaError.INVALID_CONFIG)
# A dead letter is the refused record and its headers, so it needs more room than any other.
# Managed services cap that, so these are tried in turn. None is the broker's default.
_DEAD_LETTER_BYTES = (16 * 2**20, 8 * 2**20, None)


def ensure_topics(settings: Settings, only: Collection[str] | None = None) -> None:
    """Create the missing topics, or `only` those of them.

    Raises KafkaUnavailable if no broker answers, and TierflowError naming the topics that the
    broker would not create.
    """
    existing = reach_kafka(settings).topics
    admin, failed = make_admin(settings, may_create=True), dict[str, KafkaError]()
    todo = {topic.topic for topic in _wanted(settings, None)} - existing.keys()
    todo &= todo if only is None else set(only)
    for room in _DEAD_LETTER_BYTES:
        failed |= _create(admin, settings, [t for t in _wanted(settings, room) if t.topic in todo])
        error = failed.get(letters := settings.dead_letters_topic)
        if room is None or error is None or error.code() not in _REFUSED_SETTING:
            break
        log.warning("%s may not have max.message.bytes=%d; asking for less", letters, room)
        del failed[letters]
        todo = {letters}
    if denied := [n for n, e in failed.items() if e.code() == e.TOPIC_AUTHORIZATION_FAILED]:
        raise TierflowError(
            f"this Kafka user has no ACL that lets it see or create: {', '.join(denied)}; "
            "`tierflow check` lists what it needs"
        )
    if failed:
        raise TierflowError(
            f"these topics are missing, and the broker did not create them: {', '.join(failed)} "
            f"({'; '.join(sorted({error.str() for error in failed.values()}))})"
        )


def _create(
    admin: AdminClient, settings: Settings, topics: list[NewTopic]
) -> dict[str, KafkaError]:
    """Returns the error for each topic that still does not exist."""
    failed = {}
    replies = admin.create_topics(topics, request_timeout=_CREATE_TIMEOUT) if topics else {}
    for name, created in replies.items():
        try:
            created.result()
            log.info("created topic %s", name)
        except KafkaException as exception:
            error = exception.args[0]
            # Asking after a topic creates it on a broker that allows only that way.
            if error.code() in _REFUSED_SETTING or (
                error.code() != KafkaError.TOPIC_ALREADY_EXISTS
                and not cluster_metadata(admin, settings, name).topics[name].partitions
            ):
                failed[name] = error
    return failed


def _wanted(settings: Settings, dead_letter_bytes: int | None) -> list[NewTopic]:
    streams = [*settings.stream_sources(), settings.offers_topic]
    catalogues = [topic for topic in settings.sources_by_topic("product") if topic not in streams]
    roomy = {"max.message.bytes": str(dead_letter_bytes)} if dead_letter_bytes else {}
    return [
        *(NewTopic(topic, settings.partitions) for topic in streams),
        *(NewTopic(topic, 1, config={"cleanup.policy": "compact"}) for topic in catalogues),
        NewTopic(settings.dead_letters_topic, 1, config=roomy),
    ]


def catalogue_warning(topic: str, config: Mapping[str, str], settings: Settings) -> str | None:
    """What is wrong if this is a topic of products alone, and it deletes old records."""
    if (
        topic not in settings.sources_by_topic("product")
        or topic in settings.stream_sources()
        or "delete" not in config.get("cleanup.policy", "")
        or config.get("retention.ms") == config.get("retention.bytes", "-1") == "-1"
    ):
        return None
    return (
        "it deletes old products, so the catalogue could not be read again if Redis lost it; "
        "set cleanup.policy=compact"
    )
