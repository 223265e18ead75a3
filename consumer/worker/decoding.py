"""Decoding a batch of records and sorting it by kind."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from consumer.clock import now_ms
from consumer.incoming import Incoming, Refused
from consumer.kafka.messages import Message, record_of
from schemas.events import Arrival, Choice
from schemas.refusal import Refusal
from schemas.sources import Reader


class DecodedBatch:
    """The events of one batch, each with its Kafka message as its origin.

    Records that match no source are ignored. So are products on a shared topic, which the leader
    reads separately.
    """

    def __init__(
        self, messages: Mapping[str, Sequence[Message]], readers: Mapping[str, Reader]
    ) -> None:
        self.arrivals: list[Incoming[Arrival]] = []
        self.choices: list[Incoming[Choice]] = []
        self.unreadable: list[Refused] = []
        self._ignored: list[Incoming[object]] = []
        self._sizes = Counter({topic: len(held) for topic, held in messages.items()})
        for topic, held in messages.items():
            self._sort(held, readers[topic])

    def results(self, refused: Sequence[Refused]) -> dict[tuple[str, str], int]:
        """How many records of each topic came to each result, given all that were refused."""
        by_result = {
            "refused": Counter(record_of(origin).topic for origin, _ in refused),
            "ignored": Counter(message.topic() for *_, message in self._ignored),
        }
        by_result["accepted"] = self._sizes - by_result["refused"] - by_result["ignored"]
        return {
            (topic, result): count
            for result, topics in by_result.items()
            for topic, count in topics.items()
        }

    def _sort(self, messages: Sequence[Message], read: Reader) -> None:
        homes: dict[type, list[Any]] = {Arrival: self.arrivals, Choice: self.choices}
        ignored, now = self._ignored, now_ms()
        for message in messages:
            try:
                event = read(message.value())
            except Refusal as refusal:
                self.unreadable.append(Refused(message, refusal))
            else:
                time = message.timestamp()[1]
                homes.get(type(event), ignored).append((event, time if time > 0 else now, message))
