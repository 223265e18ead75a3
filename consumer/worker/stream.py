"""A worker's step: read a batch, process it, and let its offsets be committed."""

import time
from collections.abc import Callable
from typing import Any

from consumer.kafka.group_consumer import GroupConsumer
from consumer.telemetry.metrics import Metrics
from consumer.worker.processor import BatchProcessor


class StreamWorker:
    """`retry` runs a function until it works."""

    def __init__(
        self,
        consumer: GroupConsumer,
        processor: BatchProcessor,
        retry: Callable[[Callable[[], Any]], Any],
        metrics: Metrics,
    ) -> None:
        self._consumer = consumer
        self._processor = processor
        self._retry = retry
        self._metrics = metrics

    def process_next_batch(self) -> None:
        messages = self._consumer.read()
        if messages:
            started = time.perf_counter()
            batch = self._retry(lambda: self._processor.decode(messages))
            self._retry(lambda: self._processor.process(batch))
            self._metrics.batch_seconds.observe(time.perf_counter() - started)
        # Offsets may be committed only now, when both Redis and Kafka hold the batch's effects.
        self._consumer.checkpoint()
