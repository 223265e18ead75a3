"""Adding a fold's tally to the tables."""

import time
from typing import Any

from consumer.settings.fields import Settings
from consumer.storage.cohorts import CohortStore, CountIncrement, SumIncrement
from consumer.storage.context_sample import renew_sample
from consumer.storage.refusals import missing_refusals
from consumer.storage.store import RedisStore
from consumer.storage.tables import (
    ARMS,
    HOUR_MS,
    HOURS,
    HOURS_KEPT,
    PRODUCT_TOTALS,
    TOTALS,
    TableCache,
)
from consumer.storage.tallies import Tally
from consumer.telemetry.metrics import Metrics

_SAMPLE_EVERY_SECONDS = 60.0
_HOURLY_SUMS = ("customers", "purchases", "clicks", "profit", "expected_profit")


class TallyFolder:
    """Its cost depends on the rows that change, not on the number of offers."""

    def __init__(self, store: RedisStore, settings: Settings, metrics: Metrics) -> None:
        self._store = store
        self._settings = settings
        self._metrics = metrics
        self._totals = TableCache(TOTALS)
        self._sample_at: dict[str, float] = {}

    def fold(self, cohorts: list[int], tally: Tally) -> None:
        """Safe to repeat with the same tally, on any worker."""
        half_life = {name: self._settings.placement(name).half_life for name, _ in tally.totals}
        estimates, contexts = (
            [CountIncrement(key, cells, half_life[key[0]]) for key, cells in rows.items()]
            for rows in (tally.estimates, tally.contexts)
        )
        sums: list[Any] = [
            (TOTALS, [SumIncrement(k, row, half_life[k[0]]) for k, row in tally.totals.items()]),
            (ARMS, [SumIncrement(*row) for row in tally.arms.items()]),
            (PRODUCT_TOTALS, [SumIncrement(*row) for row in tally.product_totals.items()]),
            (HOURS, _hourly(tally, cohorts[-1] // HOUR_MS)),
        ]
        self._renew_samples(tally)
        if CohortStore(self._store).fold(cohorts, estimates, contexts, sums):
            self._report(tally)

    def _renew_samples(self, tally: Tally) -> None:
        for placement in {key[0] for key in tally.contexts}:
            if time.monotonic() >= self._sample_at.get(placement, 0):
                full = renew_sample(self._store, placement, tally.customers[placement])
                self._sample_at[placement] = time.monotonic() + full * _SAMPLE_EVERY_SECONDS

    def _report(self, tally: Tally) -> None:
        metrics = self._metrics
        metrics.undelivered_offers.inc(tally.undelivered)
        for (placement, _), sums in tally.totals.items():
            metrics.learned_offers.labels(placement).inc(sums["customers"])
            # A counter cannot fall, so a fold that lost money adds nothing.
            metrics.realised_profit.labels(placement).inc(max(sums.get("profit", 0), 0))
            metrics.expected_profit.labels(placement).inc(max(sums["expected_profit"], 0))
        if missing_refusals(tally.totals, self._settings):
            so_far = missing_refusals(self._totals.current(self._store), self._settings)
            for placement, warning in so_far.items():
                metrics.notices.warn("no-refusals", warning, about=placement)


def _hourly(tally: Tally, hour: int) -> list[SumIncrement]:
    """Each placement's totals over all of its segments."""
    rows: dict[str, dict[str, float]] = {}
    for (placement, _), sums in tally.totals.items():
        row = rows.setdefault(placement, dict.fromkeys(_HOURLY_SUMS, 0.0))
        for name in _HOURLY_SUMS:
            row[name] += sums.get(name, 0.0)
    return [SumIncrement((p, hour % HOURS_KEPT), row | {"period": hour}) for p, row in rows.items()]
