"""Writing offers and dead letters, and knowing that they arrived."""

import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

from confluent_kafka import KafkaError, KafkaException

from consumer.incoming import Outgoing, Record
from consumer.kafka.clients import KafkaUnavailable, make_producer
from consumer.kafka.messages import Message
from consumer.settings.fields import Settings
from schemas.refusal import Refusal

ORIGINAL_HEADER = "original."
"""A dead letter has each header of its record under a name that starts with this."""

_SLOW = 2
_TRUNCATED_BYTES = 4096
_DETAIL_LENGTH = 1000


class DeadLetter(NamedTuple):
    """A refused record, and the reason."""

    record: Record
    refusal: Refusal


class KafkaPublisher:
    """A producer for one thread. It waits when its queue is full, and reports failed deliveries.

    `on_slow` is called repeatedly once a wait has lasted two seconds. It may raise to end the wait.
    """

    def __init__(self, settings: Settings, on_slow: Callable[[str], None]) -> None:
        self._settings = settings
        self._on_slow = on_slow
        self._errors: list[str] = []
        self._too_large: list[DeadLetter] = []
        reporting = {"on_delivery": self._failed, "delivery.report.only.error": True}
        self._producer = make_producer(settings, reporting)

    def send_offers(self, offers: Iterable[Outgoing]) -> None:
        topic, produce = self._settings.offers_topic, self._producer.produce
        for key, value, _ in offers:
            try:
                produce(topic, value, key)
            except (BufferError, KafkaException):
                self._queue_with_retry(partial(produce, topic, value, key))

    def send_dead_letters(self, letters: Iterable[DeadLetter]) -> None:
        for letter in letters:
            self._send_dead_letter(letter, None)

    def flush(self) -> None:
        """Wait for Kafka to take all that is queued. Raises KafkaUnavailable if any was refused."""
        self._wait(lambda: not self._producer.flush(0.1))
        while self._too_large:
            self._send_dead_letter(self._too_large.pop(), _TRUNCATED_BYTES)
            self._wait(lambda: not self._producer.flush(0.1))
        if self._errors:
            first, count = self._errors[0], len(self._errors)
            self._errors.clear()
            raise KafkaUnavailable(f"Kafka did not take {count} records ({first})")

    def close(self) -> None:
        """Give up on whatever is still queued."""
        self._producer.purge(blocking=False)
        self._producer.flush(0)

    def _send_dead_letter(self, letter: DeadLetter, cut: int | None) -> None:
        """`cut` is the number of bytes of the key and value to keep, or None for all."""
        record, refusal = letter
        headers = {
            "reason": refusal.reason.value,
            "detail": refusal.detail[:_DETAIL_LENGTH],
            "topic": record.topic,
            "partition": record.partition,
            "offset": record.offset,
            "timestamp": record.time,
        } | ({"truncated": "true"} if cut else {})

        encoded: list[Any] = [(k, str(v).encode(errors="replace")) for k, v in headers.items()]
        if not cut:
            encoded += [(ORIGINAL_HEADER + name, value) for name, value in record.headers]

        def failed(error: KafkaError | None, message: Message) -> None:
            if error and error.code() == KafkaError.MSG_SIZE_TOO_LARGE and not cut:
                self._too_large.append(letter)
            else:
                self._failed(error, message)

        self._queue_with_retry(
            partial(
                self._producer.produce,
                self._settings.dead_letters_topic,
                record.value and record.value[:cut],
                record.key and record.key[:cut],
                headers=encoded,
                on_delivery=failed,
            )
        )

    def _queue_with_retry(self, produce: Callable[[], None]) -> None:
        def queued() -> bool:
            try:
                produce()
            except BufferError:
                self._producer.flush(0.1)
                return False
            except KafkaException as error:
                self._errors.append(error.args[0].str())
            return True

        self._wait(queued)

    def _wait(self, done: Callable[[], bool]) -> None:
        started = time.monotonic()
        while not done():
            if time.monotonic() - started > _SLOW:
                self._on_slow(f"Kafka at {self._settings.bootstrap} is not taking records")

    def _failed(self, error: KafkaError | None, message: Message) -> None:
        if error:
            self._errors.append(f"{message.topic()}: {error.str()}")
