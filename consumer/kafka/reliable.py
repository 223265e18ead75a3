"""Publishing that waits out a Kafka outage, and reports the wait through health and metrics."""

import logging
import threading
import time
from collections import Counter
from collections.abc import Sequence

from consumer.errors import ShutdownInterrupted
from consumer.incoming import Outgoing, Refused
from consumer.kafka.messages import record_of
from consumer.kafka.publisher import DeadLetter, KafkaPublisher
from consumer.settings.fields import Settings
from consumer.telemetry.health import Health
from consumer.telemetry.metrics import Metrics
from schemas.refusal import Refusal

log = logging.getLogger("tierflow")

# Less than the 30 s for which Kubernetes waits by default before it kills a pod.
_DRAIN_SECONDS = 15
_LOG_EVERY_SECONDS = 10


class ReliablePublisher:
    """The producer of one job, for use by one thread.

    While Kafka is slow, the job named `job` reports not ready. Once `stop` is set, a call waits
    another 15 s at most and then raises ShutdownInterrupted.
    """

    def __init__(
        self, job: str, settings: Settings, health: Health, metrics: Metrics, stop: threading.Event
    ) -> None:
        self._publisher = KafkaPublisher(settings, self._on_slow)
        self._job = job
        self._health = health
        self._metrics = metrics
        self._stop = stop
        self._give_up_at: float | None = None
        self._quiet_until: dict[str, float] = {}

    def publish_offers(self, offers: Sequence[Outgoing]) -> list[int]:
        """Write offers to the offers topic, and wait for Kafka to acknowledge them.

        Returns the index of each that is too large for the topic, and so was not written.
        """
        self._publisher.send_offers(offers)
        oversized = set(self._publisher.flush())
        return [n for n, offer in enumerate(offers) if offer[1] in oversized] if oversized else []

    def publish_dead_letters(self, refused: Sequence[Refused]) -> None:
        """Write refused records to the dead-letter topic, and wait likewise.

        Each origin must be a Kafka message or a Record.
        """
        if not refused:
            return
        letters = _one_per_record(refused)
        self._publisher.send_dead_letters(letters)
        self._publisher.flush()
        for reason, count in Counter(letter.refusal.reason for letter in letters).items():
            self._metrics.dead_letters.labels(reason).inc(count)
        now = time.monotonic()
        for record, refusal in letters:
            if now >= self._quiet_until.get(refusal.reason, 0):
                self._quiet_until[refusal.reason] = now + _LOG_EVERY_SECONDS
                where = f"{record.topic}[{record.partition}]@{record.offset}"
                log.warning("dead letter from %s: %s", where, refusal)
                self._metrics.notices.show(refusal.reason, f"such as {where}: {refusal.detail}")

    def close(self) -> None:
        self._publisher.close()

    def _on_slow(self, problem: str) -> None:
        self._health.fail(self._job, problem)
        if threading.current_thread() is threading.main_thread():
            self._health.heartbeat()
        if self._stop.is_set():
            self._give_up_at = self._give_up_at or time.monotonic() + _DRAIN_SECONDS
            if time.monotonic() > self._give_up_at:
                raise ShutdownInterrupted(problem)


def _one_per_record(refused: Sequence[Refused]) -> list[DeadLetter]:
    """A record may hold many events. Its letter gives the first refusal, and counts the others."""
    by_origin: dict[int, list[Refused]] = {}
    for one in refused:
        by_origin.setdefault(id(one.origin), []).append(one)
    letters = []
    for (origin, refusal), *others in by_origin.values():
        if others:
            refusal = Refusal(refusal.reason, f"{refusal.detail} (and {len(others)} more)")
        letters.append(DeadLetter(record_of(origin), refusal))
    return letters
