"""Sampling in the background, so that the charts have a past when the page is opened."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Self

from consumer.planning.summary import LatestSummaries
from consumer.storage.store import RedisStore, RedisUnavailable
from consumer.storage.tables import TOTALS, TableCache
from consumer.telemetry.metrics import Metrics
from consumer.web.profit_history import ProfitHistory
from consumer.web.worker_stats import WorkerStats

_EVERY = 1.0


class ChartSampler:
    """Samples once a second while it is entered.

    It uses two threads, so that a slow Redis cannot interrupt the worker's own statistics.
    """

    def __init__(self, store: RedisStore, summaries: LatestSummaries, metrics: Metrics) -> None:
        self._store = store
        self._summaries = summaries
        self._totals = TableCache(TOTALS)
        self._stop = threading.Event()
        self.stats = WorkerStats(metrics)
        self.earnings = ProfitHistory()

    def __enter__(self) -> Self:
        for sample in (self.stats.sample, self._sample_earnings):
            threading.Thread(target=self._repeat, args=(sample,), name="page", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()

    def _repeat(self, sample: Callable[[float], None]) -> None:
        while not self._stop.wait(_EVERY):
            sample(time.time())

    def _sample_earnings(self, now: float) -> None:
        # Until the main loop has an summary, the state may be absent or of another format.
        if self._summaries.by_placement:
            with suppress(RedisUnavailable):
                self.earnings.sample(now, self._totals.current(self._store))
