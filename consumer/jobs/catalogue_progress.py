"""How far the products topics have been copied into Redis."""

import logging
import threading
import time
from collections.abc import Iterable
from typing import NamedTuple

from consumer.errors import ShutdownInterrupted
from consumer.kafka.offsets import OffsetReader, Partition, open_transaction
from consumer.settings.fields import Settings
from consumer.storage.catalogue import audit_requested, catalogue_offsets
from consumer.storage.store import RedisStore
from consumer.telemetry.health import Health

log = logging.getLogger("tierflow")

_LOOK_AGAIN_SECONDS = 10.0


class PartitionName(NamedTuple):
    """Offsets mean nothing on another cluster, or on a new topic of the same name.

    `place` names the cluster, the topic and the partition. `topic_id` is "" if it is unknown.
    """

    place: str
    topic_id: str

    @property
    def full(self) -> str:
        return f"{self.place}/{self.topic_id}" if self.topic_id else self.place


def partition_names(offsets: OffsetReader, topics: Iterable[str]) -> dict[Partition, PartitionName]:
    partitions, ids = offsets.partitions(topics), offsets.topic_ids(topics)
    return {
        (topic, number): PartitionName(f"{offsets.cluster_id}/{topic}/{number}", ids[topic])
        for topic, number in partitions
    }


class CatalogueTarget:
    """The products topics as they can be read at the moment when this is created.

    `transactions` has a message for each partition whose end an open transaction hides.
    """

    def __init__(self, store: RedisStore, settings: Settings) -> None:
        self._store = store
        offsets = OffsetReader(settings)
        self.names = partition_names(offsets, list(settings.sources_by_topic("product")))
        self.spans = offsets.spans(list(self.names))
        held_back = offsets.held_back(self.spans)
        self.ends = {p: held_back.get(p, span.high) for p, span in self.spans.items()}
        self.transactions = [open_transaction(*entry) for entry in held_back.items()]

    def reached(self) -> bool:
        """Whether Redis has every product up to there."""
        stored = catalogue_offsets(self._store)
        return all(
            max(stored.get(self.names[partition].full, 0), self.spans[partition].low) >= end
            for partition, end in self.ends.items()
        )


def wait_for_catalogue(
    store: RedisStore, settings: Settings, health: Health, stop: threading.Event
) -> None:
    """Block until the leader has stored every readable product, and checked any restored ones."""
    target, since = CatalogueTarget(store, settings), time.monotonic()
    for message in target.transactions:
        log.warning("starting without the latest products: %s", message)
    while not target.reached() or audit_requested(store):
        health.heartbeat()
        health.wait("catalogue", "the leader is still reading the products topic")
        if stop.wait(0.05):
            raise ShutdownInterrupted("the products were still loading")
        if time.monotonic() - since > _LOOK_AGAIN_SECONDS:
            # A topic that was created again meanwhile will never reach the old one's end.
            latest, since = CatalogueTarget(store, settings), time.monotonic()
            target = target if latest.names == target.names else latest
    health.clear("catalogue")
