"""Copying the products topic into Redis.

Its offsets live in Redis beside the catalogue, not in the consumer group. So a fresh or emptied
Redis is filled again from the start of the topic, and any worker can see that it is complete.
"""

import logging
import threading
import time
from collections import Counter

from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaError, TopicPartition

from consumer.errors import ShutdownInterrupted
from consumer.incoming import Record, Refused
from consumer.kafka.clients import make_consumer
from consumer.kafka.messages import Message, record_of
from consumer.kafka.offsets import OffsetReader, Partition
from consumer.kafka.reliable import ReliablePublisher
from consumer.settings.fields import Settings
from consumer.storage.catalogue import catalogue_offsets, list_products
from consumer.storage.lease import LeaderLease
from consumer.storage.store import RedisStore
from consumer.storage.tables import Listing
from consumer.telemetry.health import Health
from consumer.telemetry.metrics import Metrics
from schemas.codec import build
from schemas.events import Product
from schemas.refusal import Reason, Refusal
from schemas.sources import reader

log = logging.getLogger("tierflow")

_BATCH = 500
_POLL_SECONDS = 0.05
_LOOK_FOR_PARTITIONS_EVERY = 1.0


def wait_for_catalogue(
    store: RedisStore, settings: Settings, health: Health, stop: threading.Event
) -> None:
    """Block until the leader has stored every product that is on the topic now."""
    offsets = OffsetReader(settings)
    spans = offsets.spans(offsets.partitions(settings.sources_by_topic("product")))
    ends = {_name(offsets, p): span.high for p, span in spans.items() if span.low < span.high}
    while True:
        stored = catalogue_offsets(store)
        if all(stored.get(name, 0) >= end for name, end in ends.items()):
            return
        health.heartbeat()
        if stop.wait(0.05):
            raise ShutdownInterrupted("the products were still loading")


class CatalogueSync:
    """The leader's job that reads the products topics and writes each product to Redis."""

    def __init__(
        self,
        store: RedisStore,
        settings: Settings,
        lease: LeaderLease,
        publisher: ReliablePublisher,
        metrics: Metrics,
    ) -> None:
        self._store = store
        self._settings = settings
        self._lease = lease
        self._publisher = publisher
        self._metrics = metrics
        self._readers = {t: reader(s) for t, s in settings.sources_by_topic("product").items()}
        # The consumer group also reads these topics, and counts and dead-letters their records.
        self._mixed = self._readers.keys() & settings.stream_sources().keys()
        self._offsets = OffsetReader(settings)
        self._consumer: Consumer | None = None
        self._partitions: dict[str, Partition] = {}
        self._look_at = 0.0
        self._reached: dict[str, int] | None = None

    def run(self) -> None:
        """Copy what is new, for as long as there is a backlog and this worker leads."""
        while self._lease.held:
            if self._copy_batch() < _BATCH:
                return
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
            else:
                log.warning("Kafka: %s", event.error().str())
        listings = self._read(records)
        named = {_name(self._offsets, at): offset for at, offset in positions.items()}
        moved = {name: offset for name, offset in named.items() if offset != reached.get(name)}
        if listings or moved:
            list_products(self._store, listings, moved)
        self._reached = reached | moved
        return len(events)

    def _positioned(self) -> tuple[Consumer, dict[str, int]]:
        """The consumer, set to go on from where Redis says, and those offsets."""
        if time.monotonic() >= self._look_at:
            partitions = self._offsets.partitions(self._readers)
            self._partitions = {_name(self._offsets, p): p for p in partitions}
            self._look_at = time.monotonic() + _LOOK_FOR_PARTITIONS_EVERY
        if self._consumer is None:
            required = {
                "enable.auto.commit": False,
                "auto.offset.reset": "earliest",
                "enable.partition.eof": True,
            }
            self._consumer = make_consumer(self._settings, required)
        stored = catalogue_offsets(self._store)
        wanted = {name: stored.get(name, OFFSET_BEGINNING) for name in self._partitions}
        if wanted != self._reached:
            self._consumer.assign([TopicPartition(*self._partitions[n], wanted[n]) for n in wanted])
        return self._consumer, wanted

    def _read(self, records: list[Record]) -> list[Listing]:
        listings, refused = [], []
        results: Counter[tuple[str, str]] = Counter()
        for record in records:
            try:
                event = self._decode(record)
            except Refusal as refusal:
                refused.append(Refused(record, refusal))
                results[record.topic, "refused"] += 1
                continue
            if isinstance(event, Product):
                partition = _name(self._offsets, (record.topic, record.partition))
                listings.append(Listing(event, partition, record.offset, record.time))
            results[record.topic, "ignored" if event is None else "accepted"] += 1
        self._publisher.publish_dead_letters(
            [one for one in refused if one.origin.topic not in self._mixed]
        )
        for (topic, result), count in results.items():
            if topic not in self._mixed:
                self._metrics.events.labels(topic, result).inc(count)
        return listings

    def _decode(self, record: Record) -> object:
        if record.value is not None or not record.key or record.topic in self._mixed:
            return self._readers[record.topic](record.value)
        try:
            withdrawn = {"product_id": record.key.decode(), "profit": 0, "available": False}
        except UnicodeError:
            raise Refusal(Reason.INVALID, "key: a tombstone's key must be UTF-8 text") from None
        return build(Product, withdrawn, {"product_id": "key"})


def _name(offsets: OffsetReader, partition: Partition) -> str:
    """Offsets mean nothing on another cluster, so the name says which."""
    return f"{offsets.cluster_id}/{partition[0]}/{partition[1]}"
