"""Learning from cohorts once their window has closed, and forgetting them later."""

import logging
import time
from typing import Any

from consumer.clock import now_ms
from consumer.jobs.tally import CohortTally
from consumer.kafka.reliable import ReliablePublisher
from consumer.kafka.watermark import Watermark
from consumer.pipeline.choices import ChoiceRecorder
from consumer.pipeline.parking import ChoiceParking
from consumer.settings.fields import Settings
from consumer.storage.catalogue import VariantLookup
from consumer.storage.cohorts import MOST_PER_FOLD, CohortStore, CountIncrement, SumIncrement
from consumer.storage.context_sample import renew_sample
from consumer.storage.lease import LeaderLease
from consumer.storage.meta import FORMAT, read_meta
from consumer.storage.offers import OfferStore
from consumer.storage.plans import PlanStore
from consumer.storage.refusals import missing_refusals
from consumer.storage.store import RedisStore
from consumer.storage.tables import ARMS, TOTALS, TableCache
from consumer.telemetry.metrics import Metrics

log = logging.getLogger("tierflow")

# The cost of a fold depends on the rows that it changes, and consecutive cohorts change mostly the
# same rows. So when folds are slow, as with many segments, several cohorts are folded together.
_SHARE_OF_TIME = 0.05
_LONGEST_PAUSE_SECONDS = 3.0
_SAMPLE_EVERY_SECONDS = 60.0


class CohortLearner:
    """The leader's job that adds expired cohorts to the counts, and later deletes their offers."""

    def __init__(
        self,
        store: RedisStore,
        settings: Settings,
        lease: LeaderLease,
        watermark: Watermark,
        parking: ChoiceParking,
        publisher: ReliablePublisher,
        metrics: Metrics,
    ) -> None:
        self._store = store
        self._settings = settings
        self._lease = lease
        self._watermark = watermark
        self._parking = parking
        self._publisher = publisher
        self._metrics = metrics
        self._cohorts = CohortStore(store)
        self._totals = TableCache(TOTALS)
        self._pause_until = 0.0
        self._sample_at: dict[str, float] = {}

    def run(self) -> None:
        store = self._store
        if not self._lease.held or (meta := read_meta(store)) is None or meta.format < FORMAT:
            return
        offers = OfferStore(store, meta.shards)

        # 1. Go by the watermark, not the clock. Otherwise a backlog would count as silence.
        watermark = self._watermark.time
        # 2. Retry the parked choices. Otherwise their offers could close without them.
        recorder = ChoiceRecorder(offers, PlanStore(store), VariantLookup(store), self._metrics)
        self._parking.retry(recorder, watermark, self._publisher.publish_dead_letters)
        due = self._cohorts.due(watermark - round(self._settings.grace * 1000))
        if due and (time.monotonic() >= self._pause_until or len(due) == MOST_PER_FOLD):
            started = time.monotonic()
            # 3. Seal. Otherwise two workers could read one cohort differently.
            self._seal(offers, due[-1])
            # 4. Ask again. Otherwise a cohort opened just before the seal would be passed over.
            if cohorts := self._cohorts.begin_fold(due[-1]):
                self._learn(offers, cohorts)
            took = time.monotonic() - started
            self._pause_until = started + min(took / _SHARE_OF_TIME, _LONGEST_PAUSE_SECONDS)

        for cohort in self._cohorts.forgettable(now_ms()):
            offers.purge(cohort)
            self._cohorts.forget(cohort)

    def _seal(self, offers: OfferStore, cohort: int) -> None:
        blank_shards = offers.seal(cohort)
        if self._cohorts.seal(cohort) and blank_shards:
            self._metrics.state_lost.inc()
            log.error("STATE LOST: %d shards of open offers have vanished from Redis", blank_shards)

    def _learn(self, offers: OfferStore, cohorts: list[int]) -> None:
        settings, metrics = self._settings, self._metrics
        tally = CohortTally(PlanStore(self._store).fetch)
        for cohort in cohorts:
            tally.read(offers.read(cohort), self._cohorts.confirmed(cohort))
        counts, totals, by_context, customers = tally.results()
        half_life = {name: settings.placement(name).half_life for name, _ in totals}
        to_estimates, to_contexts = (
            [
                CountIncrement((*key, product), slots, half_life[key[0]])
                for key, counted in table.items()
                for product, slots in counted.cells.items()
            ]
            for table in (counts, by_context)
        )
        to_totals = [SumIncrement(key, sums, half_life[key[0]]) for key, sums in totals.items()]
        to_arms = [SumIncrement(key, sums) for key, sums in tally.arms.items()]
        for placement in customers:
            if time.monotonic() >= self._sample_at.get(placement, 0):
                full = renew_sample(self._store, placement, customers[placement])
                self._sample_at[placement] = time.monotonic() + full * _SAMPLE_EVERY_SECONDS
        to_sums: list[Any] = [(TOTALS, to_totals), (ARMS, to_arms)]
        if not self._cohorts.fold(cohorts, to_estimates, to_contexts, to_sums):
            return
        if missing_refusals(totals, settings):
            so_far = missing_refusals(self._totals.current(self._store), settings)
            for placement, warning in so_far.items():
                metrics.notices.warn("no-refusals", warning, about=placement)
        metrics.undelivered_offers.inc(tally.undelivered)
        for (placement, _), sums in totals.items():
            metrics.learned_offers.labels(placement).inc(sums["customers"])
            # A counter cannot fall, so a fold that lost money adds nothing.
            metrics.realised_profit.labels(placement).inc(max(sums["profit"], 0))
            metrics.expected_profit.labels(placement).inc(max(sums["expected_profit"], 0))
