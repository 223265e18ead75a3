"""The worker's main loop: read a batch, process it, and let its offsets be committed."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from consumer.errors import ShutdownInterrupted
from consumer.kafka.clients import KafkaUnavailable
from consumer.kafka.group_consumer import GroupConsumer
from consumer.pipeline.core import Pipeline
from consumer.planning.model_cache import StateChanged
from consumer.storage.offers import CohortSealed
from consumer.storage.store import RedisRefusedLogin, RedisUnavailable
from consumer.telemetry.health import Health
from consumer.telemetry.metrics import Metrics
from consumer.worker.processor import BatchProcessor

log = logging.getLogger("tierflow")

JOB = "stream"
_FIRST_PAUSE, _LONGEST_PAUSE = 0.02, 1.0


class StreamWorker:
    """Processes batches until `stop` is set, and waits out any outage of Kafka or Redis.

    `open_pipeline` builds a pipeline from the state in Redis. It is called at the start, and again
    after each failure of Redis.
    """

    def __init__(
        self,
        consumer: GroupConsumer,
        processor: BatchProcessor,
        open_pipeline: Callable[[], Pipeline],
        health: Health,
        metrics: Metrics,
        stop: threading.Event,
    ) -> None:
        self._consumer = consumer
        self._processor = processor
        self._open_pipeline = open_pipeline
        self._health = health
        self._metrics = metrics
        self._stop = stop
        self._pipeline: Pipeline | None = None
        self._has_logged_in = False

    def prepare(self, *steps: Callable[[], None]) -> None:
        """Run start-up steps in order, each until it works or the worker is told to stop."""
        with suppress(ShutdownInterrupted):
            for step in steps:
                self._retry(step)

    def run(self, check_jobs: Callable[[], None]) -> None:
        """The loop. `check_jobs` is called after each batch, and ends the loop if it raises."""
        self._refresh()
        self._consumer.subscribe()
        while not self._stop.is_set():
            self._process_next_batch()
            self._refresh()
            check_jobs()
        self._health.wait("start", "stopping")

    def _process_next_batch(self) -> None:
        messages = self._consumer.read()
        if self._consumer.joined:
            self._health.clear("start")
        if messages:
            started = time.perf_counter()
            batch = self._processor.decode(messages)
            self._retry(lambda: self._processor.process(batch, self._current_pipeline()))
            self._metrics.batch_seconds.observe(time.perf_counter() - started)
        # Offsets may be committed only now, when both Redis and Kafka hold the batch's effects.
        self._consumer.checkpoint()

    def _refresh(self) -> None:
        # No batch is in progress, so stopping during an outage leaves nothing undone.
        with suppress(ShutdownInterrupted):
            self._retry(lambda: self._current_pipeline().refresher.refresh())

    def _current_pipeline(self) -> Pipeline:
        if self._pipeline is None:
            self._pipeline = self._open_pipeline()
            self._has_logged_in = True
        return self._pipeline

    def _retry(self, step: Callable[[], None]) -> None:
        """Run a step until it works. Raises ShutdownInterrupted if it fails after `stop` is set."""
        pause = _FIRST_PAUSE
        while True:
            self._health.heartbeat()
            try:
                step()
            except (RedisUnavailable, KafkaUnavailable, CohortSealed, StateChanged) as error:
                # A password that has never worked is a mistake in the settings, not an outage.
                if isinstance(error, RedisRefusedLogin) and not self._has_logged_in:
                    raise
                if not isinstance(error, KafkaUnavailable):
                    self._pipeline = None
                if self._stop.is_set():
                    raise ShutdownInterrupted(str(error)) from None
                self._health.fail(JOB, str(error))
                self._metrics.failures.labels(JOB).inc()
                self._stop.wait(pause)
                pause = min(2 * pause, _LONGEST_PAUSE)
            else:
                self._health.clear(JOB)
                return
