"""A producer that never makes its caller wait, for the HTTP API."""

import logging
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Self

from confluent_kafka import KafkaError, KafkaException, Producer

from consumer.clock import now_ms
from consumer.kafka.clients import make_producer
from consumer.kafka.messages import Message
from consumer.settings.fields import Settings

log = logging.getLogger("tierflow")

_FLUSH_SECONDS = 5


class BackgroundProducer:
    """Any thread may send while it is entered. Leaving it waits up to 5 s for what is queued."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._producer = make_producer(settings)
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._report, name="producer", daemon=True)

    def send(self, topic: str, key: str, value: bytes, done: Callable[[str | None], None]) -> None:
        """Queue a record. `done` is called once, on any thread, with None or the error."""

        def delivered(error: KafkaError | None, _: Message) -> None:
            done(error.str() if error else None)

        try:
            self._producer.produce(topic, value, key, timestamp=now_ms(), on_delivery=delivered)
        except BufferError:
            done("the producer's queue is full")
        except KafkaException as error:
            done(error.args[0].str())

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join()
        with suppress(KafkaException):
            self._producer.flush(_FLUSH_SECONDS)
        _abandon(self._producer)

    def _report(self) -> None:
        while not self._stop.is_set():
            try:
                self._producer.poll(0.1)
            except KafkaException as error:
                log.error("the Kafka producer failed, and is replaced: %s", error.args[0].str())
                failed, self._producer = self._producer, make_producer(self._settings)
                _abandon(failed)


def _abandon(producer: Producer) -> None:
    """Report every queued record as not delivered."""
    producer.purge(blocking=False)
    with suppress(KafkaException):
        producer.flush(0)
