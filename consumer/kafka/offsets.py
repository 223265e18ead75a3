"""Asking the brokers where partitions start and end, and how far the group has read."""

from collections.abc import Iterable
from concurrent.futures import Future
from typing import Any, NamedTuple

from confluent_kafka import ConsumerGroupTopicPartitions, KafkaException, TopicPartition
from confluent_kafka.admin import OffsetSpec  # type: ignore[attr-defined]

from consumer.kafka.clients import KafkaUnavailable, cluster_metadata, make_admin
from consumer.settings.fields import Settings

Partition = tuple[str, int]

_TIMEOUT = 3


class OffsetRange(NamedTuple):
    """The offset of a partition's first record, and the one that its next record will get."""

    low: int
    high: int


class OffsetReader:
    """Each call blocks for a few seconds at most, and raises KafkaUnavailable if it fails."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._admin = make_admin(settings)
        self.cluster_id = ""

    def partitions(self, topics: Iterable[str]) -> list[Partition]:
        """All that exist now, including any added a moment ago."""
        self._admin.poll(0)
        found: list[Partition] = []
        for topic in topics:
            cluster = cluster_metadata(self._admin, self._settings, topic, _TIMEOUT)
            self.cluster_id = cluster.cluster_id or ""
            if error := cluster.topics[topic].error:
                raise KafkaUnavailable(f"topic {topic}: {error.str()}")
            found += [(topic, number) for number in cluster.topics[topic].partitions]
        return found

    def spans(self, partitions: list[Partition]) -> dict[Partition, OffsetRange]:
        """The range of offsets that each partition holds."""
        lows, highs = (
            self._admin.list_offsets(
                {TopicPartition(*partition): end for partition in partitions},
                request_timeout=_TIMEOUT,
            )
            for end in (OffsetSpec.earliest(), OffsetSpec.latest())  # type: ignore[no-untyped-call]
        )
        return {
            (at.topic, at.partition): OffsetRange(
                self._await(low).offset, self._await(highs[at]).offset
            )
            for at, low in lows.items()
        }

    def committed(self, partitions: list[Partition]) -> dict[Partition, int]:
        """The group's next offsets, negative where it has committed none."""
        group = self._settings.kafka.get("group.id", self._settings.group)
        request = ConsumerGroupTopicPartitions(group, [TopicPartition(*p) for p in partitions])
        replies = self._admin.list_consumer_group_offsets([request], request_timeout=_TIMEOUT)
        found = self._await(replies[group]).topic_partitions
        return {(at.topic, at.partition): at.offset for at in found}

    def _await(self, reply: Future[Any]) -> Any:
        try:
            return reply.result(2 * _TIMEOUT)
        except (KafkaException, TimeoutError) as error:
            # After an outage, librdkafka's admin client can go on timing out for good.
            self._admin = make_admin(self._settings)
            cause = error.args[0].str() if error.args else "timed out"
            raise KafkaUnavailable(f"Kafka at {self._settings.bootstrap}: {cause}") from None
