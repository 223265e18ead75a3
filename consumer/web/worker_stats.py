"""The last minutes of this worker's throughput, latency and lag."""

from typing import NamedTuple

import numpy as np
from msgspec import Struct
from prometheus_client import Counter

from consumer.model.arrays import Floats, Ints
from consumer.telemetry.metrics import Metrics

_KEPT = 300


class StatsSample(Struct, frozen=True):
    """From the last sample until `time`. Rates are per second, and latencies in seconds."""

    time: float
    events: float
    offers: float
    median_latency: float | None
    p99_latency: float | None
    lag: float


class _CounterReading(NamedTuple):
    time: float
    events: float
    offers: float
    latencies: Ints


class WorkerStats:
    """Keeps the last 300 samples. One thread calls `sample`, and any may read `samples`."""

    def __init__(self, metrics: Metrics) -> None:
        self._metrics = metrics
        self._last: _CounterReading | None = None
        self.samples: tuple[StatsSample, ...] = ()

    def sample(self, now: float) -> None:
        metrics = self._metrics
        counters = (metrics.events, metrics.offers)
        events, offers = (sum(counts_of(one).values()) for one in counters)
        latencies = metrics.offer_latency.state[0]
        last, self._last = self._last, _CounterReading(now, events, offers, latencies)
        if last is None or now <= last.time:
            return
        seconds, bounds = now - last.time, metrics.offer_latency.bounds
        sample = StatsSample(
            time=now,
            events=(events - last.events) / seconds,
            offers=(offers - last.offers) / seconds,
            median_latency=_quantile(0.5, bounds, latencies - last.latencies),
            p99_latency=_quantile(0.99, bounds, latencies - last.latencies),
            lag=sum(metrics.consumer_lag.values.values()),
        )
        self.samples = (*self.samples[1 - _KEPT :], sample)


def counts_of(counter: Counter) -> dict[tuple[str, ...], float]:
    """A counter's value under each of its label values."""
    return {
        tuple(sample.labels.values()): sample.value
        for family in counter.collect()
        for sample in family.samples
        if sample.name.endswith("_total")
    }


def _quantile(share: float, bounds: Floats, counts: Ints) -> float | None:
    """Interpolated within its bucket, as Prometheus does."""
    if not counts.any():
        return None
    below = np.concatenate(([0], counts.cumsum()))
    edges = np.concatenate(([0], bounds, bounds[-1:]))
    rank = share * below[-1]
    end = int(below.searchsorted(rank)) + 1
    return float(np.interp(rank, below[end - 2 : end], edges[end - 2 : end]))
