"""Using a registry if one is set, without importing its extra otherwise."""

from typing import TYPE_CHECKING

from consumer.extras import missing_extra
from consumer.settings.fields import Settings
from schemas.reader import TopicReader
from schemas.sources import Source

if TYPE_CHECKING:
    from consumer.registry.codec import RegistryCodec


def open_registry(settings: Settings) -> "RegistryCodec | None":
    if settings.schema_registry is None:
        return None
    try:
        from consumer.registry.codec import RegistryCodec
    except ImportError:
        raise missing_extra("confluent_kafka.schema_registry") from None
    return RegistryCodec(settings)


def topic_readers(
    sources: dict[str, list[Source]], registry: "RegistryCodec | None"
) -> dict[str, TopicReader]:
    to_json = registry.to_json if registry else None
    return {topic: TopicReader(each, to_json) for topic, each in sources.items()}
