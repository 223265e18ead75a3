"""The three documents that the page polls. None reads more as the catalogue grows."""

import time
from collections import defaultdict
from typing import get_args

from consumer.planning.summary import LatestSummaries, PlacementSummary
from consumer.settings.fields import Settings
from consumer.storage.lease import LeaderLease
from consumer.storage.plans import get_showing
from consumer.storage.segments import known_segments
from consumer.storage.store import RedisStore
from consumer.storage.tables import ARMS, BUCKETS, CATALOGUE, ESTIMATES, TOTALS, SegmentKey
from consumer.storage.trial import trials_of
from consumer.telemetry.health import Health
from consumer.telemetry.metrics import Metrics
from consumer.web.products import tiers_of, valuations_of
from consumer.web.sampler import ChartSampler
from consumer.web.simulator import fetch_truth
from consumer.web.worker_stats import counts_of
from schemas.events import Arm

Document = dict[str, object]

_MOST_VALUATIONS = 16


class DashboardViews:
    """Builds each document on request. Any thread may call it."""

    def __init__(
        self,
        store: RedisStore,
        settings: Settings,
        summaries: LatestSummaries,
        sampler: ChartSampler,
        lease: LeaderLease,
        health: Health,
        metrics: Metrics,
    ) -> None:
        self._store = store
        self._settings = settings
        self._summaries = summaries
        self._sampler = sampler
        self._lease = lease
        self._health = health
        self._metrics = metrics

    def worker(self) -> Document:
        """This worker's own state. It reads no server, so it is available during an outage."""
        dead_letters = counts_of(self._metrics.dead_letters)
        return {
            "problems": self._health.problems,
            "leading": self._lease.held,
            "samples": self._sampler.stats.samples,
            "dead_letters": {reason: count for (reason,), count in dead_letters.items() if count},
        }

    def directory(self) -> Document:
        """The placements and their segments, busiest first."""
        store, customers = self._store, self._sampler.earnings.customers
        segments = defaultdict(list)
        for placement, segment in sorted(known_segments(store), key=lambda s: -customers.get(s, 0)):
            segments[placement].append(segment)
        return {
            "products": store.run(("HLEN", CATALOGUE.keys(store)[0])),
            "placements": [{"name": name, "segments": names} for name, names in segments.items()],
        }

    def segment(self, segment_key: SegmentKey) -> Document:
        """One segment's current offer, valuations and profit, and its placement's launches."""
        store, (placement, segment) = self._store, segment_key
        settings = self._settings.placement(placement)
        summary = self._summaries.by_placement.get(placement)
        plan = get_showing(store, segment_key)
        tiers = tiers_of(plan) if plan else []

        offered = [slot.product_id for tier in tiers for slot in tier.slots]
        wanted = list(dict.fromkeys([*offered, *(summary.most_shown if summary else ())]))
        rows = ESTIMATES.get(store, [(*segment_key, product) for product in wanted])
        estimates = [(key[2], row) for key, row in rows.items() if row.valuation is not None]
        listed = dict(estimates[:_MOST_VALUATIONS])
        simulator = self._settings.simulator
        return {
            "window": settings.window,
            "tiers": tiers if plan else None,
            "valuations": valuations_of(listed, settings.half_life, time.time()),
            "totals": TOTALS.get(store, [segment_key]).get(segment_key, {}),
            "earnings": self._sampler.earnings.watch(segment_key),
            "catalogue": _catalogue(summary) if summary else None,
            "trial": _trial(store, placement),
            "simulated": bool(simulator),
            "truth": fetch_truth(simulator, segment, listed) if simulator else None,
        }


def _catalogue(summary: PlacementSummary) -> Document:
    return {
        "products": summary.products,
        "learning": summary.learning,
        "launches": [launch._asdict() for launch in summary.launches],
    }


def _trial(store: RedisStore, placement: str) -> Document | None:
    keys = [(placement, arm, bucket) for arm in get_args(Arm) for bucket in range(BUCKETS)]
    if (trial := trials_of(ARMS.get(store, keys)).get(placement)) is None:
        return None
    return {
        name: {"customers": arm.customers, "profit_per_customer": arm.profit_per_customer}
        for name, arm in (("policy", trial.policy), ("holdout", trial.holdout))
    } | {"lift": trial.lift}
