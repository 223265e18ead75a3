"""Noticing a products topic that does not keep the catalogue, and transactions that stay open."""

from consumer.kafka.inspection import topic_configs
from consumer.kafka.offsets import OffsetReader, Partition, open_transaction
from consumer.kafka.topics import catalogue_warning
from consumer.settings.fields import Settings
from consumer.storage.lease import LeaderLease
from consumer.telemetry.notices import Notices
from schemas.sources import EVENT_TYPES


def check_product_topics(settings: Settings, notices: Notices) -> None:
    topics = list(settings.sources_by_topic("product"))
    for topic, config in topic_configs(settings, topics).items():
        if warning := catalogue_warning(topic, config or {}, settings):
            notices.warn("not-compacted", f"topic {topic}: {warning}", about=topic)


class TransactionMonitor:
    """The leader's job that warns of a transaction which is open in two runs in a row.

    It holds back changes to the catalogue or, on the other input topics, offers and learning.
    """

    def __init__(self, settings: Settings, lease: LeaderLease, notices: Notices) -> None:
        self._topics = list(settings.sources_by_topic(*EVENT_TYPES))
        self._offsets = OffsetReader(settings)
        self._lease = lease
        self._notices = notices
        self._held_back: dict[Partition, int] = {}

    def run(self) -> None:
        offsets, before, self._held_back = self._offsets, self._held_back, {}
        if self._lease.held:
            self._held_back = offsets.held_back(offsets.spans(offsets.partitions(self._topics)))
        for partition, offset in before.items() & self._held_back.items():
            message = open_transaction(partition, offset)
            self._notices.warn("open-transaction", message, about=partition[0])
