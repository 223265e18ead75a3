"""The leader's part of learning: deciding when cohorts close, and when they are forgotten."""

import logging

from consumer.clock import now_ms
from consumer.kafka.reliable import ReliablePublisher
from consumer.kafka.watermark import Watermark
from consumer.pipeline.choices import ChoiceRecorder
from consumer.pipeline.parking import ChoiceParking
from consumer.settings.fields import Settings
from consumer.storage.catalogue import VariantLookup
from consumer.storage.cohorts import MOST_PER_FOLD, CohortStore
from consumer.storage.offers import OfferStore
from consumer.storage.plans import PlanStore
from consumer.storage.store import RedisStore
from consumer.telemetry.metrics import Metrics

log = logging.getLogger("tierflow")


class CohortCloser:
    """Seals expired cohorts and begins their fold, and later deletes their offers."""

    def __init__(
        self,
        store: RedisStore,
        settings: Settings,
        watermark: Watermark,
        parking: ChoiceParking,
        publisher: ReliablePublisher,
        metrics: Metrics,
    ) -> None:
        self._store = store
        self._grace_ms = round(settings.grace * 1000)
        self._watermark = watermark
        self._parking = parking
        self._publisher = publisher
        self._metrics = metrics
        self._cohorts = CohortStore(store)

    def close_expired(self, offers: OfferStore, only_if_many: bool) -> None:
        """Begin a fold of the expired cohorts. `only_if_many` waits until they fill a fold."""
        store = self._store
        # 1. Go by the watermark, not the clock. Otherwise a backlog would count as silence.
        watermark = self._watermark.time
        # 2. Retry the parked choices. Otherwise their offers could close without them.
        recorder = ChoiceRecorder(offers, PlanStore(store), VariantLookup(store), self._metrics)
        self._parking.retry(recorder, watermark, self._publisher.publish_dead_letters)
        due = self._cohorts.due(watermark - self._grace_ms)
        if len(due) >= (MOST_PER_FOLD if only_if_many else 1):
            # 3. Seal. Otherwise two workers could read one cohort differently.
            self._seal(offers, due[-1])
            # 4. Ask again. Otherwise a cohort opened just before the seal would be passed over.
            self._cohorts.begin_fold(due[-1])

    def forget_old(self, offers: OfferStore) -> None:
        for cohort in self._cohorts.forgettable(now_ms()):
            offers.purge(cohort)
            self._cohorts.forget(cohort)

    def _seal(self, offers: OfferStore, cohort: int) -> None:
        blank_shards = offers.seal(cohort)
        if self._cohorts.seal(cohort) and blank_shards:
            self._metrics.state_lost.inc()
            log.error("STATE LOST: %d shards of open offers have vanished from Redis", blank_shards)
