"""The simulator's connection to Kafka."""

import msgspec
from confluent_kafka import KafkaError, TopicPartition

from consumer.kafka.clients import KafkaUnavailable, make_consumer, make_producer
from consumer.kafka.offsets import OffsetReader
from consumer.kafka.topics import ensure_topics
from consumer.settings.fields import Settings
from schemas.codec import encode
from schemas.events import Offer

_PATIENCE = 30


class SimulatorClient:
    """Sends events, and reads the offers that are published after it was made."""

    def __init__(self, settings: Settings) -> None:
        ensure_topics(settings)
        offsets = OffsetReader(settings)
        spans = offsets.spans(offsets.partitions([settings.offers_topic]))
        reading = {"group.id": f"{settings.group}-sim", "enable.auto.commit": False}
        self._consumer = make_consumer(settings, reading)
        self._consumer.assign([TopicPartition(*at, span.high) for at, span in spans.items()])
        self._failures: list[str] = []
        reporting = {"on_delivery": self._failed, "delivery.report.only.error": True}
        self._producer = make_producer(settings, reporting | {"linger.ms": 1})
        self._decode = msgspec.json.Decoder(Offer).decode

    def send(self, topic: str, event: object, key: str | None = None) -> None:
        value = encode(event)
        try:
            self._producer.produce(topic, value, key)
        except BufferError:
            self.flush()
            self._producer.produce(topic, value, key)

    def offers(self, wait: float) -> list[Offer]:
        self._producer.poll(0)
        messages = self._consumer.consume(5000, wait)
        return [self._decode(value) for m in messages if not m.error() and (value := m.value())]

    def flush(self) -> None:
        if self._producer.flush(_PATIENCE) or self._failures:
            cause = self._failures[0] if self._failures else f"no answer in {_PATIENCE} s"
            raise KafkaUnavailable(f"Kafka did not take the simulator's events: {cause}")

    def close(self) -> None:
        self._producer.purge(blocking=False)
        self._producer.flush(0)
        self._consumer.close()

    def _failed(self, error: KafkaError | None, _: object) -> None:
        if error:
            self._failures.append(error.str())
