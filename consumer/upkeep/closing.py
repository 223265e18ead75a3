"""Learning from cohorts once their window has closed, and forgetting them later."""

import logging
import time

from consumer.state.cohorts import MOST_PER_FOLD, Addition, Cohorts
from consumer.state.meta import read_meta
from consumer.state.offers import OfferBook
from consumer.state.plans import PlanBook
from consumer.state.tables import ARMS, TOTALS
from consumer.stream.record import now_ms
from consumer.upkeep.tally import Tally
from consumer.worker.orphans import retry_parked
from consumer.worker.outbox import Outbox
from consumer.worker.recording import Recorder
from consumer.worker.shared import Shared

log = logging.getLogger("tierflow")

# A fold costs by the rows that it touches, and neighbouring cohorts touch much the same ones.
# So where folds are slow, as with many segments, cohorts are left to gather for a while.
_SHARE_OF_TIME = 0.05
_LONGEST_REST = 3.0


class Closer:
    def __init__(self, shared: Shared, outbox: Outbox) -> None:
        self._shared = shared
        self._outbox = outbox
        self._cohorts = Cohorts(shared.store)
        self._rest_until = 0.0

    def run(self) -> None:
        shared, store = self._shared, self._shared.store
        if not shared.leading or (meta := read_meta(store)) is None:
            return
        offers = OfferBook(store, meta.shards)

        # 1. Go by the watermark, not the clock. Otherwise a backlog would count as silence.
        watermark = shared.watermark.time
        # 2. Retry the parked choices. Otherwise their offers could close without them.
        recorder = Recorder(offers, PlanBook(store), shared.metrics)
        retry_parked(shared, recorder, self._outbox, watermark)
        due = self._cohorts.due(watermark - round(shared.settings.grace * 1000))
        if due and (time.monotonic() >= self._rest_until or len(due) == MOST_PER_FOLD):
            started = time.monotonic()
            # 3. Seal. Otherwise two workers could read one cohort differently.
            self._seal(offers, due[-1])
            # 4. Ask again. Otherwise a cohort opened just before the seal would be passed over.
            if cohorts := self._cohorts.begin_fold(due[-1]):
                self._learn(offers, cohorts)
            took = time.monotonic() - started
            self._rest_until = started + min(took / _SHARE_OF_TIME, _LONGEST_REST)

        for cohort in self._cohorts.forgettable(now_ms()):
            offers.purge(cohort)
            self._cohorts.forget(cohort)

    def _seal(self, offers: OfferBook, cohort: int) -> None:
        blank_shards = offers.seal(cohort)
        if self._cohorts.seal(cohort) and blank_shards:
            self._shared.metrics.state_lost.inc()
            log.error("STATE LOST: %d shards of open offers have vanished from Redis", blank_shards)

    def _learn(self, offers: OfferBook, cohorts: list[int]) -> None:
        settings, metrics = self._shared.settings, self._shared.metrics
        tally = Tally(PlanBook(self._shared.store).fetch)
        for cohort in cohorts:
            tally.read(offers.read(cohort), self._cohorts.confirmed(cohort))
        lessons, totals = tally.lessons()
        additions = [
            Addition(
                (placement, segment, product),
                lesson.purchases[product],
                lesson.epochs[product],
                settings.placement(placement).half_life,
            )
            for (placement, segment), lesson in lessons.items()
            for product in lesson.purchases.keys() | lesson.epochs.keys()
        ]
        if not self._cohorts.fold(cohorts, additions, [(TOTALS, totals), (ARMS, tally.arms)]):
            return
        metrics.undelivered_offers.inc(tally.undelivered)
        for (placement, _), sums in totals.items():
            metrics.learned_offers.labels(placement).inc(sums["customers"])
            # A counter cannot fall, so a fold that lost money adds nothing.
            metrics.realised_profit.labels(placement).inc(max(sums["profit"], 0))
            metrics.expected_profit.labels(placement).inc(max(sums["expected_profit"], 0))
