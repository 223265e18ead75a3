"""Learning from cohorts once their window has closed.

1. The leader seals the expired cohorts, and begins a fold of them.
2. Every worker reads the offers in its own shards, and stores their tally. Only this step's cost
   grows with the traffic.
3. The leader adds up the tallies, and adds that to the counts.
"""

import time

from consumer.jobs.cohort_closer import CohortCloser
from consumer.jobs.folding import TallyFolder
from consumer.jobs.tally import CohortTally
from consumer.storage.cohorts import CohortStore
from consumer.storage.lease import LeaderLease
from consumer.storage.meta import FORMAT, read_meta
from consumer.storage.offers import OfferStore
from consumer.storage.plans import PlanStore
from consumer.storage.roster import Roster
from consumer.storage.store import RedisStore
from consumer.storage.tallies import FoldTallies
from consumer.telemetry.metrics import Metrics

# Consecutive cohorts change mostly the same rows. So when folds are slow, as with many segments,
# the leader pauses between them, and several cohorts are folded together.
_SHARE_OF_TIME = 0.05
_LONGEST_PAUSE_SECONDS = 3.0
# The leader tallies another worker's shards after waiting this long, and as long as its own took.
_PATIENCE_SECONDS = 5.0


class CohortLearner:
    """The job that every worker runs for learning."""

    def __init__(
        self,
        store: RedisStore,
        lease: LeaderLease,
        roster: Roster,
        closer: CohortCloser,
        folder: TallyFolder,
        metrics: Metrics,
    ) -> None:
        self._store = store
        self._lease = lease
        self._roster = roster
        self._closer = closer
        self._folder = folder
        self._metrics = metrics
        self._cohorts = CohortStore(store)
        self._pause_until = 0.0
        # The last cohort of the latest fold, when this worker first saw it, and its work on it.
        self._fold, self._seen_at, self._worked = 0, 0.0, 0.0

    def run(self) -> None:
        started = time.thread_time()
        cohorts, leading = self._cohorts.folding(), self._lease.held
        meta = read_meta(self._store) if cohorts or leading else None
        if meta is None or meta.format < FORMAT:
            return
        offers = OfferStore(self._store, meta.shards)
        if leading:
            if not cohorts:
                self._closer.close_expired(offers, time.monotonic() < self._pause_until)
                cohorts = self._cohorts.folding()
            self._closer.forget_old(offers)
        if cohorts:
            self._advance(offers, meta.shards, cohorts, leading)
        self._metrics.learning_cpu.inc(time.thread_time() - started)

    def _advance(self, offers: OfferStore, shards: int, cohorts: list[int], leading: bool) -> None:
        started = time.monotonic()
        if self._fold != cohorts[-1]:
            self._fold, self._seen_at, self._worked = cohorts[-1], started, 0.0
        tallies = FoldTallies(self._store, cohorts[-1], shards)
        missing = tallies.missing()
        overdue = leading and started > self._seen_at + 2 * self._worked + _PATIENCE_SECONDS
        if own := missing if overdue else missing.intersection(self._roster.own_shards(shards)):
            self._tally(offers, cohorts, sorted(own), tallies)
        if leading and own == missing and (total := tallies.total()):
            self._folder.fold(cohorts, total)
        self._worked += time.monotonic() - started
        pause = min(self._worked / _SHARE_OF_TIME, _LONGEST_PAUSE_SECONDS)
        self._pause_until = self._seen_at + pause

    def _tally(
        self, offers: OfferStore, cohorts: list[int], shards: list[int], tallies: FoldTallies
    ) -> None:
        counter = CohortTally(PlanStore(self._store).fetch)
        for cohort in cohorts:
            counter.read(offers.read(cohort, shards), self._cohorts.confirmed(cohort))
        tally = counter.results()
        if tallies.save(shards, tally):
            self._metrics.tallied_offers.inc(sum(s["customers"] for s in tally.totals.values()))
