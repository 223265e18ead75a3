"""Copying the products topic into Redis.

Its offsets live in Redis beside the catalogue, not in the consumer group. So a fresh or emptied
Redis is filled again from the start of the topic, and any worker can see that it is complete.
"""

import logging
import time
from collections import Counter
from collections.abc import Mapping

from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaError, TopicPartition

from consumer.incoming import Record, Refused
from consumer.jobs.catalogue_progress import PartitionName, partition_names
from consumer.jobs.listings import ProductChange, listings_of, product_change
from consumer.kafka.clients import KafkaUnavailable, make_consumer
from consumer.kafka.messages import Message, record_of
from consumer.kafka.offsets import OffsetReader, Partition
from consumer.kafka.reliable import ReliablePublisher
from consumer.settings.fields import Settings
from consumer.storage.catalogue import catalogue_offsets, list_products, note_keys
from consumer.storage.lease import LeaderLease
from consumer.storage.store import RedisStore
from consumer.telemetry.metrics import Metrics
from schemas.events import Product
from schemas.reader import TopicReader, Withdrawal
from schemas.refusal import Refusal

log = logging.getLogger("tierflow")

_BATCH = 500
_POLL_SECONDS = 0.05
_LOOK_FOR_PARTITIONS_EVERY = 1.0


class CatalogueSync:
    """The leader's job that reads the products topics and writes each product to Redis."""

    def __init__(
        self,
        store: RedisStore,
        settings: Settings,
        readers: Mapping[str, TopicReader],
        lease: LeaderLease,
        publisher: ReliablePublisher,
        metrics: Metrics,
    ) -> None:
        self._store = store
        self._settings = settings
        self._lease = lease
        self._publisher = publisher
        self._metrics = metrics
        self._readers = readers
        # The consumer group also reads these topics, and counts and dead-letters their records.
        self._mixed = self._readers.keys() & settings.stream_sources().keys()
        self._offsets = OffsetReader(settings)
        self._consumer: Consumer | None = None
        self._names: dict[Partition, PartitionName] = {}
        self._look_at = 0.0
        self._denied = ""
        self._reached: dict[str, int] | None = None

    def run(self) -> None:
        """Copy what is new, for as long as there is a backlog and this worker leads."""
        while self._lease.held:
            if self._copy_batch() < _BATCH:
                return
        self._close()

    def _close(self) -> None:
        if self._consumer is not None:
            self._consumer.close()
            self._consumer = self._reached = None

    def _copy_batch(self) -> int:
        consumer, reached = self._positioned()
        # Until the batch is stored the consumer is ahead of Redis, and a failure must rewind it.
        self._reached = None
        events: list[Message] = consumer.consume(_BATCH, _POLL_SECONDS)
        records, positions = [], {}
        for event in events:
            if not event.error():
                records.append(record_of(event))
                positions[event.topic(), event.partition()] = event.offset() + 1
            elif event.error().code() == KafkaError._PARTITION_EOF:
                # The last offset may be a transaction's marker, or have been compacted away.
                positions[event.topic(), event.partition()] = event.offset()
            elif event.error().code() == KafkaError.TOPIC_AUTHORIZATION_FAILED:
                # A client reports this only once. A new one shows whether it still holds.
                self._close()
                self._denied = f"cannot read {event.topic()}: {event.error().str()}"
                raise KafkaUnavailable(self._denied)
            else:
                log.warning("Kafka: %s", event.error().str())
        if positions:
            self._denied = ""
        elif self._denied:
            self._reached = reached
            raise KafkaUnavailable(self._denied)
        changes = self._read(records)
        listings, keys = listings_of(changes, self._store, self._names, self._metrics.notices)
        named = {self._names[at].full: offset for at, offset in positions.items()}
        moved = {name: offset for name, offset in named.items() if offset != reached.get(name)}
        # The offsets go last. Otherwise a crash could lose the keys for good.
        if keys:
            list_products(self._store, listings, {})
            note_keys(self._store, keys)
        if listings or moved:
            list_products(self._store, [] if keys else listings, moved)
        self._reached = reached | moved
        return len(events)

    def _positioned(self) -> tuple[Consumer, dict[str, int]]:
        """The consumer, set to go on from where Redis says, and those offsets."""
        if time.monotonic() >= self._look_at:
            before, self._names = self._names, partition_names(self._offsets, list(self._readers))
            if self._names != before:
                # The client remembers the leader epochs of a topic that has been replaced.
                self._close()
            self._look_at = time.monotonic() + _LOOK_FOR_PARTITIONS_EVERY
        if self._consumer is None:
            required = {
                "enable.auto.commit": False,
                "auto.offset.reset": "earliest",
                "enable.partition.eof": True,
            }
            self._consumer = make_consumer(self._settings, required)
        stored = catalogue_offsets(self._store)
        wanted = {n.full: stored.get(n.full, OFFSET_BEGINNING) for n in self._names.values()}
        if wanted != self._reached:
            starts = [TopicPartition(*at, wanted[name.full]) for at, name in self._names.items()]
            self._consumer.assign(starts)
        return self._consumer, wanted

    def _read(self, records: list[Record]) -> list[ProductChange]:
        changes, refused = [], list[Refused]()
        results: Counter[tuple[str, str]] = Counter()
        for record in records:
            reader, before = self._readers[record.topic], len(refused)
            event = reader.quick(record.value)
            items = [event] if event else reader.read(record.value, record.key, record.headers)
            for item in items:
                if isinstance(item, Refusal):
                    refused.append(Refused(record, item))
                elif isinstance(item, Product | Withdrawal):
                    changes.append(product_change(record, item, reader))
            result = "refused" if len(refused) > before else "accepted" if items else "ignored"
            results[record.topic, result] += 1
        self._publisher.publish_dead_letters(
            [one for one in refused if one.origin.topic not in self._mixed]
        )
        for (topic, result), count in results.items():
            if topic not in self._mixed:
                self._metrics.events.labels(topic, result).inc(count)
        return changes
