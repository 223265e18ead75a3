"""The path of one batch: decode, plan and store, publish."""

from collections.abc import Callable, Mapping, Sequence

from consumer.clock import now_ms
from consumer.incoming import Outgoing
from consumer.kafka.messages import Message, record_of
from consumer.kafka.reliable import ReliablePublisher
from consumer.kafka.watermark import Watermark
from consumer.pipeline.core import SharedPipeline
from consumer.pipeline.parking import ChoiceParking
from consumer.telemetry.metrics import Metrics
from consumer.worker.decoding import DecodedBatch
from schemas.reader import TopicReader


class BatchProcessor:
    """Connects Kafka messages to the pipeline. `readers` has the reader of each topic."""

    def __init__(
        self,
        readers: Mapping[str, TopicReader],
        pipeline: SharedPipeline,
        encode_offers: Callable[[list[Outgoing]], list[Outgoing]],
        publisher: ReliablePublisher,
        parking: ChoiceParking,
        watermark: Watermark,
        metrics: Metrics,
    ) -> None:
        self._readers = readers
        self._pipeline = pipeline
        self._encode_offers = encode_offers
        self._publisher = publisher
        self._parking = parking
        self._watermark = watermark
        self._metrics = metrics

    def decode(self, messages: Mapping[str, Sequence[Message]]) -> DecodedBatch:
        return DecodedBatch(messages, self._readers)

    def process(self, batch: DecodedBatch) -> None:
        """Answer the arrivals, record the choices and write the dead letters. Safe to repeat."""
        refused = list(batch.unreadable)
        self._pipeline.open()
        # Arrivals go first: customers are waiting, and a choice in this batch may need its offer.
        if batch.arrivals:
            with self._pipeline.use() as pipeline:
                answer = pipeline.arrivals.answer(batch.arrivals)
            oversized = self._publisher.publish_offers(self._encode_offers(answer.offers))
            with self._pipeline.use() as pipeline:
                if oversized:
                    refused += pipeline.arrivals.refuse_oversized(answer, oversized)
                pipeline.arrivals.confirm(answer, delivered=now_ms())
            refused += answer.refused
        if batch.choices:
            with self._pipeline.use() as pipeline:
                unusable, without_offer = pipeline.choices.record(batch.choices)
            refused += unusable
            if without_offer:
                records = {id(message): record_of(message) for *_, message in without_offer}
                storable = [(choice, time, records[id(m)]) for choice, time, m in without_offer]
                refused += self._parking.park_or_refuse(storable, self._watermark.time)
        self._publisher.publish_dead_letters(refused)
        for labels, count in batch.results(refused).items():
            self._metrics.events.labels(*labels).inc(count)
