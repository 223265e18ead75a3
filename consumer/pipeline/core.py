"""The entry point through which a transport uses the pipeline."""

import gc
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from consumer.pipeline.arrivals import ArrivalHandler
from consumer.pipeline.choices import ChoiceRecorder
from consumer.planning.fallback import FallbackPlanner
from consumer.planning.model_cache import ModelCache, StateChanged
from consumer.planning.refresher import ModelRefresher
from consumer.storage.offers import CohortSealed
from consumer.storage.store import RedisUnavailable

REDIS_FAILURES = (RedisUnavailable, CohortSealed, StateChanged)


class Pipeline(NamedTuple):
    """The parts that a transport calls.

    For arrivals, call `arrivals.answer`, deliver the offers that it returns, and then call
    `arrivals.confirm`. For choices, call `choices.record`. Between batches, call
    `refresher.refresh`.
    """

    arrivals: ArrivalHandler
    choices: ChoiceRecorder
    refresher: ModelRefresher
    fallback: FallbackPlanner
    cache: ModelCache


class SharedPipeline:
    """A process's one pipeline, which its transports use in turn.

    A pipeline caches what it has read from Redis and written to it. So after any failure of Redis,
    which may have lost those writes, it is discarded, and the main loop opens a new one.
    `fallback` and `cache` are those of the last pipeline, and any thread may read them at any time.
    """

    def __init__(self, build: Callable[[], Pipeline]) -> None:
        self._build = build
        self._pipeline: Pipeline | None = None
        self._lock, self._queue = threading.Lock(), threading.Lock()
        self.fallback: FallbackPlanner | None = None
        self.cache: ModelCache | None = None

    @property
    def is_open(self) -> bool:
        return self._pipeline is not None

    def open(self) -> None:
        """Load the model from Redis, unless a pipeline is open. Only the main loop calls this."""
        if self._pipeline is None:
            pipeline, replaces_one = self._build(), self.cache is not None
            self.fallback, self.cache, self._pipeline = pipeline.fallback, pipeline.cache, pipeline
            if replaces_one:
                # The old model is large and has reference cycles, and full collections are rare.
                gc.collect()

    @contextmanager
    def use(self) -> Iterator[Pipeline]:
        """Wait for a turn. Raises RedisUnavailable if no pipeline is open."""
        # A waiting thread holds `_queue`, so the other cannot take two turns in a row.
        with self._queue:
            self._lock.acquire()
        try:
            if (pipeline := self._pipeline) is None:
                raise RedisUnavailable("the model must be loaded from Redis again")
            try:
                yield pipeline
            except REDIS_FAILURES:
                self._pipeline = None
                raise
        finally:
            self._lock.release()
