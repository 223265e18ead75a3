"""A job's own way out to Kafka."""

import logging
import threading
import time
from collections import Counter
from collections.abc import Sequence

from consumer.errors import TierflowError
from consumer.stream.publisher import DeadLetter, Publisher
from consumer.worker.shared import Shared

log = logging.getLogger("tierflow")

# Less than the 30 s for which Kubernetes waits by default before it kills.
_DRAIN_SECONDS = 15
_LOG_EVERY = 10


class Abandoned(TierflowError):
    """The worker is stopping, and cannot finish what it has in hand."""

    def __init__(self, problem: str) -> None:
        super().__init__(f"stopped with a batch unfinished, which will be read again: {problem}")


class Outbox:
    """While Kafka keeps the job waiting it reports not ready, and gives up only on `stop`."""

    def __init__(self, shared: Shared, job: str, stop: threading.Event) -> None:
        self.publisher = Publisher(shared.settings, self._on_slow)
        self._shared = shared
        self._job = job
        self._stop = stop
        self._give_up_at: float | None = None
        self._quiet_until: dict[str, float] = {}

    def refuse(self, letters: Sequence[DeadLetter]) -> None:
        """Write dead letters, and wait for Kafka to take them."""
        if not letters:
            return
        self.publisher.send_dead_letters(letters)
        self.publisher.flush()
        for reason, count in Counter(letter.refusal.reason for letter in letters).items():
            self._shared.metrics.dead_letters.labels(reason).inc(count)
        now = time.monotonic()
        for record, refusal in letters:
            if now >= self._quiet_until.get(refusal.reason, 0):
                self._quiet_until[refusal.reason] = now + _LOG_EVERY
                where = f"{record.topic}[{record.partition}]@{record.offset}"
                log.warning("dead letter from %s: %s", where, refusal)

    def _on_slow(self, problem: str) -> None:
        self._shared.health.fail(self._job, problem)
        if threading.current_thread() is threading.main_thread():
            self._shared.health.beat()
        if self._stop.is_set():
            self._give_up_at = self._give_up_at or time.monotonic() + _DRAIN_SECONDS
            if time.monotonic() > self._give_up_at:
                raise Abandoned(problem)
