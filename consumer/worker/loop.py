"""The main loop: do one step of work, bring the model up to date, and wait out any outage."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from consumer.errors import RegistryUnavailable, ShutdownInterrupted
from consumer.kafka.clients import KafkaUnavailable
from consumer.pipeline.core import REDIS_FAILURES, SharedPipeline
from consumer.storage.store import RedisUnusable
from consumer.telemetry.health import Health
from consumer.telemetry.metrics import Metrics

T = TypeVar("T")

JOB = "stream"
_FIRST_PAUSE, _LONGEST_PAUSE = 0.02, 1.0
_SHORTEST_REFRESH_SECONDS = 0.002


class MainLoop:
    """Runs on the main thread until `stop` is set."""

    def __init__(
        self, pipeline: SharedPipeline, health: Health, metrics: Metrics, stop: threading.Event
    ) -> None:
        self._pipeline = pipeline
        self._health = health
        self._metrics = metrics
        self._stop = stop
        self._refreshed_at = time.monotonic()

    def prepare(self, *steps: Callable[[], None]) -> None:
        """Run start-up steps in order, each until it works or the process is told to stop."""
        with suppress(ShutdownInterrupted):
            for step in steps:
                self.retry(step)

    def run(self, *steps: Callable[[], object]) -> None:
        """Call the steps in turn, and refresh the model after each round."""
        while not self._stop.is_set():
            for step in steps:
                step()
            # No batch is in progress, so stopping during an outage leaves nothing undone.
            self.prepare(self._refresh)
        self._health.wait("start", "stopping")

    def retry(self, step: Callable[[], T]) -> T:
        """Run a step until it works. Raises ShutdownInterrupted if it fails after `stop` is set."""
        pause = _FIRST_PAUSE
        while True:
            self._health.heartbeat()
            try:
                result = step()
            except (*REDIS_FAILURES, KafkaUnavailable, RegistryUnavailable) as error:
                # A login that has never worked is a mistake in the settings, not an outage.
                if isinstance(error, RedisUnusable) and self._pipeline.fallback is None:
                    raise
                if self._stop.is_set():
                    raise ShutdownInterrupted(str(error)) from None
                self._health.fail(JOB, str(error))
                self._metrics.failures.labels(JOB).inc()
                self._stop.wait(pause)
                pause = min(2 * pause, _LONGEST_PAUSE)
            else:
                self._health.clear(JOB)
                return result

    def _refresh(self) -> None:
        """To keep offers flowing, this stops after half the time since it last ran."""
        self._pipeline.open()
        now, more = time.monotonic(), True
        until = now + max((now - self._refreshed_at) / 2, _SHORTEST_REFRESH_SECONDS)
        while more:
            with self._pipeline.use() as pipeline:
                more = pipeline.refresher.refresh() and time.monotonic() < until
        self._refreshed_at = time.monotonic()
