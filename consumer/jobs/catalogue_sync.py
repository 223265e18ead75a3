"""Copying the products topic into Redis.

Its offsets live in Redis beside the catalogue, not in the consumer group. So a fresh or emptied
Redis is filled again from the start of the topic, and any worker can see that it is complete.
"""

import logging
import threading
import time
from collections import Counter
from collections.abc import Callable, Mapping

from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaError, TopicPartition

from consumer.errors import ShutdownInterrupted
from consumer.incoming import Record, Refused
from consumer.jobs.listings import ProductChange, listings_of, product_change
from consumer.kafka.clients import make_consumer
from consumer.kafka.messages import Message, record_of
from consumer.kafka.offsets import OffsetReader, Partition
from consumer.kafka.reliable import ReliablePublisher
from consumer.settings.fields import Settings
from consumer.storage.catalogue import catalogue_offsets, list_products, note_keys
from consumer.storage.lease import LeaderLease
from consumer.storage.store import RedisStore
from consumer.telemetry.health import Health
from consumer.telemetry.metrics import Metrics
from schemas.events import Product
from schemas.reader import TopicReader, Withdrawal
from schemas.refusal import Refusal

log = logging.getLogger("tierflow")

_BATCH = 500
_POLL_SECONDS = 0.05
_LOOK_FOR_PARTITIONS_EVERY = 1.0


def catalogue_check(store: RedisStore, settings: Settings) -> Callable[[], bool]:
    """A function that says whether Redis has every product that is on the topic now."""
    offsets = OffsetReader(settings)
    spans = offsets.spans(offsets.partitions(settings.sources_by_topic("product")))
    ends = {_name(offsets, p): span.high for p, span in spans.items() if span.low < span.high}

    def caught_up() -> bool:
        stored = catalogue_offsets(store)
        return all(stored.get(name, 0) >= end for name, end in ends.items())

    return caught_up


def wait_for_catalogue(
    store: RedisStore, settings: Settings, health: Health, stop: threading.Event
) -> None:
    """Block until the leader has stored every product that is on the topic now."""
    caught_up = catalogue_check(store, settings)
    while not caught_up():
        health.heartbeat()
        if stop.wait(0.05):
            raise ShutdownInterrupted("the products were still loading")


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
        listings, keys = listings_of(
            self._read(records),
            self._store,
            lambda record: _name(self._offsets, (record.topic, record.partition)),
            self._metrics.notices,
        )
        named = {_name(self._offsets, at): offset for at, offset in positions.items()}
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


def _name(offsets: OffsetReader, partition: Partition) -> str:
    """Offsets mean nothing on another cluster, so the name says which."""
    return f"{offsets.cluster_id}/{partition[0]}/{partition[1]}"
