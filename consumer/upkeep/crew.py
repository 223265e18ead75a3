"""Running the background jobs, each on a thread of its own."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Self

from consumer.errors import TierflowError
from consumer.state.lease import Lease
from consumer.state.store import RedisUnavailable
from consumer.stream.intake import Intake
from consumer.upkeep.closing import Closer
from consumer.upkeep.gauges import Gauges
from consumer.upkeep.probe import Probe
from consumer.upkeep.products import ProductFollower
from consumer.worker.outbox import Outbox
from consumer.worker.shared import Shared

log = logging.getLogger("tierflow")

_PAUSE_AFTER_FAILURE = 0.5
_JOIN_SECONDS = 3


class Crew:
    """A job that meets a TierflowError reports it and tries again. Any other ends the worker."""

    def __init__(self, shared: Shared, intake: Intake) -> None:
        self._shared = shared
        self._stop = threading.Event()
        self._crash: Exception | None = None
        self._lease = Lease(shared.store)
        follower = ProductFollower(shared, Outbox(shared, "products", self._stop))
        closer = Closer(shared, Outbox(shared, "learning", self._stop))
        jobs: dict[str, tuple[Callable[[], None], float]] = {
            "lease": (self._hold_lease, 0.3),
            "products": (follower.run, 0.05),
            "progress": (Probe(shared, intake).run, 0.2),
            "learning": (closer.run, 0.1),
            "gauges": (Gauges(shared).run, 1.0),
        }
        self._threads = [
            threading.Thread(target=self._repeat, args=(name, *job), name=name, daemon=True)
            for name, job in jobs.items()
        ]

    def check(self) -> None:
        """Raise what ended a job, if anything has."""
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
        if self._shared.leading:
            with suppress(RedisUnavailable):
                self._lease.release()

    def _repeat(self, name: str, job: Callable[[], None], pause: float) -> None:
        while not self._stop.is_set():
            try:
                job()
                self._shared.health.clear(name)
            except TierflowError as error:
                self._shared.health.fail(name, str(error))
                self._shared.metrics.failures.labels(name).inc()
                self._stop.wait(_PAUSE_AFTER_FAILURE)
            except Exception as error:
                log.exception("%s failed", name)
                self._crash = error
                return
            self._stop.wait(pause)

    def _hold_lease(self) -> None:
        leading = False
        try:
            leading = self._lease.hold()
        finally:
            if leading != self._shared.leading:
                log.info("leading" if leading else "no longer leading")
            self._shared.leading = leading
