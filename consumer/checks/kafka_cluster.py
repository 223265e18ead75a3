"""Whether Kafka can be reached, and its topics have the rights and settings that are needed."""

from collections.abc import Iterator

from consumer.checks.findings import Finding
from consumer.checks.samples import check_samples
from consumer.errors import TierflowError
from consumer.kafka.connecting import reach_kafka
from consumer.kafka.inspection import TopicFacts, describe
from consumer.kafka.topics import catalogue_warning
from consumer.settings.fields import Settings
from schemas.sources import EVENT_TYPES


def check_kafka(settings: Settings) -> Iterator[Finding]:
    inputs = list(settings.sources_by_topic(*EVENT_TYPES))
    topics = [*inputs, settings.offers_topic, settings.dead_letters_topic]
    try:
        brokers = len(reach_kafka(settings).brokers)
        yield Finding("ok", "Kafka", f"{settings.bootstrap} answers; brokers: {brokers}")
        facts, group_rights = describe(settings, topics)
    except TierflowError as error:
        yield Finding("failed", "Kafka", str(error))
        return
    group = f"group {settings.kafka.get('group.id', settings.group)}"
    yield _right(group, "READ", group_rights) or Finding("ok", group, "may be joined")
    readable = []
    for name, topic in facts.items():
        found = list(check_topic(name, topic, brokers, settings))
        yield from found or [Finding("ok", name, f"partitions: {topic.partitions}")]
        if name in inputs and topic.partitions and all(one.status != "failed" for one in found):
            readable.append(name)
    yield from check_samples(settings, readable)


def check_topic(
    name: str, topic: TopicFacts, brokers: int, settings: Settings
) -> Iterator[Finding]:
    """All that is wrong with a topic, or cannot be known."""
    if not topic.partitions and topic.rights != frozenset():
        yield Finding("warning", name, "it is missing; create it, or let a worker, with CREATE")
        return
    is_output = name in (settings.offers_topic, settings.dead_letters_topic)
    if finding := _right(name, "WRITE" if is_output else "READ", topic.rights):
        yield finding
    if not topic.partitions:
        return
    if topic.replicas == 1 < brokers:
        yield Finding(
            "warning", name, "it has one replica, so one broker's loss stops it; add more"
        )
    if topic.config is None:
        yield Finding("unknown", name, "its settings were not told; that needs DESCRIBE_CONFIGS")
        return
    config, is_stream = topic.config, name in settings.stream_sources()
    if int(config.get("min.insync.replicas", 1)) > topic.replicas:
        yield Finding("failed", name, "min.insync.replicas is more than its replicas; lower it")
    if warning := catalogue_warning(name, config, settings):
        yield Finding("warning", name, warning)
    if (is_stream or is_output) and "compact" in config.get("cleanup.policy", ""):
        lost = "which drops earlier records of a key and refuses those without one"
        yield Finding("warning", name, f"it is compacted, {lost}; set cleanup.policy=delete")
    window = max(placement.window for placement in (settings, *settings.placements.values()))
    if is_stream and 0 <= int(config.get("retention.ms", -1)) < 1000 * window:
        yield Finding(
            "warning", name, f"retention.ms is under the window of {window:g} s; raise it"
        )


def _right(subject: str, needed: str, rights: frozenset[str] | None) -> Finding | None:
    if rights is None:
        return Finding("unknown", subject, f"the broker does not list rights; it needs {needed}")
    if not rights & {needed, "ALL"}:
        return Finding("failed", subject, f"this user lacks {needed}; add that ACL")
    return None
