"""Running background jobs, each on its own thread."""

import logging
import threading
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

from consumer.errors import TierflowError
from consumer.telemetry.health import Health
from consumer.telemetry.metrics import Metrics

log = logging.getLogger("tierflow")

_PAUSE_AFTER_FAILURE = 0.5
_JOIN_SECONDS = 3


class Job(NamedTuple):
    """`run` is called repeatedly, with a pause of `interval` seconds after each call."""

    name: str
    run: Callable[[], None]
    interval: float


class PeriodicJobs:
    """Runs jobs while it is entered, and sets `stop` when it is left.

    A job that raises TierflowError makes the worker not ready, and is tried again. Any other
    exception ends that job, and `check` raises it.
    """

    def __init__(
        self, jobs: Sequence[Job], health: Health, metrics: Metrics, stop: threading.Event
    ) -> None:
        self._health = health
        self._metrics = metrics
        self._stop = stop
        self._crash: Exception | None = None
        self._threads = [
            threading.Thread(target=self._repeat, args=(job,), name=job.name, daemon=True)
            for job in jobs
        ]

    def check(self) -> None:
        """Raise the exception that ended a job, if there is one."""
        if self._crash:
            raise self._crash

    def __enter__(self) -> Self:
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        deadline = time.monotonic() + _JOIN_SECONDS
        for thread in self._threads:
            thread.join(max(deadline - time.monotonic(), 0))

    def _repeat(self, job: Job) -> None:
        while not self._stop.is_set():
            try:
                job.run()
                self._health.clear(job.name)
            except TierflowError as error:
                self._health.fail(job.name, str(error))
                self._metrics.failures.labels(job.name).inc()
                self._stop.wait(_PAUSE_AFTER_FAILURE)
            except Exception as error:
                log.exception("%s failed", job.name)
                self._crash = error
                return
            self._stop.wait(job.interval)
