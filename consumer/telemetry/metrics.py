"""Every metric of the worker, with its meaning.

A sum over workers is always right. Counters count what this worker did, lag covers its own
partitions, and the gauges of shared state come from the leader alone. No label grows with the
catalogue: placements are bounded by a setting, and valuations by MOST_VALUATIONS.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector
from prometheus_client.metrics_core import GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from consumer.model.arrays import Floats
from consumer.telemetry.notices import Notices
from schemas.refusal import Reason

MOST_VALUATIONS = 100

_QUICK = (0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5)
_LATENCY = (0.002, 0.005, 0.01, 0.015, 0.02, 0.03, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60, 600)


class GaugeSet(Collector):
    """A gauge whose series are replaced all at once, so that a scrape never sees half of them."""

    def __init__(self, name: str, meaning: str, labels: Sequence[str] = ()) -> None:
        self._name, self._meaning, self._labels = name, meaning, labels
        self.values: Mapping[tuple[str, ...], float] = {}

    def collect(self) -> Iterator[Metric]:
        family = GaugeMetricFamily(self._name, self._meaning, labels=self._labels)
        for labels, value in self.values.items():
            family.add_metric(labels, value)
        yield family


class BulkHistogram(Collector):
    """A histogram that takes a whole batch of observations for about the price of one."""

    def __init__(self, name: str, meaning: str, bounds: Sequence[float]) -> None:
        self._name, self._meaning = name, meaning
        self.bounds = np.array(bounds, dtype=np.float64)
        self.state = np.zeros(len(bounds) + 1, dtype=np.intp), 0.0

    def observe(self, values: Floats) -> None:
        counts, total = self.state
        added = np.bincount(self.bounds.searchsorted(values), minlength=len(counts))
        self.state = counts + added, total + float(values.sum())

    def collect(self) -> Iterator[Metric]:
        counts, total = self.state
        bounds = [*map(str, self.bounds.tolist()), "+Inf"]
        buckets = list(zip(bounds, counts.cumsum().tolist(), strict=True))
        yield HistogramMetricFamily(self._name, self._meaning, buckets, total)


class Metrics:
    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        counter, gauges, timer = self._counter, self._gauge_set, self._timer

        self.events = counter(
            "events", "Records read: accepted, refused or ignored.", "topic", "result"
        )
        self.dead_letters = counter("dead_letters", "Records dead-lettered.", "reason")
        self.offers = counter("offers", "New offers published.", "placement", "arm")
        self.repeated_offers = counter("repeated_offers", "Stored offers published again.")
        self.parked_choices = counter("parked_choices", "Choices read before their arrival.")
        self.failures = counter("failures", "Attempts that failed and were made again.", "task")
        self.offsets_lost = counter(
            "offsets_lost", "Times that Kafka no longer had the next record to read."
        )
        self.state_lost = counter("state_lost", "Times that state had vanished from Redis.")

        self.notices = Notices(
            counter("warnings", "Times that something a user meant was not done.", "kind")
        )
        self.http_requests = counter("http_requests", "Requests to the API.", "route", "status")
        self.fallback_offers = counter("fallback_offers", "Offers made without Redis.")

        self.purchases = counter("purchases", "Purchases, as reported.", "placement", "tier")
        self.clicks = counter("clicks", "Clicks, once per offer and product.", "placement")
        self.lines_not_offered = counter(
            "lines_not_offered", "Ids in accepted choices that were not in their offer."
        )
        self.profit = counter("profit", "Profit of those made at a profit.", "placement", "tier")
        self.loss = counter("loss", "Loss of those made at a loss.", "placement", "tier")
        self.learned_offers = counter("learned_offers", "Offers learned from.", "placement")
        self.realised_profit = counter("realised_profit", "What those earned.", "placement")
        self.expected_profit = counter(
            "expected_profit", "What the model expected those to earn.", "placement"
        )
        self.tallied_offers = counter("tallied_offers", "Offers that this worker tallied.")
        self.learning_cpu = counter("learning_cpu_seconds", "CPU time to tally and fold cohorts.")
        self.undelivered_offers = counter(
            "undelivered_offers", "Offers not learned from, as they may not have reached Kafka."
        )

        self.batch_seconds = timer("batch", "Time to handle one batch.")
        self.solver_seconds = timer("solver", "Time to draw valuations and find their tiers.")
        self.personal_seconds = timer(
            "personal_plan", "Time to plan for one context or request.", bounds=_QUICK[:7]
        )
        self.request_seconds = timer("http_request", "Time to answer a request.", "route")
        self.fit_seconds = timer(
            "fit", "CPU time to update a model, in the background.", bounds=_QUICK[6:]
        )
        self.redis_seconds = timer("redis", "Time of one round trip to Redis.")
        self.offer_latency = BulkHistogram(
            "tierflow_offer_latency_seconds",
            "From an arrival's timestamp until Kafka acknowledged its offer.",
            _LATENCY,
        )
        self.registry.register(self.offer_latency)

        self.ready = Gauge("tierflow_ready", "1 if the worker is ready.", registry=self.registry)
        self.leader = Gauge("tierflow_leader", "1 in the one that leads.", registry=self.registry)
        self.consumer_lag = gauges(
            "consumer_lag_records", "Unread records in this worker's partitions.", "topic"
        )

        self.group_lag = gauges(
            "group_lag_records", "Records that the consumer group has not committed.", "topic"
        )
        self.open_offers = gauges("open_offers", "Offers not yet learned from.")
        self.learning_lag = gauges(
            "learning_lag_seconds", "How long ago the oldest of those expired."
        )
        self.products = gauges("products", "Products that may be offered.", "placement")
        self.products_learning = gauges(
            "products_learning", "New products short of their learning goal.", "placement"
        )
        self.never_shown = gauges(
            "products_never_shown", "Products on sale with no profit or no tier.", "placement"
        )
        self.valuation = gauges(
            "valuation",
            "Purchases per epoch of the most shown products in the busiest segments.",
            *("placement", "segment", "product_id"),
        )
        self.arm_profit = gauges(
            "arm_profit_per_customer", "Profit per offer in a holdout trial.", "placement", "arm"
        )
        self.lift = gauges(
            "lift_per_customer",
            "Policy less holdout profit per offer: the estimate, and its 95% low and high.",
            *("placement", "bound"),
        )

        # A series that appears at 1 shows no increase, and an alert would miss its first event.
        for reason in Reason:
            self.dead_letters.labels(reason)
        self.failures.labels("stream")
        self.http_requests.labels("/v1/offers", "200")

    def _counter(self, name: str, meaning: str, *labels: str) -> Counter:
        return Counter(f"tierflow_{name}_total", meaning, labels, registry=self.registry)

    def _timer(
        self, name: str, meaning: str, *labels: str, bounds: Sequence[float] = _QUICK
    ) -> Histogram:
        name = f"tierflow_{name}_duration_seconds"
        return Histogram(name, meaning, labels, buckets=bounds, registry=self.registry)

    def _gauge_set(self, name: str, meaning: str, *labels: str) -> GaugeSet:
        gauges = GaugeSet(f"tierflow_{name}", meaning, labels)
        self.registry.register(gauges)
        return gauges
