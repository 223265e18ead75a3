"""Withdrawing products whose tombstone was compacted away before Redis had it.

Kafka deletes a tombstone, and the record that it withdrew, after `delete.retention.ms`. A catalogue
that was restored from an older backup, or not kept current for that long, never sees either. What
shows the withdrawal then is that the listing's own record is no longer on the topic.
"""

from array import array
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from msgspec.structs import replace

from consumer.clock import now_ms
from consumer.jobs.catalogue_progress import CatalogueTarget
from consumer.kafka.inspection import topic_configs
from consumer.kafka.scan import scan_topic
from consumer.settings.fields import Settings
from consumer.storage.catalogue import audit_state, list_products, note_audited
from consumer.storage.lease import LeaderLease
from consumer.storage.meta import read_meta
from consumer.storage.store import RedisStore
from consumer.storage.tables import CATALOGUE
from consumer.telemetry.notices import Notices

# Kafka keeps a tombstone for a day by default.
_LONGEST_GAP_MS = 3_600_000

_Entry = tuple[str, int]
"""A product's id, and the offset of its record."""


class CatalogueAudit:
    """The leader's job. It audits after a restore, and after an hour with no leader."""

    def __init__(
        self, store: RedisStore, settings: Settings, lease: LeaderLease, notices: Notices
    ) -> None:
        self._store = store
        self._settings = settings
        self._lease = lease
        self._notices = notices
        self._target: tuple[bytes, CatalogueTarget] | None = None

    def run(self) -> None:
        store = self._store
        if not self._lease.held or read_meta(store) is None:
            self._target = None
            return
        state = audit_state(store)
        if state.requested != state.answered or now_ms() - state.current_at > _LONGEST_GAP_MS:
            if self._target is None or self._target[0] != state.requested:
                self._target = state.requested, CatalogueTarget(store, self._settings)
            # Until then, a record may be gone only because a later one has replaced it.
            if not self._target[1].reached():
                return
            (_, target), self._target = self._target, None
            self._withdraw(dict(self._vanished(target)))
        note_audited(store, state.requested, now_ms())

    def _vanished(self, target: CatalogueTarget) -> Iterator[_Entry]:
        settings = self._settings
        # A topic that also carries arrivals or choices is not compacted.
        for topic in settings.sources_by_topic("product").keys() - settings.stream_sources().keys():
            if not (listed := self._listed(target, topic)):
                continue
            present: defaultdict[int, array[int]] = defaultdict(lambda: array("q"))
            for message in scan_topic(settings, topic):
                present[message.partition()].append(message.offset())
            gone = [
                (offset < target.spans[topic, number].low, offsets[offset])
                for number, offsets in listed.items()
                for offset in np.setdiff1d(list(offsets), present[number]).tolist()
            ]
            # Before the log's start, a record may also have been removed for its age.
            if any(early for early, _ in gone) and not self._only_compacts(topic):
                gone = [(early, entries) for early, entries in gone if not early]
            yield from (entry for _, entries in gone for entry in entries)

    def _listed(self, target: CatalogueTarget, topic: str) -> dict[int, dict[int, list[_Entry]]]:
        """The available listings that came from this very topic, by partition and offset."""
        numbers = {name.place: p[1] for p, name in target.names.items() if p[0] == topic}
        listed: dict[int, dict[int, list[_Entry]]] = {}
        for product_id, one in CATALOGUE.scan(self._store):
            if one.product.available and (number := numbers.get(one.partition)) is not None:
                same_topic = one.topic_id in ("", target.names[topic, number].topic_id)
                if same_topic and one.offset < target.ends[topic, number]:
                    entry = product_id, one.offset
                    listed.setdefault(number, {}).setdefault(one.offset, []).append(entry)
        return listed

    def _only_compacts(self, topic: str) -> bool:
        config = topic_configs(self._settings, [topic])[topic] or {}
        return config.get("cleanup.policy") == "compact"

    def _withdraw(self, offsets: dict[str, int]) -> None:
        """A product that has a later listing by now is left as it is."""
        held = CATALOGUE.get(self._store, list(offsets))
        withdrawn = [
            replace(one, product=replace(one.product, available=False))
            for product_id, one in held.items()
            if one.offset == offsets[product_id]
        ]
        if withdrawn:
            list_products(self._store, withdrawn, {})
            self._notices.warn(
                "vanished-product",
                f"{len(withdrawn):,} products, such as {withdrawn[0].product.product_id!r}, were "
                "withdrawn, because compaction has removed their records from the products topic",
                len(withdrawn),
            )
