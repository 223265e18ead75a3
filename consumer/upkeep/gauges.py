"""Keeping the gauges of shared state current in the leader, and empty in every other worker."""

import heapq
from collections.abc import Mapping

from consumer.observe.metrics import MOST_VALUATIONS, Snapshot
from consumer.state.cohorts import Cohorts
from consumer.state.meta import read_meta
from consumer.state.offers import OfferBook
from consumer.state.tables import ARMS, ESTIMATES, TOTALS, Copy
from consumer.state.trial import trials_of
from consumer.stream.record import now_ms
from consumer.worker.shared import Shared

_Series = Mapping[tuple[str, ...], float]
_BUSIEST_SEGMENTS = 5


class Gauges:
    def __init__(self, shared: Shared) -> None:
        self._shared = shared
        self._totals, self._arms = Copy(TOTALS), Copy(ARMS)
        self._shown: dict[Snapshot, _Series] = {}

    def run(self) -> None:
        series: dict[Snapshot, _Series] = {}
        try:
            if self._shared.leading:
                series = self._backlog() | self._catalogue() | self._trials()
        finally:
            for gauge in self._shown | series:
                gauge.values = series.get(gauge, {})
            self._shown = series

    def _backlog(self) -> dict[Snapshot, _Series]:
        store, metrics, now = self._shared.store, self._shared.metrics, now_ms()
        if (meta := read_meta(store)) is None:
            return {}
        oldest = min(Cohorts(store).due(now), default=now)
        return {
            metrics.open_offers: {(): OfferBook(store, meta.shards).count_open()},
            metrics.learning_lag: {(): (now - oldest) / 1000},
        }

    def _catalogue(self) -> dict[Snapshot, _Series]:
        store, metrics, outlooks = self._shared.store, self._shared.metrics, self._shared.outlooks
        totals = self._totals.current(store)
        busiest = heapq.nlargest(_BUSIEST_SEGMENTS, totals, lambda c: totals[c].get("customers", 0))
        keys = [
            (placement, segment, product)
            for placement, segment in busiest
            if placement in outlooks
            for product in list(outlooks[placement].most_shown)[
                : MOST_VALUATIONS // _BUSIEST_SEGMENTS
            ]
        ]
        estimates = ESTIMATES.get(store, keys).items()
        return {
            metrics.products: {(name,): one.products for name, one in outlooks.items()},
            metrics.products_learning: {(name,): one.learning for name, one in outlooks.items()},
            metrics.valuation: {k: e.valuation for k, e in estimates if e.valuation is not None},
        }

    def _trials(self) -> dict[Snapshot, _Series]:
        profits: dict[tuple[str, ...], float] = {}
        lifts: dict[tuple[str, ...], float] = {}
        for placement, trial in trials_of(self._arms.current(self._shared.store)).items():
            for arm, total in (("policy", trial.policy), ("holdout", trial.holdout)):
                if total.profit_per_customer is not None:
                    profits[placement, arm] = total.profit_per_customer
            if lift := trial.lift:
                bounds = {"estimate": lift.lift, "low": lift.low, "high": lift.high}
                lifts |= {(placement, bound): value for bound, value in bounds.items()}
        return {self._shared.metrics.arm_profit: profits, self._shared.metrics.lift: lifts}
