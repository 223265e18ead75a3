"""Keeping the gauges of shared state current in the leader, and empty in every other worker."""

import heapq
from collections.abc import Mapping

from consumer.clock import now_ms
from consumer.planning.summary import LatestSummaries
from consumer.storage.cohorts import CohortStore
from consumer.storage.lease import LeaderLease
from consumer.storage.meta import read_meta
from consumer.storage.offers import OfferStore
from consumer.storage.store import RedisStore
from consumer.storage.tables import ARMS, ESTIMATES, TOTALS, TableCache
from consumer.storage.trial import trials_of
from consumer.telemetry.metrics import MOST_VALUATIONS, GaugeSet, Metrics

_Series = Mapping[tuple[str, ...], float]
_BUSIEST_SEGMENTS = 5
# Learning normally follows `grace` by a few seconds.
_STALLED_SECONDS = 30
_SHOWN_SECONDS = 3.0


class GaugeUpdater:
    """Only the leader reports shared state, so that a sum over all workers is correct."""

    def __init__(
        self,
        store: RedisStore,
        lease: LeaderLease,
        summaries: LatestSummaries,
        metrics: Metrics,
        grace: float,
    ) -> None:
        self._store = store
        self._grace = grace
        self._never_shown: dict[str, int] = {}
        self._lease = lease
        self._summaries = summaries
        self._metrics = metrics
        self._totals, self._arms = TableCache(TOTALS), TableCache(ARMS)
        self._shown: dict[GaugeSet, _Series] = {}

    def run(self) -> None:
        series: dict[GaugeSet, _Series] = {}
        try:
            if self._lease.held:
                series = self._backlog() | self._catalogue() | self._trials()
                self._warn_of_never_shown()
        finally:
            for gauge in self._shown | series:
                gauge.values = series.get(gauge, {})
            self._shown = series

    def _backlog(self) -> dict[GaugeSet, _Series]:
        store, metrics, now = self._store, self._metrics, now_ms()
        if (meta := read_meta(store)) is None:
            return {}
        oldest = min(CohortStore(store).due(now), default=now)
        if (lag := (now - oldest) / 1000) > self._grace + _STALLED_SECONDS:
            unread = [
                f"{n:,.0f} in {topic}" for (topic,), n in metrics.group_lag.values.items() if n
            ]
            message = f"offers that expired {lag:,.0f} s ago are not learned from yet"
            message += f"; unread records: {', '.join(unread)}" if unread else ""
            metrics.notices.show("learning-stalled", message, seconds=_SHOWN_SECONDS)
        return {
            metrics.open_offers: {(): OfferStore(store, meta.shards).count_open()},
            metrics.learning_lag: {(): lag},
        }

    def _warn_of_never_shown(self) -> None:
        """The log has each rise in their number, and the page has them while there are any."""
        for name, summary in self._summaries.by_placement.items():
            count, notices = summary.never_shown, self._metrics.notices
            message = f"placement {name!r}: products on sale with no profit or no tier: {count:,}"
            if count > self._never_shown.get(name, 0):
                notices.warn("never-shown", message, about=name)
            notices.show("never-shown", message, name, _SHOWN_SECONDS if count else 0)
            self._never_shown[name] = count

    def _catalogue(self) -> dict[GaugeSet, _Series]:
        store, metrics, summaries = self._store, self._metrics, self._summaries.by_placement
        totals = self._totals.current(store)
        busiest = heapq.nlargest(_BUSIEST_SEGMENTS, totals, lambda c: totals[c].get("customers", 0))
        keys = [
            (placement, segment, product)
            for placement, segment in busiest
            if placement in summaries
            for product in list(summaries[placement].most_shown)[
                : MOST_VALUATIONS // _BUSIEST_SEGMENTS
            ]
        ]
        estimates = ESTIMATES.get(store, keys).items()
        return {
            metrics.products: {(name,): one.products for name, one in summaries.items()},
            metrics.products_learning: {(name,): one.learning for name, one in summaries.items()},
            metrics.never_shown: {(name,): one.never_shown for name, one in summaries.items()},
            metrics.valuation: {k: e.valuation for k, e in estimates if e.valuation is not None},
        }

    def _trials(self) -> dict[GaugeSet, _Series]:
        profits: dict[tuple[str, ...], float] = {}
        lifts: dict[tuple[str, ...], float] = {}
        for placement, trial in trials_of(self._arms.current(self._store)).items():
            for arm, total in (("policy", trial.policy), ("holdout", trial.holdout)):
                if total.profit_per_customer is not None:
                    profits[placement, arm] = total.profit_per_customer
            if lift := trial.lift:
                bounds = {"estimate": lift.lift, "low": lift.low, "high": lift.high}
                lifts |= {(placement, bound): value for bound, value in bounds.items()}
        return {self._metrics.arm_profit: profits, self._metrics.lift: lifts}
