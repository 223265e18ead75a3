"""The page's documents about this worker, the list of placements, and one segment."""

import time
from collections import defaultdict

from consumer.insight.model_view import names_of
from consumer.insight.offer import REASON_WORDS, slot_reasons
from consumer.insight.problems import diagnose
from consumer.planning.summary import LatestSummaries
from consumer.settings.fields import Settings
from consumer.storage.latest_offers import get_latest_offer
from consumer.storage.lease import LeaderLease
from consumer.storage.roster import Roster
from consumer.storage.segments import known_segments
from consumer.storage.store import RedisStore
from consumer.storage.tables import CATALOGUE, ESTIMATES, TOTALS, SegmentKey
from consumer.telemetry.health import Health
from consumer.telemetry.metrics import Metrics
from consumer.web.placement_views import Document, PlacementViews
from consumer.web.products import tiers_of, valuations_of
from consumer.web.sampler import ChartSampler
from consumer.web.simulator import fetch_truth
from consumer.web.worker_stats import counts_of

_MOST_VALUATIONS = 16


class DashboardViews:
    """Builds each document on request. Any thread may call it."""

    def __init__(
        self,
        store: RedisStore,
        settings: Settings,
        placements: PlacementViews,
        summaries: LatestSummaries,
        sampler: ChartSampler,
        lease: LeaderLease,
        roster: Roster,
        health: Health,
        metrics: Metrics,
    ) -> None:
        self._store = store
        self._settings = settings
        self._placements = placements
        self._summaries = summaries
        self._sampler = sampler
        self._lease = lease
        self._roster = roster
        self._health = health
        self._metrics = metrics

    def worker(self) -> Document:
        """Its state, and all workers' problems. It reads no server, so it works in an outage."""
        dead_letters = counts_of(self._metrics.dead_letters)
        return {
            "problems": self._health.problems,
            "diagnoses": diagnose(self._roster.workers),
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
        """One segment's latest offer, valuations and profit."""
        store, (placement, segment) = self._store, segment_key
        latest = get_latest_offer(store, segment_key)
        view, summary = (
            self._placements.view(placement),
            self._summaries.by_placement.get(placement),
        )
        tiers = tiers_of(latest.plan) if latest else []
        reasons = slot_reasons(view, latest.plan) if latest else {}

        offered = [slot.product_id for tier in tiers for slot in tier.slots]
        wanted = list(dict.fromkeys([*offered, *(summary.most_shown if summary else ())]))
        rows = ESTIMATES.get(store, [(*segment_key, product) for product in wanted])
        estimates = [(key[2], row) for key, row in rows.items() if row.valuation is not None]
        listed = dict(estimates[:_MOST_VALUATIONS])
        simulator = self._settings.simulator
        return {
            "window": view.settings.window,
            "latest": latest and {"arrival_id": latest.arrival_id, "age": view.now - latest.time},
            "tiers": tiers if latest else None,
            "reasons": {product: reasons[product] for product in offered},
            "reason_words": REASON_WORDS,
            "names": names_of(view.catalogue, [*offered, *listed]),
            "valuations": valuations_of(listed, view.settings.half_life, time.time()),
            "totals": TOTALS.get(store, [segment_key]).get(segment_key, {}),
            "earnings": self._sampler.earnings.watch(segment_key),
            "catalogue": summary and {"products": summary.products, "learning": summary.learning},
            "simulated": bool(simulator),
            "truth": fetch_truth(simulator, segment, listed) if simulator else None,
        }
