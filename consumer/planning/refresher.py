"""The work between batches that keeps the cached model current."""

import time

from consumer.planning.batch_planner import BatchPlanner
from consumer.planning.draw_scheduler import DrawScheduler
from consumer.planning.fitter import ModelFitter
from consumer.planning.model_cache import ModelCache, StateChanged
from consumer.planning.summary import LatestSummaries
from consumer.storage.latest_offers import set_latest_offers
from consumer.storage.meta import StateInfo, read_meta
from consumer.storage.store import RedisStore

_SYNC_EVERY_SECONDS = 0.25
_FIT_EVERY_SECONDS = 0.02
# A fit waits this long for a read of the counts to complete.
_LONGEST_WAIT = 2.0
_REPORT_EVERY_SECONDS = 1.0


class ModelRefresher:
    """Reads changes from Redis into the cache, and reports the cache's state to other threads.

    `meta` identifies the state from which the cache was loaded.
    """

    def __init__(
        self,
        store: RedisStore,
        meta: StateInfo,
        cache: ModelCache,
        fitter: ModelFitter,
        draws: DrawScheduler,
        planner: BatchPlanner,
        summaries: LatestSummaries,
    ) -> None:
        self._store = store
        self._meta = meta
        self._cache = cache
        self._fitter = fitter
        self._draws = draws
        self._planner = planner
        self._summaries = summaries
        self._sync_at = self._fit_at = self._report_at = time.monotonic()

    def refresh(self) -> bool:
        """Do a few milliseconds of what is due. Returns whether there is more to read.

        Raises StateChanged if Redis now holds a different state.
        """
        now = time.monotonic()
        if now >= self._sync_at:
            self._sync()
        self._fitter.apply_finished()
        if now >= self._fit_at and (self._cache.consistent or now > self._fit_at + _LONGEST_WAIT):
            self._fit_at = now + _FIT_EVERY_SECONDS
            self._fitter.start_next()
        if now >= self._report_at:
            self._report_at = now + _REPORT_EVERY_SECONDS
            self._report()
        return not self._cache.consistent

    def _sync(self) -> None:
        if self._cache.reads_next and read_meta(self._store) != self._meta:
            raise StateChanged
        if self._cache.sync():
            self._sync_at = time.monotonic() + _SYNC_EVERY_SECONDS

    def _report(self) -> None:
        set_latest_offers(self._store, self._planner.latest)
        self._planner.latest.clear()
        self._draws.discard_idle(time.time())
        # A placement with traffic takes catalogue changes at its next draw. Idle ones are updated
        # here, one per call, so that many placements cause no pause.
        if placements := self._cache.placements.values():
            min(placements, key=lambda placement: placement.catalogue_version).sync_catalogue()
        self._summaries.update(self._cache.placements)
