"""Writing offers and dead letters, and knowing that they arrived."""

import logging
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from confluent_kafka import KafkaError, KafkaException, Producer

from consumer.incoming import Outgoing, Record
from consumer.kafka.clients import KafkaUnavailable, make_producer
from consumer.kafka.messages import Message
from consumer.settings.fields import Settings
from schemas.refusal import Refusal

log = logging.getLogger("tierflow")

ORIGINAL_HEADER = "original."
"""A dead letter has each header of its record under a name that starts with this."""

_SLOW = 2
_TRUNCATED_BYTES = 4096
_DETAIL_LENGTH = 1000
# A letter must fit in the producer's queue, or it would wait for room for ever.
_MOST_LETTER_BYTES = 60 * 2**20
_FIRST_BATCH_BYTES = 1_000_000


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
        self._large_letters: list[DeadLetter] = []
        self._large_offers: list[Outgoing] = []
        self._oversized: list[bytes] = []
        given = settings.kafka.get("batch.size", "")
        self._batch_bytes = int(given) if given.isdecimal() else _FIRST_BATCH_BYTES
        self._producer = self._make_producer()

    def send_offers(self, offers: Iterable[Outgoing]) -> None:
        topic, produce = self._settings.offers_topic, self._producer.produce
        for key, value, _ in offers:
            try:
                produce(topic, value, key)
            except (BufferError, KafkaException):
                failed = partial(self._offer_not_queued, value)
                self._queue_with_retry(partial(produce, topic, value, key), failed)

    def send_dead_letters(self, letters: Iterable[DeadLetter]) -> None:
        for letter in letters:
            self._send_dead_letter(letter, None)

    def flush(self) -> list[bytes]:
        """Wait for Kafka to take all that is queued.

        Returns the offers that are too large for their topic even alone. Raises KafkaUnavailable if
        any other record was refused.
        """
        self._wait(self._drained)
        while self._large_offers:
            self._resend_offers()
        while self._large_letters:
            self._resend_letter(self._large_letters.pop(0))
        oversized, self._oversized = self._oversized, []
        if self._errors:
            first, count = self._errors[0], len(self._errors)
            self._errors.clear()
            raise KafkaUnavailable(f"Kafka did not take {count} records ({first})")
        return oversized

    def close(self) -> None:
        """Give up on whatever is still queued."""
        self._producer.purge(blocking=False)
        with suppress(KafkaException):
            self._producer.flush(0)

    def _make_producer(self) -> Producer:
        reporting = {"on_delivery": self._offer_failed, "delivery.report.only.error": True}
        return make_producer(self._settings, reporting | {"batch.size": self._batch_bytes})

    def _resend_offers(self) -> None:
        """A topic's size limit is on a whole batch, so smaller batches may fit."""
        offers, self._large_offers = self._large_offers, []
        topic, smallest = self._settings.offers_topic, min(len(offer[1]) for offer in offers)
        if len(offers) == 1 or self._batch_bytes < 2 * smallest:
            self._oversized += [value for _, value, _ in offers]
            return
        self._batch_bytes //= 4
        log.warning("%s refused a batch as too large; trying %d bytes", topic, self._batch_bytes)
        self._producer = self._make_producer()
        self.send_offers(offers)
        self._wait(self._drained)

    def _resend_letter(self, letter: DeadLetter) -> None:
        """It may have been refused for the rest of its batch, so it is first sent alone, whole."""
        waiting = len(self._large_letters)
        self._send_dead_letter(letter, None)
        self._wait(self._drained)
        if len(self._large_letters) > waiting:
            self._send_dead_letter(self._large_letters.pop(), _TRUNCATED_BYTES)
            self._wait(self._drained)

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

        def failed(error: KafkaError | None, _: object = None) -> None:
            if error and error.code() == KafkaError.MSG_SIZE_TOO_LARGE and not cut:
                self._large_letters.append(letter)
            elif error:
                self._errors.append(f"{topic}: {error.str()}")

        topic = self._settings.dead_letters_topic
        key, value = (part and part[:cut] for part in (record.key, record.value))
        parts = (key, value, *(text for header in encoded for text in header))
        if sum(len(part or b"") for part in parts) > _MOST_LETTER_BYTES:
            self._large_letters.append(letter)
        else:
            produce = self._producer.produce
            self._queue_with_retry(
                partial(produce, topic, value, key, headers=encoded, on_delivery=failed), failed
            )

    def _queue_with_retry(
        self, produce: Callable[[], None], failed: Callable[[KafkaError], None]
    ) -> None:
        def queued() -> bool:
            try:
                produce()
            except BufferError:
                self._drained()
                return False
            except KafkaException as error:
                failed(error.args[0])
            return True

        self._wait(queued)

    def _drained(self) -> bool:
        """Wait briefly for the queue to empty. A producer that has failed for good is replaced."""
        try:
            return not self._producer.flush(0.1)
        except KafkaException as error:
            self.close()
            self._producer = self._make_producer()
            self._errors, self._large_letters, self._large_offers, self._oversized = [], [], [], []
            raise KafkaUnavailable(f"the Kafka producer failed: {error.args[0].str()}") from None

    def _wait(self, done: Callable[[], bool]) -> None:
        started = time.monotonic()
        while not done():
            if time.monotonic() - started > _SLOW:
                self._on_slow(f"Kafka at {self._settings.bootstrap} is not taking records")

    def _offer_not_queued(self, value: bytes, error: KafkaError) -> None:
        if error.code() == KafkaError.MSG_SIZE_TOO_LARGE:
            self._oversized.append(value)
        else:
            self._errors.append(f"{self._settings.offers_topic}: {error.str()}")

    def _offer_failed(self, error: KafkaError | None, message: Message) -> None:
        if error and error.code() == KafkaError.MSG_SIZE_TOO_LARGE:
            self._large_offers.append((message.key().decode(), message.value(), None))
        elif error:
            self._errors.append(f"{message.topic()}: {error.str()}")
