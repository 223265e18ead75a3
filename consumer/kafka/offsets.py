"""Asking the brokers where partitions start and end, and how far the group has read."""

from collections.abc import Iterable, Mapping
from concurrent.futures import Future
from typing import Any, NamedTuple

from confluent_kafka import (
    ConsumerGroupTopicPartitions,
    IsolationLevel,
    KafkaException,
    TopicCollection,
    TopicPartition,
)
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
        self._has_controller = False

    def partitions(self, topics: Iterable[str]) -> list[Partition]:
        """All that exist now, including any added a moment ago."""
        self._admin.poll(0)
        found: list[Partition] = []
        for topic in topics:
            cluster = cluster_metadata(self._admin, self._settings, topic, _TIMEOUT)
            self.cluster_id = cluster.cluster_id or ""
            self._has_controller = cluster.controller_id in cluster.brokers
            if error := cluster.topics[topic].error:
                raise KafkaUnavailable(f"topic {topic}: {error.str()}")
            found += [(topic, number) for number in cluster.topics[topic].partitions]
        return found

    def topic_ids(self, topics: Iterable[str]) -> dict[str, str]:
        """Each topic's id, which changes if it is created again, or "" if the broker has none.

        Call `partitions` first.
        """
        ids = dict.fromkeys(topics, "")
        # librdkafka sends this request to the controller, and waits in vain if there is none.
        if self._has_controller:
            asked = TopicCollection(list(ids))
            for name, reply in self._admin.describe_topics(asked, request_timeout=_TIMEOUT).items():
                found = self._await(reply).topic_id
                if found.get_most_significant_bits() or found.get_least_significant_bits():
                    ids[name] = str(found)
        return ids

    def spans(self, partitions: list[Partition]) -> dict[Partition, OffsetRange]:
        """The range of offsets that each partition holds."""
        lows, highs = self._ask(partitions, first=True), self._ask(partitions)
        return {p: OffsetRange(*(self._await(r[p]).offset for r in (lows, highs))) for p in lows}

    def held_back(self, spans: Mapping[Partition, OffsetRange]) -> dict[Partition, int]:
        """The partitions in which an open transaction stops readers, each with that offset."""
        if self._settings.kafka.get("isolation.level") == "read_uncommitted":
            return {}
        replies = self._ask(list(spans), isolation_level=IsolationLevel.READ_COMMITTED)
        stable = {partition: self._await(reply).offset for partition, reply in replies.items()}
        return {partition: end for partition, end in stable.items() if end < spans[partition].high}

    def committed(self, partitions: list[Partition]) -> dict[Partition, int]:
        """The group's next offsets, negative where it has committed none."""
        group = self._settings.kafka.get("group.id", self._settings.group)
        request = ConsumerGroupTopicPartitions(group, [TopicPartition(*p) for p in partitions])
        replies = self._admin.list_consumer_group_offsets([request], request_timeout=_TIMEOUT)
        found = self._await(replies[group]).topic_partitions
        return {(at.topic, at.partition): at.offset for at in found}

    def _ask(
        self, partitions: list[Partition], first: bool = False, **options: Any
    ) -> dict[Partition, Future[Any]]:
        end = (OffsetSpec.earliest if first else OffsetSpec.latest)()  # type: ignore[no-untyped-call]
        wanted = {TopicPartition(*partition): end for partition in partitions}
        replies = self._admin.list_offsets(wanted, request_timeout=_TIMEOUT, **options)
        return {(at.topic, at.partition): reply for at, reply in replies.items()}

    def _await(self, reply: Future[Any]) -> Any:
        try:
            return reply.result(2 * _TIMEOUT)
        except (KafkaException, TimeoutError) as error:
            # After an outage, librdkafka's admin client can go on timing out for good.
            self._admin = make_admin(self._settings)
            cause = error.args[0].str() if error.args else "timed out"
            raise KafkaUnavailable(f"Kafka at {self._settings.bootstrap}: {cause}") from None


def open_transaction(partition: Partition, offset: int) -> str:
    """The message for an entry of `OffsetReader.held_back`."""
    return (
        f"a producer's open transaction hides the records of {partition[0]}[{partition[1]}] from "
        f"offset {offset} on; have it commit, or abort it with kafka-transactions.sh"
    )
