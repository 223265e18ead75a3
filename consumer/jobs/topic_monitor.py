"""Noticing a products topic that does not keep the catalogue."""

from consumer.kafka.inspection import topic_configs
from consumer.kafka.topics import catalogue_warning
from consumer.settings.fields import Settings
from consumer.telemetry.notices import Notices


def check_product_topics(settings: Settings, notices: Notices) -> None:
    topics = list(settings.sources_by_topic("product"))
    for topic, config in topic_configs(settings, topics).items():
        if warning := catalogue_warning(topic, config or {}, settings):
            notices.warn("not-compacted", f"topic {topic}: {warning}", about=topic)
